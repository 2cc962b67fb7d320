"""Level and power of the tests, and coverage of contrasts: python -m tests.studies.levels"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import bcif
from bcif.core.warnings import collected
from bcif.data import access
from bcif.reference import prevalence_test
from bcif.simulate import IllnessDeathDesign, Weibull, gorfine_design
from tests.studies.reprints import save, show
from tests.studies.scenarios import described

SEED = 2024
COMMON = IllnessDeathDesign(
    onset=0.04, death=0.03, death_after_onset=0.1, entry=stats.uniform(0, 5), follow_up=20
)
LATER = replace(COMMON, entry=stats.expon(0, 8), follow_up=stats.uniform(5, 20))
BIOBANK = gorfine_design("1211")
EARLIER_ONSET = replace(BIOBANK, onset=Weibull(4, 115 / 1.5**0.25, after=40))

# Each comparison lists its groups as (design, people).
COMPARISONS = {
    "null: 2 groups of 100, no delayed entry": [(replace(COMMON, entry=None), 100)] * 2,
    "null: 2 groups of 200, unlike entry and censoring": [(COMMON, 200), (LATER, 200)],
    "null: groups of 60, 200, 200 and 600": [(COMMON, n) for n in (60, 200, 200, 600)],
    "null: 3 biobanks of 1,500, unlike entry and censoring": [
        (gorfine_design(name), 1500) for name in ("1211", "1221", "1212")
    ],
    "hazard ratio 1.5: 2 groups of 200": [(COMMON, 200), (replace(LATER, onset=0.06), 200)],
    "hazard ratio 1.5: 2 biobanks of 2,500": [(BIOBANK, 2500), (EARLIER_ONSET, 2500)],
}
# Each cohort is (scenario, people, the chance that an onset before entry goes unrecorded).
COHORTS = [
    *[(name, 5000, 0.0) for name in ("1111", "1221", "1011", "3211", "3021")],
    ("1211", 1500, 0.0),
    *[(name, 5000, 0.5) for name in ("1211", "1011")],
]


def grouped_cohort(groups, rng):
    frames = [design.sample(n, random_seed=rng).frame for design, n in groups]
    frame = pd.concat(frames, keys=range(len(frames)), names=["group"]).reset_index("group")
    return access.from_arrays(
        bcif.IllnessDeathData,
        entry=frame.get("entry"),
        onset_time=frame["onset_time"].fillna(np.inf),
        time=frame["time"],
        death=frame["death"],
        recruited="alive",
        frame=frame,
    )


def group_pvalues(groups, rng):
    data = grouped_cohort(groups, rng)
    pvalues = []
    for estimator in (bcif.aalen_johansen, bcif.pooled_incidence):
        curves = estimator(data, by="group")
        try:
            pvalues.append(curves.test().pvalue)
        except ValueError:  # a group's first entrant had an event while alone
            pvalues.append(np.nan)
    return pvalues


def contrast_coverage(replicates, ages=(50, 60, 70)):
    """How often, in %, the intervals and bands for two unlike biobanks hold the true contrast."""
    groups, grid = [(BIOBANK, 2500), (EARLIER_ONSET, 2500)], np.linspace(50, 75, 101)
    low, high = (design.cumulative_incidence(grid) for design, _ in groups)
    rng, rows = np.random.default_rng(SEED), []
    for _ in range(replicates):
        with collected():
            curves = bcif.cumulative_incidence(grouped_cohort(groups, rng), by="group")
        for kind, truth in [("difference", high - low), ("ratio", high / low)]:
            curve = getattr(curves, kind)(1, 0)
            held = [
                table["lower"].le(true := np.interp(table["time"], grid, truth))
                & table["upper"].ge(true)
                for table in (curve.summary(ages), curve.band(50, 75, random_seed=rng))
            ]
            rows.append([kind, *held[0], held[1].all()])
    table = pd.DataFrame(rows, columns=["contrast", *map(str, ages), "band, 50 to 75"])
    return (100 * table.groupby("contrast").mean()).round(1).reset_index()


def prevalence_pvalue(name, n, lost, rng):
    data = gorfine_design(name).sample(n, random_seed=rng)
    forgotten = data.prevalent & (rng.random(n) < lost)
    recorded = access.from_arrays(
        bcif.IllnessDeathData,
        entry=data.entry,
        onset_time=np.where(forgotten, np.inf, data.onset_time),
        time=data.time,
        death=data.death,
        recruited="alive",
    )
    return prevalence_test(recorded, random_seed=rng).pvalue


def rejections(pvalues, *arguments, replicates, seed=SEED):
    """The % of p-values that are below 0.05, and the number of cohorts that had none."""
    rng = np.random.default_rng(seed)
    with collected():  # some cohorts start thin; they count like the rest
        found = [pvalues(*arguments, rng) for _ in range(replicates)]
    refused = np.isnan(found).sum(axis=0)
    return (100 * np.less(found, 0.05).sum(axis=0) / (replicates - refused)).round(1), refused


def main(replicates=1000):
    rows = [
        [name, *map("{} ({})".format, *rejections(group_pvalues, groups, replicates=replicates))]
        for name, groups in COMPARISONS.items()
    ]
    groups = pd.DataFrame(rows, columns=["groups", "Aalen-Johansen (refused)", "pooled (refused)"])
    rows = [
        [*cohort, rejections(prevalence_pvalue, *cohort, replicates=replicates, seed=SEED + 1)[0]]
        for cohort in COHORTS
    ]
    prevalence = pd.DataFrame(rows, columns=["scenario", "n", "unrecorded", "rejected"])
    prevalence["scenario"] = prevalence["scenario"].map(described)
    for name, table in [("K-sample", groups), ("prevalence", prevalence)]:
        save(f"levels-{name}", table)
        show(f"The {name} test: % of {replicates:,} cohorts rejected at the 5% level", table)
    show("Contrasts of pooled curves: coverage in %", contrast_coverage(replicates))


if __name__ == "__main__":
    main()
