"""The Aalen-Johansen estimate of cumulative incidence, for any number of causes."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_choice, check_data, check_number, check_switch
from bcif.core.estimands import Estimand
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData
from bcif.data.lives import refuse_risk_on_entry
from bcif.reference.counting.risk_tables import RiskTable, counted_influence
from bcif.reference.counting.sample import Sample, first_events
from bcif.reference.counting.sums import Array, Mask
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.causes import choose_cause, incidence_estimand, of_cause
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction


def aalen_johansen(
    data: CompetingRisksData | IllnessDeathData | SurvivalData,
    cause: Hashable | None = None,
    *,
    start: float | None = None,
    by: str | None = None,
    variance: str = "greenwood",
    min_at_risk: float = 0,
    at_risk_on_entry: bool = False,
) -> Curves:
    """The probability that `cause` has come first, among those event-free at `start`.

    Parameters
    ----------
    data : CompetingRisksData, IllnessDeathData or SurvivalData
        Illness-death data are cut at the first event, which leaves out prevalent cases.
    cause : label, optional
        One of ``data.causes``, needed if there are several. For illness-death data it is
        ``"onset"`` (the default) or ``"death"``, which is death without onset.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    variance : {"greenwood", "jackknife"}, default "greenwood"
        Greenwood's is that of R's etm, and the jackknife's that of R's survfit. They differ only
        under delayed entry. Data with weights or clusters always get the jackknife's.
    min_at_risk : float, default 0
        Ignore events that happen with fewer people at risk, whatever their weights, as Lai and Ying
        (1991) propose. By default every event counts.
    at_risk_on_entry : bool, default False
        Count people as at risk at their own entry time. By default, as in R, they are at risk only
        after it.

    Returns
    -------
    Curve or CurveGroups
        The cumulative incidence F(t), or with `by` a curve for each group.

    References
    ----------
    Aalen and Johansen (1978). An empirical transition matrix for non-homogeneous Markov chains
    based on censored observations. Scandinavian Journal of Statistics 5, 141-150.

    Allignol, Schumacher and Beyersmann (2010). A note on variance estimation of the Aalen-Johansen
    estimator of the cumulative incidence function in competing risks, with a view towards
    left-truncated data. Biometrical Journal 52, 126-137.

    Lai and Ying (1991). Estimating a distribution function with truncated and censored data. Annals
    of Statistics 19, 417-442.

    Examples
    --------
    >>> import bcif
    >>> rows = {"exit": [1, 2, 3, 4], "why": ["stroke", "death", "stroke", "none"]}
    >>> data = bcif.CompetingRisksData(rows, time="exit", cause="why", censored="none")
    >>> bcif.aalen_johansen(data, "stroke").at([1, 4, 5])
    array([0.25, 0.5 ,  nan])
    """
    check_data(data, "aalen_johansen", CompetingRisksData, IllnessDeathData, SurvivalData)
    check_choice(variance, "variance", ("greenwood", "jackknife"))
    estimator = partial(
        _aalen_johansen,
        cause=choose_cause(data, cause),
        greenwood=variance == "greenwood",
        min_at_risk=check_number(min_at_risk, "min_at_risk", 0),
        closed=at_risk_on_entry,
    )
    if check_switch(at_risk_on_entry, "at_risk_on_entry"):
        refuse_risk_on_entry(data)
    return estimate(estimator, data, start, by, Support("aalen_johansen", design=True))


def _aalen_johansen(sample: Sample, cause: Hashable, greenwood: bool = True, **rules: Any) -> Curve:
    sample = first_events(sample)
    data = sample.data
    which = of_cause(data, cause)
    table = sample.table(data.cause > 0, of=which, **rules)
    return incidence(sample, table, which, incidence_estimand(sample, cause), greenwood)


def incidence(
    sample: Sample,
    table: RiskTable,
    which: Mask,
    estimand: Estimand,
    greenwood: bool = True,
    method: str = "Aalen-Johansen",
) -> Curve:
    """The cumulative incidence of the table's events that `which` marks."""
    events = table.count(which)
    jumps = events > 0
    values = np.minimum(np.cumsum(events * table.mass), 1)
    rows = np.flatnonzero(which & table.failed)
    return Curve(
        method,
        estimand,
        StepFunction(table.times[jumps], values[jumps], table.risk.end, complete=table.exhausted),
        FollowUp(sample, table.risk, cases=which),
        Errors(
            influence=partial(counted_influence, table, rows, table.exit[rows]),
            variance=partial(_greenwood, table, events, values) if greenwood else None,
        ),
    )


def _greenwood(table: RiskTable, events: Array, values: Array) -> Array:
    """The delta-method variance under multinomial events, at the cause's own jumps.

    With D = F(t) - F(u), the term of event time u is D² d / (R (R - d)) - 2 D S(u-) d1 / R²
    + S(u-)² d1 (R - d1) / R³. Expanding D turns the double sum into running sums.
    """
    square, cross = table.greenwood, table.mass * events / table.at_risk
    own = table.mass**2 * events * (1 - events / table.at_risk)
    variance = (
        values**2 * np.cumsum(square)
        - 2 * values * np.cumsum(square * values + cross)
        + np.cumsum(square * values**2 + 2 * cross * values + own)
    )
    return np.where(values < 1 - 1e-12, variance, 0)[events > 0]
