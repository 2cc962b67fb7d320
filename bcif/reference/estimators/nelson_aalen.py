"""The cumulative hazard, and the survival curve made from it."""

from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_choice
from bcif.core.estimands import Measure, Quantity
from bcif.reference.counting.sample import Sample
from bcif.reference.estimators.shared.refusals import refuse_formula
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.estimators.shared.survival import (
    AnyData,
    check_rules,
    hazard_influence,
    scaled_sum,
    support,
    survival_estimand,
    survival_table,
)
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction
from bcif.reference.uncertainty.transforms import PROBABILITY

_HAZARD_VARIANCES = ("poisson", "binomial", "jackknife")


def nelson_aalen(
    data: AnyData,
    *,
    start: float | None = None,
    by: str | None = None,
    variance: str = "poisson",
    min_at_risk: float = 0,
    at_risk_on_entry: bool = False,
) -> Curves:
    """The cumulative hazard: the running sum of d / R, the events over the number at risk.

    Parameters
    ----------
    data : SurvivalData, CompetingRisksData or IllnessDeathData
        The event is death in illness-death data, and any of the causes in competing-risks data.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    variance : {"poisson", "binomial", "jackknife"}, default "poisson"
        The variance of H(t): the sum of d / R², the sum of d (R - d) / R³, or the infinitesimal
        jackknife's. With weights or clusters the jackknife's replaces the default, and
        ``"binomial"`` is refused.
    min_at_risk : float, default 0
        Ignore events that happen with fewer people at risk, whatever their weights, as Lai and Ying
        (1991) propose. By default every event counts.
    at_risk_on_entry : bool, default False
        Count people as at risk at their own entry time. By default, as in R, they are at risk only
        after it.

    Returns
    -------
    Curve or CurveGroups
        The cumulative hazard H(t) since `start`, or with `by` a curve for each group.

    References
    ----------
    Aalen (1978). Nonparametric inference for a family of counting processes. Annals of Statistics
    6, 701-726.

    Lai and Ying (1991). Estimating a distribution function with truncated and censored data. Annals
    of Statistics 19, 417-442.

    Nelson (1972). Theory and applications of hazard plotting for censored failure data.
    Technometrics 14, from page 945.

    Examples
    --------
    >>> import bcif
    >>> rows = {"exit": [3, 4, 5, 6], "died": [1, 1, 0, 1]}
    >>> data = bcif.SurvivalData(rows, time="exit", event="died")
    >>> bcif.nelson_aalen(data).at([3, 5]).round(3)  # 1/4, then 1/4 + 1/3
    array([0.25 , 0.583])
    """
    check_choice(variance, "variance", _HAZARD_VARIANCES)
    rules = check_rules(data, "nelson_aalen", min_at_risk, at_risk_on_entry, by)
    estimator = partial(_from_hazard, False, variance=variance, **rules)
    return estimate(estimator, data, start, by, support("nelson_aalen"))


def fleming_harrington(
    data: AnyData,
    *,
    start: float | None = None,
    by: str | None = None,
    variance: str = "poisson",
    min_at_risk: float = 0,
    at_risk_on_entry: bool = False,
) -> Curves:
    """Survival as exp(-H), where H is the cumulative hazard from `nelson_aalen`.

    Parameters
    ----------
    data : SurvivalData, CompetingRisksData or IllnessDeathData
        The event is death in illness-death data, and any of the causes in competing-risks data.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    variance : {"poisson", "binomial", "jackknife"}, default "poisson"
        The variance of H(t): the sum of d / R², the sum of d (R - d) / R³, or the infinitesimal
        jackknife's. With weights or clusters the jackknife's replaces the default, and
        ``"binomial"`` is refused.
    min_at_risk : float, default 0
        Ignore events that happen with fewer people at risk, whatever their weights, as Lai and Ying
        (1991) propose. By default every event counts.
    at_risk_on_entry : bool, default False
        Count people as at risk at their own entry time. By default, as in R, they are at risk only
        after it.

    Returns
    -------
    Curve or CurveGroups
        The survival curve S(t), or with `by` one for each group.

    References
    ----------
    Fleming and Harrington (1984). Nonparametric estimation of the survival distribution in censored
    data. Communications in Statistics: Theory and Methods 13, 2469-2486.

    Lai and Ying (1991). Estimating a distribution function with truncated and censored data. Annals
    of Statistics 19, 417-442.

    Examples
    --------
    >>> import bcif
    >>> rows = {"exit": [3, 4, 5, 6], "died": [1, 1, 0, 1]}
    >>> data = bcif.SurvivalData(rows, time="exit", event="died")
    >>> bcif.fleming_harrington(data).at([3, 5]).round(3)
    array([0.779, 0.558])
    """
    check_choice(variance, "variance", _HAZARD_VARIANCES)
    rules = check_rules(data, "fleming_harrington", min_at_risk, at_risk_on_entry, by)
    estimator = partial(_from_hazard, True, variance=variance, **rules)
    return estimate(estimator, data, start, by, support("fleming_harrington"))


def _from_hazard(as_survival: bool, sample: Sample, variance: str, **rules: Any) -> Curve:
    if variance == "binomial":
        refuse_formula(sample.data, variance)
    table, given = survival_table(sample, **rules)
    hazard, ones = np.cumsum(table.hazard), np.ones(len(table.times))
    terms = table.hazard / table.at_risk * (1 - table.hazard if variance == "binomial" else 1)
    scale = -np.exp(-hazard) if as_survival else ones
    return Curve(
        "Fleming-Harrington" if as_survival else "Nelson-Aalen",
        survival_estimand(sample, given)
        if as_survival
        else sample.estimand(Quantity(Measure.CUMULATIVE_HAZARD), given),
        StepFunction(
            table.times,
            np.exp(-hazard) if as_survival else hazard,
            table.risk.end,
            initial=float(as_survival),
            kind=PROBABILITY if as_survival else "hazard",
            complete=table.exhausted,
        ),
        FollowUp(sample, table.risk, cases=table.failed),
        Errors(
            influence=partial(hazard_influence, table, ones, scale),
            variance=None if variance == "jackknife" else partial(scaled_sum, terms, scale),
            bridge=True,
        ),
    )
