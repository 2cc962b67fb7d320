"""Simulation-based calibration (Talts et al. 2018) of both models under left truncation.

Parameters come from the model's prior and cohorts from `bcif.simulate`, which shares no code with
the likelihood. If prior, likelihood and sampler agree, each truth's rank among its draws is
uniform.
"""

from functools import partial

import numpy as np
import pandas as pd
import preliz as pz
from arviz_stats.base import array_stats

import bcif
from bcif.simulate import CopulaDesign, IllnessDeathDesign, PiecewiseHazard
from tests.studies.fitting import FOLDER, arguments, markdown, quick_fit, replicate

START, KNOTS, TIMES, PEOPLE, RANKS = 1.0, [0.5, 1.0, 1.5, 2.2, 3.0], [2.0, 3.5], 75, 100
# Each covariate value enters equally often at each time. So the mean covariate, at which the priors
# of the hazards are stated, is exactly zero in every cohort.
CELLS = [(entry, x) for entry in (START, 1.7, 2.6) for x in (-0.5, 0.5)]
CASES = {"illness-death with frailty, alive": None, "Clayton, alive": "clayton"}


def make_model(case, data):
    family = CASES[case]
    levels = {"onset": 0.15, "death": 0.15} | ({} if family else {"death_after_onset": 0.4})
    priors = {"tau": pz.Beta(3, 5)} if family else {"frailty_variance": pz.Gamma(3, 4)}
    for name, level in levels.items():
        priors[f"typical_hazard_{name}"] = pz.LogNormal(np.log(level), 0.3)
        priors[f"trend_{name}"] = pz.Normal(0, 0.5)
        priors[f"roughness_{name}"] = pz.LogNormal(-0.7, 0.5)
        priors[f"beta_{name}"] = pz.Normal(0, 0.5)
    options = {"knots": KNOTS, "condition": "alive", "start": START, "priors": priors}
    if family:
        return bcif.CopulaModel(data, "x", family=family, **options)
    return bcif.IllnessDeathModel(data, "x", frailty=True, **options)


def design_at(truth, x, entry):
    hazards = {
        name.removeprefix("hazard_"): PiecewiseHazard(
            KNOTS, rates.values * np.exp(x * truth[name.replace("hazard", "beta")].item())
        )
        for name, rates in truth.items()
        if name.startswith("hazard_")
    }
    if "tau" in truth:
        return CopulaDesign(**hazards, tau=truth["tau"].item(), entry=entry, follow_up=1.5)
    variance = truth["frailty_variance"].item()
    return IllnessDeathDesign(**hazards, frailty_variance=variance, entry=entry, follow_up=1.5)


def cohort(designs, rng):
    parts = [
        design.sample(PEOPLE, random_seed=rng).frame.assign(x=x)
        for design, (_, x) in zip(designs, CELLS, strict=True)
    ]
    columns = {name: name for name in ("entry", "onset_time", "time", "death")}
    return bcif.IllnessDeathData(pd.concat(parts, ignore_index=True), recruited="alive", **columns)


def ranks(case, rng):
    any_cohort = cohort([IllnessDeathDesign(onset=0, death=0.2, entry=e) for e, _ in CELLS], rng)
    prior = make_model(case, any_cohort).prior_predictive(TIMES, draws=1, random_seed=rng)
    truth = prior.idata["prior"].to_dataset().isel(chain=0, draw=0)
    data = cohort([design_at(truth, x, entry) for entry, x in CELLS], rng)
    fit = quick_fit(make_model(case, data), rng, draws=4 * RANKS)
    draws = fit.idata["posterior"].to_dataset().drop_vars(["cif", "time"])
    draws["cif"] = fit.cumulative_incidence(TIMES, {"x": 0.0}).squeeze("row", drop=True)
    truth["cif"] = ("time", design_at(truth, 0.0, START).cumulative_incidence(TIMES, start=START))
    found = {"divergences": fit.diagnostics["divergences"]}
    for name, value in truth.items():
        below = (draws[name][0, ::4].values < value.values).sum(axis=0)
        for number, (rank, real) in enumerate(zip(below.flat, value.values.flat, strict=True)):
            if real != 0:  # hazards fixed at zero have no rank
                found[f"{name}[{number}]"] = (rank + rng.uniform()) / (RANKS + 1)
    return found


def uniformity(run):
    """The p-value of ArviZ's test for each quantity."""
    values = run.drop(columns="divergences")
    return pd.Series(array_stats.uniformity_test(values.to_numpy().T)[0], values.columns)


def main():
    options = arguments(__doc__, list(CASES), 200)
    rows = []
    for case in options.parts:
        run = replicate(case, partial(ranks, case), options.replicates, FOLDER / "calibration")
        pvalues = uniformity(run)
        rows.append(
            {
                "model": case,
                "fits": len(run),
                "with divergences": (run["divergences"] > 0).sum(),
                "quantities": len(pvalues),
                "with p < 0.05": (pvalues < 0.05).sum(),
                "smallest p": f"{pvalues.min():.3f} ({pvalues.idxmin()})",
                "after Bonferroni": f"{min(1, pvalues.min() * len(pvalues)):.2f}",
            }
        )
    print(markdown(rows))


if __name__ == "__main__":
    main()
