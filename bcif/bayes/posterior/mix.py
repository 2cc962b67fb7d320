"""The error that an average's interval leaves out: that of the cohort's mix of covariates."""

import numpy as np

from bcif.bayes.posterior.view import Posterior
from bcif.bayes.spec.draws import spread
from bcif.core.warnings import warn

_NOTABLE = 0.5  # of the posterior's variance; a 95% interval then covers 89%


def warn_if_mix_matters(posterior: Posterior, times: np.ndarray, draws: np.ndarray) -> None:
    """`draws` (draws, times) are those of the average incidence."""
    everyone, structure = posterior.everyone, posterior.structure
    if len(everyone.rows) == 1 or everyone.caution or not (own := draws.var(axis=0)).any():
        return
    some, curve = spread(posterior.values, 8), structure.curves(times).cumulative_incidence
    each = np.array([structure.evaluate(curve, some, row).mean(axis=0) for row in everyone.rows])
    shares = everyone.shares(some).mean(axis=0)
    left_out = shares @ (each - shares @ each) ** 2 / everyone.effective
    ratio = np.divide(left_out, own, out=np.zeros(len(own)), where=own > 0)
    if ratio.max() > _NOTABLE:
        warn(
            "Curves without newdata take this cohort's mix of covariates as known. Their effects "
            "are so strong that, for a population it was drawn from, the interval of incidence at "
            f"{times[ratio.argmax()]:g} should be {np.sqrt(1 + ratio.max()):.1f} times as wide. "
            "For such an interval, fit without covariates or use bcif.cumulative_incidence(data). "
            "For people with given covariates, pass newdata."
        )
