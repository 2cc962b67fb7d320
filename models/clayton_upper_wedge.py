"""A Clayton copula between relapse and death after a bone marrow transplant."""

import arviz as az
import pymc as pm
import pytensor.tensor as pt

import bcif
from bcif.bayes import CopulaLikelihood, smooth_hazard


def build(cohort: bcif.IllnessDeathData) -> pm.Model:
    likelihood = CopulaLikelihood(cohort, family="clayton")
    with pm.Model() as model:
        # These are marginal hazards: that of death makes no difference between ill and healthy.
        hazards = {name: smooth_hazard(name, likelihood) for name in likelihood.hazards}
        tau = pm.Beta("tau", 1.5, 2.0)  # Kendall's tau; this prior rules out negative association
        pm.Deterministic("theta", likelihood.family.theta(tau, pt))
        pm.Potential("likelihood", likelihood.logp(hazards, tau=tau))
    return model


def main(cohort: bcif.IllnessDeathData, **sampling) -> None:
    nuts = {"adaptation": "low_rank", "target_accept": 0.9}
    idata = pm.sample(model=build(cohort), random_seed=1, **{"nuts": nuts} | sampling)
    print(az.summary(idata, var_names=["tau", "theta"], ci_prob=0.95))


if __name__ == "__main__":
    main(bcif.datasets.bmt())
