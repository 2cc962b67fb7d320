"""Peng and Fine's estimator of cumulative incidence."""

from functools import partial

import numpy as np

from bcif.core.arguments import check_number
from bcif.core.ties import snap_to
from bcif.data import IllnessDeathData
from bcif.reference.counting.sample import Sample
from bcif.reference.estimators.shared.prevalent_cases import (
    check_recruitment,
    followed,
    population,
    weighted_cases,
)
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.parts import StepFunction


def peng_fine(
    data: IllnessDeathData,
    horizon: float | None = None,
    *,
    start: float | None = None,
    by: str | None = None,
    given: str = "alive",
) -> Curves:
    """The estimator of Peng and Fine: cases dead before `horizon`, plus cases at risk at it.

    It estimates the same curve as `pooled_incidence`, under the same assumptions.

    Parameters
    ----------
    data : IllnessDeathData
        A cohort that people already ill could enter, or one without delayed entry.
    horizon : float, optional
        The time at which the curve ends; somebody must be at risk then. By default it is the last
        exit at which one person at risk stands for at most 1 / sqrt(n) of the population, where n
        is the number of people, whatever their weights.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    given : {"alive", "healthy"}, default "alive"
        The population: everyone alive at `start`, whose earlier onsets count too, or only those
        healthy then, as in `aalen_johansen`.

    Returns
    -------
    Curve or CurveGroups
        The cumulative incidence F(t), or with `by` a curve for each group.

    References
    ----------
    Peng and Fine (2006). Nonparametric estimation with left truncated semi-competing risks data. As
    set out by Yang (2006).

    Yang (2006). Nonparametric estimation of cumulative incidence function based on truncated
    semi-competing risk data. Master's thesis, in Chinese, Institute of Statistics, National Chiao
    Tung University.

    Examples
    --------
    >>> import bcif
    >>> biobank = bcif.simulate.gorfine_design().sample(3000, random_seed=1)
    >>> bcif.peng_fine(biobank, horizon=75, start=45).at([60, 70, 76]).round(2)
    array([0.06, 0.12,  nan])
    """
    support = check_recruitment(data, "peng_fine", start, by, given)
    horizon = None if horizon is None else check_number(horizon, "horizon")
    return estimate(partial(_peng_fine, horizon=horizon, given=given), data, start, by, support)


def _peng_fine(sample: Sample, horizon: float | None, given: str) -> Curve:
    sample, estimand, retrospective = population(sample, given)
    data = sample.data
    whole = sample.table(data.death)
    risk = whole.risk
    if horizon is None:
        weight = whole.levels[np.searchsorted(whole.times, risk.exits)] / risk(risk.exits)
        horizon = risk.exits[weight <= max(len(data) ** -0.5, weight.min())][-1]
    horizon = float(snap_to(snap_to(horizon, risk.entries), risk.exits))
    if not risk(np.array([horizon]))[0]:
        raise ValueError(
            f"horizon must be a time at which somebody is at risk; got {horizon:g}. "
            f"Follow-up runs from {risk.entries[0]:g} to {risk.end:g}."
        )
    complete = whole.exhausted and horizon == risk.end
    # Ending everyone's life at the horizon gives those still at risk the weight S(h-) / R(h).
    sample = sample.keep((data.entry < horizon) | risk.closed)
    data = sample.data
    ended = data.death | (data.time >= horizon)
    table = sample.count(ended, risk.closed, exit=np.minimum(data.time, horizon))
    onset_time = np.where(data.onset_time <= horizon, data.onset_time, np.inf)
    times, values, errors = weighted_cases(table, onset_time)
    return Curve(
        f"Peng-Fine, horizon {horizon:g}",
        estimand,
        StepFunction(times, values, horizon, complete=complete),
        followed(sample, risk, retrospective),
        errors,
    )
