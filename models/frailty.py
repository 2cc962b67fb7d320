"""An illness-death model in which a gamma frailty links a person's three hazards."""

import arviz as az
import pymc as pm

import bcif
from bcif.bayes import IllnessDeathLikelihood, smooth_hazard


def build(cohort: bcif.IllnessDeathData) -> pm.Model:
    # The frailty is integrated out, allowing for the frail being less likely to live until entry.
    likelihood = IllnessDeathLikelihood(cohort, frailty=True)
    with pm.Model() as model:
        hazards = {name: smooth_hazard(name, likelihood) for name in likelihood.hazards}
        variance = pm.Gamma("frailty_variance", 1.5, 1.0)
        pm.Potential("likelihood", likelihood.logp(hazards, frailty_variance=variance))
    return model


def main(cohort: bcif.IllnessDeathData, **sampling) -> None:
    # The variance and the hazards move together, which the low-rank metric learns.
    nuts = {"adaptation": "low_rank", "target_accept": 0.9}
    idata = pm.sample(model=build(cohort), random_seed=1, **{"nuts": nuts} | sampling)
    print(az.summary(idata, var_names=["frailty_variance"], ci_prob=0.95))


if __name__ == "__main__":
    main(bcif.datasets.bmt())
