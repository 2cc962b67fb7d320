"""A Clayton copula whose Kendall's tau depends on the patient's age."""

import arviz as az
import pymc as pm

import bcif
from bcif.bayes import CopulaLikelihood, smooth_hazard


def build(cohort: bcif.IllnessDeathData) -> pm.Model:
    # Each distinct age is a pattern, and tau may have one value per pattern.
    likelihood = CopulaLikelihood(cohort, by="z1")
    decades = (likelihood.patterns["z1"].to_numpy() - 30) / 10
    with pm.Model() as model:
        hazards = {name: smooth_hazard(name, likelihood) for name in likelihood.hazards}
        at_30, slope = pm.Normal("logit_tau_at_30", 0, 1.5), pm.Normal("per_decade", 0, 0.5)
        tau = 0.98 * pm.math.sigmoid(at_30 + slope * decades)  # the family's range ends at 0.98
        pm.Potential("likelihood", likelihood.logp(hazards, tau=tau))
    return model


def main(cohort: bcif.IllnessDeathData, **sampling) -> None:
    nuts = {"adaptation": "low_rank", "target_accept": 0.9}
    idata = pm.sample(model=build(cohort), random_seed=1, **{"nuts": nuts} | sampling)
    print(az.summary(idata, var_names=["logit_tau_at_30", "per_decade"], ci_prob=0.95))


if __name__ == "__main__":
    main(bcif.datasets.bmt())  # its column z1 is the patient's age
