"""A Markov illness-death model of heart failure, with late entry and prevalent cases."""

import arviz as az
import pymc as pm

import bcif
from bcif.bayes import IllnessDeathLikelihood, smooth_hazard


def build(cohort: bcif.IllnessDeathData) -> pm.Model:
    # The likelihood chooses the cut points and compresses the cohort. Nothing is random yet.
    likelihood = IllnessDeathLikelihood(cohort)
    with pm.Model() as model:
        # Any positive vector with a rate per interval can stand in for smooth_hazard.
        hazards = {name: smooth_hazard(name, likelihood) for name in likelihood.hazards}
        pm.Potential("likelihood", likelihood.logp(hazards))
    return model


def main(cohort: bcif.IllnessDeathData, **sampling) -> None:
    idata = pm.sample(model=build(cohort), random_seed=1, **sampling)
    print(az.summary(idata, var_names=["trend_onset", "trend_death"], ci_prob=0.95))


if __name__ == "__main__":
    main(bcif.datasets.nafld())
