"""Bands and precision in the scenarios of Gorfine, Zucker and Shoham (2025).

    python -m tests.studies.gorfine

It takes about 20 minutes on one core, and resumes from build/studies/gorfine if stopped.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import bcif
from bcif.reference import combine_curves
from bcif.simulate import gorfine_designs, run_study
from tests.studies.reprints import published, save, show
from tests.studies.scenarios import described, in_words

AGES = [45, 50, 55, 60, 65, 70, 75, 80]
DESIGNS = gorfine_designs() | gorfine_designs(long_lived=True)
SEED = 2024  # the defaults were tuned on other cohorts


class AsPublished:
    """Gorfine's estimator with the paper's inference: main-term errors on the arcsine scale."""

    def __init__(self, data):
        curve = self.curve = bcif.gorfine(data, variance="main-term")
        self.at, self.start, self.estimand = curve.at, curve.start, curve.estimand
        self.summary = partial(curve.summary, transform="arcsine")

    def band(self, start, stop, **options):
        # Before the first case the paper's statistic is 0 / 0.
        return self.curve.band(
            max(start, self.curve.times[0]), stop, transform="arcsine", **options
        )


def half_and_half(data):
    parts = [bcif.aalen_johansen(data), bcif.gorfine(data, given="healthy")]
    return combine_curves(parts, [0.5, 0.5])


def minimum_variance(data):
    return combine_curves([bcif.aalen_johansen(data), bcif.pooled_incidence(data, given="healthy")])


ESTIMATORS = {
    "pooled": bcif.cumulative_incidence,
    "Aalen-Johansen": bcif.aalen_johansen,
    "Gorfine": bcif.gorfine,
    "Gorfine as published": AsPublished,
    "half-and-half": half_and_half,
    "minimum variance": minimum_variance,
}


def band_range(name):
    """The paper's ranges."""
    if name[0] == "3":
        return 35, 80
    return (50, 75) if name[1] + name[3] == "21" else (50, 80)


def study(name, estimators, n, replicates, band, folder):
    """One scenario. Its cohorts depend on the seed, name and size, so estimators share them."""
    return run_study(
        {name: DESIGNS[name]},
        {label: ESTIMATORS[label] for label in estimators},
        n=n,
        times=AGES,
        replicates=replicates,
        band=band_range(name) if band else False,
        random_seed=SEED,
        folder=folder and folder / f"{name}-{estimators[0]}-{'bands' if band else 'points'}",
        progressbar=False,
    ).table


def run(names=tuple(DESIGNS), sizes=(2500, 5000), main=500, others=100, folder=None):
    """A table for the default curve, one for the other bands, and one for the other estimates."""
    default = [study(name, ["pooled"], sizes, main, True, folder) for name in names]
    points = [
        study(name, ["Aalen-Johansen", "Gorfine"], sizes[-1], main, False, folder) for name in names
    ]
    bands = []
    for name in names:
        if name[1] != "0":  # as in the paper, which has no long-lived ill
            rivals = ["Gorfine", "Gorfine as published"] if name[0] == "3" else list(ESTIMATORS)[1:]
            bands.append(study(name, rivals, sizes, others, True, folder))
    return tuple(pd.concat(parts, ignore_index=True) for parts in (default, bands, points))


def family(table):
    """Scenarios that differ only in recruitment and follow-up, such as 12xx."""
    return (table["design"].astype(str).str[:2] + "xx").rename("scenarios")


def band_table(default, bands):
    """Table 2: the mean coverage of four scenarios in %, the paper's in brackets, and the width."""
    table = pd.concat([default, bands]).drop_duplicates(["design", "n", "estimator"])
    paper = published("gorfine").astype({"design": str})
    paper["estimator"] = paper["estimator"].replace({"Gorfine": "Gorfine as published"})
    table = table.merge(paper, on=["design", "n", "estimator"], how="left", suffixes=("", "_paper"))
    keys = [family(table), "n", "estimator"]
    means = table.groupby(keys)[["band_coverage", "coverage_paper", "band_width"]].mean()
    cells = [
        f"{100 * ours:.1f}"
        + ("" if np.isnan(theirs) else f" ({100 * theirs:.1f})")
        + f", {width:.3f}"
        for ours, theirs, width in means.to_numpy()
    ]
    wide = pd.Series(cells, means.index).unstack(fill_value="")
    return wide[[label for label in ESTIMATORS if label in wide]].reset_index()


def default_table(default):
    """The default band's coverage in %, and its width, in each scenario."""
    table = default.drop_duplicates(["design", "n"])
    cells = [
        f"{100 * c:.1f}, {w:.3f}" for c, w in table[["band_coverage", "band_width"]].to_numpy()
    ]
    index = [family(table), table["n"], "xx" + table["design"].astype(str).str[2:].rename(None)]
    return pd.Series(cells, index).unstack().reset_index()


def by_age(table, first, second, digits):
    """Two measures side by side, each the median of a family of scenarios, at four ages."""
    keys = [family(table), table["time"].astype(int)]
    first, second = (
        (cells.groupby(keys).median().round(digits) + 0).map(f"{{:.{digits}f}}".format)
        for cells in (first, second)
    )
    return (first + ", " + second).unstack()[[50, 60, 70, 80]].reset_index()


def precision(default, points):
    """Pooled's rows beside its rivals', on the same cohorts."""
    table = default[default["n"] == points["n"].iloc[0]]
    for label, suffix in [("Aalen-Johansen", "_aj"), ("Gorfine", "_gorfine")]:
        rival = points.loc[points["estimator"] == label, ["design", "time", "rmse", "bias", "sd"]]
        table = table.merge(rival, on=["design", "time"], suffixes=("", suffix))
    return table


def main():
    folder = Path("build/studies/gorfine")
    folder.mkdir(parents=True, exist_ok=True)
    default, bands, points = run(folder=folder)
    for name, table in [("default", default), ("bands", bands), ("points", points)]:
        save(f"gorfine-{name}", table)
        unscored = (table["used"] - table["band_used"]).clip(lower=0).max() * (name != "points")
        print(f"{name}: {table['failed'].max()} failed and {unscored} without a band, at most\n")
    show("Default band: coverage in %, mean width", in_words(default_table(default)))
    show(
        "The paper's Table 2: coverage in % (paper), mean width",
        in_words(band_table(default, bands)),
    )
    groups = (100 * default["coverage"]).groupby([default["n"], default["time"]])
    cells = groups.agg(lambda values: f"{values.mean():.1f} ({values.min():.1f})")
    show("Default intervals: mean (lowest) coverage in %", cells.unstack().reset_index())
    table = precision(default, points)
    ratios = table["rmse"] / table["rmse_aj"], table["rmse"] / table["rmse_gorfine"]
    show("RMSE of pooled over Aalen-Johansen's, and Gorfine's", in_words(by_age(table, *ratios, 2)))
    print(f"Over Gorfine's up to age 70: at most {ratios[1][table['time'] <= 70].max():.3f}")
    worst = table.loc[ratios[0].idxmax(), "design"]
    print(f"Over Aalen-Johansen's: at most {ratios[0].max():.1f} ({described(str(worst))})")
    print(f"Pooled's bias over its SD: at most {(table['bias'] / table['sd']).abs().max():.2f}\n")
    biases = (100 * table[name] / table["truth"] for name in ("bias", "bias_gorfine"))
    show("Bias of pooled, and of Gorfine, in % of the truth", in_words(by_age(table, *biases, 1)))


if __name__ == "__main__":
    main()
