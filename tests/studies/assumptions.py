"""Level and power of the tests of two assumptions: python -m tests.studies.assumptions"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import bcif
from bcif import simulate
from bcif.core.warnings import collected
from bcif.reference import quasi_independence_test
from tests.studies.reprints import save, show

LATE = simulate.yang_design(38)


def in_tenths(n, random_seed):
    """Entry at four times and exits rounded up to tenths: heavy ties."""
    data = replace(LATE, entry=[0, 0.2, 0.4, 0.6], follow_up=1).sample(n, random_seed=random_seed)
    frame = pd.DataFrame({"in": data.entry, "out": np.ceil(data.time * 10 - 1e-9) / 10})
    return bcif.SurvivalData(frame.assign(died=data.death), entry="in", time="out", event="died")


def later_entrants_live_longer(n, random_seed):
    """The hazard halves from the earliest entry, 0, to the latest, 1."""
    entry = random_seed.random(n)
    life, followed = random_seed.exponential(2**entry), random_seed.uniform(0, 5, n)
    frame = pd.DataFrame({"in": entry, "out": entry + np.minimum(life, followed)})
    return bcif.SurvivalData(
        frame.assign(died=life < followed), entry="in", time="out", event="died"
    )


CLAYTON = {
    "null: Clayton, theta 1, hazards infinite at 0": simulate.jiang_design(1).sample,
    "null: the same, theta 3": simulate.jiang_design(3).sample,
    "null: Clayton, theta 3, constant hazards": LATE.sample,
    "null: the same, recruited healthy": replace(LATE, recruited="healthy").sample,
    "Frank copula, tau 0.5": replace(LATE, family="frank").sample,
    "Gumbel copula, tau 0.5": replace(LATE, family="gumbel").sample,
}
QUASI = {
    "null: constant hazards": LATE.sample,
    "null: heavy ties": in_tenths,
    "null: a biobank, the ill live 2.5 years": simulate.gorfine_design("1111").sample,
    "hazard halves over the entry times": later_entrants_live_longer,
}


def rejections(test, sample, n, replicates, seed):
    """The percentage of p-values below 0.05."""
    draw = partial(sample, n, random_seed=np.random.default_rng([n, seed, 2]))
    with collected():
        return 100 * np.mean([test(draw()).pvalue < 0.05 for _ in range(replicates)])


def main():
    rows, as_published = [], partial(bcif.clayton_test, variance="published")
    exact = partial(quasi_independence_test, rounded_to=0)  # censoring here is never rounded
    for test, cases in [(partial(bcif.clayton_test), CLAYTON), (exact, QUASI)]:
        for seed, (name, sample) in enumerate(cases.items()):
            replicates = 1500 if name.startswith("null") else 300
            row = {"test": test.func.__name__, "truth": name, "cohorts": replicates}
            for n in (200, 1000):
                row[f"n = {n:,}"] = rejections(test, sample, n, replicates, seed)
            if cases is CLAYTON:
                row["n = 200, as published"] = rejections(
                    as_published, sample, 200, replicates, seed
                )
            rows.append(row)
    table = pd.DataFrame(rows)
    save("assumptions", table)
    show("Percent rejected at the 5% level", table.round(1).astype(object).fillna(""))


if __name__ == "__main__":
    main()
