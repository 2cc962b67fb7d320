"""Zucker and Gorfine's estimator against pooled incidence, in every biobank scenario.

    python -m tests.studies.zucker_gorfine [cohorts]

It takes about 5 minutes on one core, and resumes from build/studies/zucker_gorfine if stopped.
"""

import sys
from itertools import product
from pathlib import Path

import pandas as pd
from scipy import stats

import bcif
from bcif.core.warnings import collected
from bcif.simulate import Gompertz, IllnessDeathDesign, Weibull, run_study
from tests.studies.gorfine import DESIGNS, band_range, family
from tests.studies.reprints import save, show
from tests.studies.scenarios import described, in_words

AGES = [45, 50, 55, 60, 65, 70, 75, 78, 80]
SEED = 2026  # the bandwidth was tuned on other cohorts


def study(name, estimator, replicates, band, folder):
    """One scenario. Its cohorts depend on the seed, name and size, so estimators share them."""
    return run_study(
        {name: DESIGNS[name]},
        {estimator: getattr(bcif, estimator)},
        n=5000,
        times=AGES,
        replicates=replicates,
        band=band,
        random_seed=SEED,
        folder=folder and folder / f"{name}-{estimator}",
        progressbar=False,
    ).table


def run(names=tuple(DESIGNS), replicates=150, folder=None):
    """A row for each scenario and age, with pooled's figures beside the estimator's."""
    ours = [study(name, "zucker_gorfine", replicates, band_range(name), folder) for name in names]
    pooled = [study(name, "pooled_incidence", replicates, False, folder) for name in names]
    table = pd.concat(ours).merge(pd.concat(pooled), on=["design", "time"], suffixes=("", "_p"))
    return table.assign(design=table["design"].astype(str), ratio=table["rmse"] / table["rmse_p"])


def by_family(table):
    """Each measure's mean over four scenarios, and in brackets the worst of them."""

    def cells(values, worst, digits):
        groups = values.groupby(family(table))
        return groups.agg(lambda v: f"{v.mean():.{digits}f} ({v.agg(worst):.{digits}f})")

    columns = {
        f"RMSE at {age}": cells(table["ratio"].where(table["time"] == age), "max", 2)
        for age in (50, 60, 70, 78)
    }
    columns["bias / SD"] = cells(table["bias"] / table["sd"], "min", 2)
    columns["intervals"] = cells(100 * table["coverage"], "min", 1)
    columns["pooled's intervals"] = cells(100 * table["coverage_p"], "min", 1)
    columns["band"] = cells(100 * table["band_coverage"], "min", 1)
    return pd.DataFrame(columns).reset_index()


def targets(table):
    long_lived = table[(table["design"].str[1] == "0") & (table["time"] == 78)]
    checks = {
        "RMSE over pooled's at 78 when the ill live long, at most 0.7": (long_lived, "ratio", 0.7),
        "RMSE over pooled's at any age, at most 1.1": (table, "ratio", 1.1),
        "Band coverage, at least 0.93": (table, "band_coverage", 0.93),
    }
    rows = []
    for label, (part, column, limit) in checks.items():
        sign = 1 if column == "ratio" else -1
        worst = (sign * part[column]).groupby(part["design"]).max()
        over = worst[worst > sign * limit]
        missed = "; ".join(f"{described(name)} ({sign * v:.3f})" for name, v in over.items())
        rows.append((label, f"{sign * worst.mean():.3f}", f"{sign * worst.max():.3f}", missed))
    return pd.DataFrame(rows, columns=["target", "mean of scenarios", "worst", "missed in"])


def early_onsets(survival, entry):
    """Onset at a constant rate from birth, and an exponential `survival` after it if given."""
    return IllnessDeathDesign(
        onset=Weibull(1, 300),
        death=Gompertz(3e-5, 0.093),
        death_after_onset=survival and Weibull(1, survival),
        entry=stats.uniform(40, 29) if entry == "uniform" else stats.triang(22 / 29, 40, 29),
        follow_up=stats.uniform(11, 4),
    )


def before_the_start(replicates=100):
    """How often the warning of poorly known survival comes, and coverage at 60 with its cure."""
    rows = []
    for survival, entry in product((None, 10), ("uniform", "triangular")):
        design, found = early_onsets(survival, entry), []
        for replicate in range(replicates):
            data = design.sample(5000, random_seed=SEED + replicate)
            with collected() as messages:
                curves = {g: bcif.zucker_gorfine(data, given=g) for g in ("alive", "healthy")}
            found.append([any("poorly known" in str(message) for message in messages)])
            for given, curve in curves.items():
                truth = design.cumulative_incidence([60], start=curve.start, given=given)[0]
                limits = curve.summary([60]).iloc[0]
                found[-1].append(limits["lower"] <= truth <= limits["upper"])
        shares = [f"{100 * share:.0f}" for share in pd.DataFrame(found).mean()]
        kind = "even" if entry == "uniform" else "older"
        rows.append((f"{survival} years" if survival else "as others", kind, *shares))
    return pd.DataFrame(rows, columns=["the ill live", "entry", "warned", "alive", "healthy"])


def main(replicates=150):
    folder = Path("build/studies/zucker_gorfine")
    folder.mkdir(parents=True, exist_ok=True)
    table = run(replicates=int(replicates), folder=folder)
    save("zucker_gorfine", table)
    print(f"{table['failed'].sum()} failed; at least {table['band_used'].min()} bands in each\n")
    show("RMSE over pooled's, and coverage in %: mean (worst)", in_words(by_family(table)))
    show("Targets", targets(table))
    show("Onsets from birth: % warned, and coverage at 60 by `given`", before_the_start())


if __name__ == "__main__":
    main(*sys.argv[1:])
