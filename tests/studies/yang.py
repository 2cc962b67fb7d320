"""Tables 5-1 to 5-40 of Yang (2006): python -m tests.studies.yang

As there, each cohort is what late entry leaves of 1,000 people, the estimand starts at 0, and the
curves are scored where the true incidence is 0.1, 0.2, 0.3 and 0.4.
"""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import bcif
from bcif import simulate
from bcif.core.warnings import collected
from tests.studies.reprints import beside, published, save, show

LEVELS = np.array([0.1, 0.2, 0.3, 0.4])
BLOCKS = ["complete", "censored", "late entry", "late entry, censored"]


def share_enrolled(design):
    if design.entry is None:
        return 1.0
    eligible = design.survival if design.recruited == "alive" else design.event_free_survival
    return eligible(design.entry.ppf(np.linspace(0.005, 0.995, 100))).mean()


def estimates(data, table, times):
    """The weighting estimator (NaN if it refuses an empty risk set) and its rival."""
    with collected():  # thin risk sets and the bias of (4.9) are what is being measured
        try:
            weighting = bcif.yang(data, equation="4.5" if table <= 20 else "4.9", start=0)
            values = weighting.at(times)
        except ValueError as error:
            if "risk set empties" not in str(error):
                raise
            values = np.full(len(times), np.nan)
        other = (bcif.aalen_johansen if table <= 20 else bcif.peng_fine)(data, start=0)
    return np.array([values, other.at(times)])


def run_table(table, replicates):
    design, rng = simulate.yang_design(table), np.random.default_rng(table)
    times = [brentq(lambda t, p=p: design.cumulative_incidence(t) - p, 0, 9) for p in LEVELS]
    sizes = rng.binomial(1000, share_enrolled(design), replicates)
    found = np.array([estimates(design.sample(n, random_seed=rng), table, times) for n in sizes])
    parts = []
    for name, errors in zip(["weighting", "other"], (found - LEVELS).swapaxes(0, 1), strict=True):
        errors = errors[~np.isnan(errors).any(axis=1)]
        bias, spread = errors.mean(axis=0), errors.std(axis=0, ddof=1)
        # From the fourth moment: under late entry the errors are far from normal.
        sd_error = np.square(errors - bias).std(axis=0) / (2 * spread)
        keys = {"table": table, "level": LEVELS, "estimator": name}
        measures = {"bias": bias, "sd": spread, "sd_error": sd_error}
        parts.append(pd.DataFrame(keys | {"failed": replicates - len(errors)} | measures))
    return pd.concat(parts)


def run(replicates=1000, tables=range(1, 41)):
    """Each cell beside the printed one, with their difference in Monte Carlo errors."""
    ours = pd.concat(run_table(table, replicates) for table in tables)
    paper = published("yang").set_index(["table", "level"])
    paper.columns = paper.columns.str.split("_", expand=True)
    paper = paper.stack(0).rename_axis(["table", "level", "estimator"]).reset_index()
    result = ours.merge(paper, on=["table", "level", "estimator"], suffixes=("", "_paper"))
    both = np.sqrt(1 / replicates + 1 / 1000)
    return result.assign(
        bias_z=(result["bias"] - result["bias_paper"]) / (result["sd"] * both),
        sd_z=(result["sd"] - result["sd_paper"]) / (result.pop("sd_error") * both),
    )


def report(result):
    save("yang", result)
    rows = []
    for (block, name), part in result.groupby(
        [(result["table"] - 1) // 5, "estimator"], sort=False
    ):
        names = {
            "weighting": ("weighting first events", "weighting all onsets"),
            "other": ("Aalen-Johansen", "Peng-Fine"),
        }
        means = part[["bias", "bias_paper", "sd", "sd_paper"]].mean().to_frame().T
        rows.append(
            {
                "tables": f"5-{5 * block + 1} to 5-{5 * block + 5}",
                "data": BLOCKS[block % 4],
                "estimator": names[name][block // 4],
                "bias": beside(means, "bias", 4)[0],
                "SD": beside(means, "sd", 4)[0],
                "largest z, bias": f"{part['bias_z'].abs().max():.1f}",
                "largest z, SD": f"{part['sd_z'].abs().max():.1f}",
                "failed": part["failed"].sum() // len(LEVELS),
            }
        )
    show("Means of each block's 20 cells: bcif (paper)", pd.DataFrame(rows))
    biased = result.query("table > 35 and estimator == 'weighting'")
    biased = biased.assign(
        tau=[simulate.yang_design(t).tau for t in biased["table"]], cell=beside(biased, "bias", 3)
    )
    wide = biased.pivot(index="tau", columns="level", values="cell")
    show("Bias of weighting all onsets, by true incidence: bcif (paper)", wide[::-1].reset_index())


if __name__ == "__main__":
    report(run())
