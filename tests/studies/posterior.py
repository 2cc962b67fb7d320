"""Coverage of the credible interval under smooth truths, and the posterior mean's RMSE by age."""

from functools import partial

import numpy as np

import bcif
from bcif.simulate import gorfine_design, jiang_design, run_study
from tests.studies.agreement import COPULAS, MARKOV
from tests.studies.fitting import FOLDER, arguments, markdown, quick_fit
from tests.studies.scenarios import ill_live

AGES = [45, 50, 60, 70, 80]
SMOOTH = {  # each name seeds its cohorts
    "illness-death, Weibull hazards": (MARKOV, bcif.IllnessDeathModel, 2000, AGES),
    "Clayton, Weibull margins": (COPULAS["clayton"], bcif.CopulaModel, 2000, AGES),
    "Clayton, Jiang's design": (jiang_design(2), bcif.CopulaModel, 200, [0.25, 0.75, 1.5, 3, 6]),
}
SCENARIOS = ["2111", "2211", "2011"]


def fitted(model, data, random_seed):
    return quick_fit(model(data), random_seed)


def coverage(name, replicates, folder=None):
    design, model, n, times = SMOOTH[name]
    estimators = {"posterior": partial(fitted, model)}
    options = {"replicates": replicates, "folder": folder, "progressbar": False}
    return run_study({name: design}, estimators, n=n, times=times, random_seed=71, **options)


def precision(scenario, replicates, folder=None):
    estimators = {
        "Aalen-Johansen": bcif.aalen_johansen,
        "Gorfine": bcif.gorfine,
        "pooled": bcif.pooled_incidence,
        "posterior mean": partial(fitted, bcif.IllnessDeathModel),
    }
    designs = {scenario: gorfine_design(scenario)}
    options = {"replicates": replicates, "folder": folder, "progressbar": False, "band": False}
    return run_study(designs, estimators, n=5000, times=AGES[1:], random_seed=72, **options)


def main():
    options = arguments(__doc__, ["coverage", "rmse"], 200)
    folder, rows = FOLDER / "posterior", []
    if "coverage" in options.parts:
        for number, name in enumerate(SMOOTH):
            table = coverage(name, options.replicates, folder / f"coverage-{number}").table
            rows.append(
                {
                    "truth": name.replace("Jiang's design", "hazards infinite at 0"),
                    "n": table["n"].iloc[0],
                    "fits (failed)": f"{table['used'].min()} ({table['failed'].max()})",
                    "times": ", ".join(f"{time:g}" for time in table["time"]),
                    "coverage, %": ", ".join(f"{100 * c:.1f}" for c in table["coverage"]),
                    "mean": f"{100 * table['coverage'].mean():.1f}",
                    "band": f"{100 * table['band_coverage'].iloc[0]:.1f}",
                }
            )
        print(markdown(rows))
    if "rmse" in options.parts:
        rows = []
        for scenario in SCENARIOS:
            table = precision(scenario, options.replicates // 2, folder / scenario).table
            for estimator, part in table.groupby("estimator", observed=True):
                cells = {
                    f"age {row.time:g}": f"{1e3 * row.rmse:.1f} ({np.round(1e3 * row.bias, 1):+})"
                    for row in part.itertuples()
                }
                used = {"cohorts": part["used"].min()}
                rows.append(
                    {"the ill live": ill_live(scenario), "estimator": estimator} | used | cells
                )
        print("RMSE (bias), times 1,000\n\n" + markdown(rows))


if __name__ == "__main__":
    main()
