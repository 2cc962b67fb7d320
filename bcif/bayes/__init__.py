"""The Bayesian layer: two packaged models, and their parts for use in any PyMC model."""

from bcif.bayes.fit import Fit
from bcif.bayes.hazards import smooth_hazard
from bcif.bayes.likelihood import CopulaLikelihood, IllnessDeathLikelihood
from bcif.bayes.models import CopulaModel, IllnessDeathModel
from bcif.bayes.prior_predictive import PriorPredictive
from bcif.bayes.storage import load
from bcif.bayes.summaries import credible_band

__all__ = [
    "CopulaLikelihood",
    "CopulaModel",
    "Fit",
    "IllnessDeathLikelihood",
    "IllnessDeathModel",
    "PriorPredictive",
    "credible_band",
    "load",
    "smooth_hazard",
]
