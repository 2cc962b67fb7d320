"""The smoothing prior, as a part for any PyMC model."""

import pymc as pm

from bcif.bayes.backend.effects import add_walk
from bcif.bayes.backend.priors import check_density
from bcif.bayes.parts.base import Likelihood, cohort_of
from bcif.bayes.spec.effects import Baseline
from bcif.bayes.spec.priors import SMOOTHING, Prior
from bcif.core.arguments import check_choice
from bcif.core.numerics import Array


def smooth_hazard(
    name: str,
    likelihood: Likelihood,
    *,
    typical_hazard: Prior | None = None,
    trend: Prior | None = None,
    roughness: Prior | None = None,
) -> Array:
    """Add one hazard, with the packaged models' smoothing prior, to the open ``pm.Model``.

    The log hazard is a level, plus a straight trend, plus a random walk over the intervals.

    Parameters
    ----------
    name : str
        One of ``likelihood.hazards``.
    likelihood : IllnessDeathLikelihood or CopulaLikelihood
        Gives the intervals, and the event counts that set the sampler's scales.
    typical_hazard : preliz.LogNormal, optional
        The prior of the hazard's geometric mean over time, per unit of the data's time. By default
        its median is the crude rate, and its logarithm has a standard deviation of 2.
    trend : preliz.Normal, optional
        The prior of the change in log hazard from the first interval to the last; by default
        ``Normal(0, 4)``.
    roughness : PreliZ distribution, optional
        The prior of the walk's standard deviation over the whole span; by default
        ``LogNormal(0.5, 0.8)``.

    Returns
    -------
    TensorVariable
        The rates, of shape (intervals,), recorded as ``hazard_<name>``. They are 0 in any interval
        before the start in which this hazard is not estimated.

    Examples
    --------
    >>> import bcif, preliz, pymc as pm
    >>> likelihood = bcif.bayes.IllnessDeathLikelihood(bcif.datasets.bmt(), knots=[180, 365])
    >>> with pm.Model() as model:
    ...     rate = bcif.bayes.smooth_hazard("onset", likelihood, trend=preliz.Normal(-2, 1))
    >>> rate.name, model.coords["interval"]
    ('hazard_onset', ('(0, 180]', '(180, 365]', '> 365'))
    """
    check_choice(name, "name", likelihood.hazards)
    cohort, chosen = (
        cohort_of(likelihood),
        zip(SMOOTHING, (typical_hazard, trend, roughness), strict=True),
    )
    crude, axis = cohort.crude()[name], cohort.timeline.axis(name)
    baseline = Baseline(name, axis, cohort.timeline.active(name))
    given = {f"{key}_{name}": prior for key, prior in chosen if prior is not None}
    priors = baseline.smoothing(given, crude.overall)
    priors = {key: check_density(f"{key}_{name}", prior) for key, prior in priors.items()}
    pm.modelcontext(None).add_coord(axis.dim, axis.labels())
    return pm.Deterministic(baseline.variable, add_walk(baseline, priors, crude)[0], dims=axis.dim)
