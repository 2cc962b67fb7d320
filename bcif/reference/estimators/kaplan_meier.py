"""The product-limit estimate of survival."""

from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_choice
from bcif.core.estimands import Estimand
from bcif.reference.counting.risk_tables import RiskTable
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import ratio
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


def kaplan_meier(
    data: AnyData,
    *,
    start: float | None = None,
    by: str | None = None,
    variance: str = "greenwood",
    min_at_risk: float = 0,
    at_risk_on_entry: bool = False,
) -> Curves:
    """The product-limit estimate of survival, among those alive at `start`.

    Parameters
    ----------
    data : SurvivalData, CompetingRisksData or IllnessDeathData
        The event is death in illness-death data, and any of the causes in competing-risks data.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    variance : {"greenwood", "jackknife"}, default "greenwood"
        They differ only under delayed entry. Data with weights or clusters always get the
        jackknife's, since Greenwood's does not hold for them.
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
    Kaplan and Meier (1958). Nonparametric estimation from incomplete observations. Journal of the
    American Statistical Association 53, 457-481.

    Lai and Ying (1991). Estimating a distribution function with truncated and censored data. Annals
    of Statistics 19, 417-442.

    Tsai, Jewell and Wang (1987). A note on the product-limit estimator under right censoring and
    left truncation. Biometrika 74, 883-886.

    Examples
    --------
    >>> import bcif
    >>> rows = {"exit": [3, 4, 5, 6], "died": [1, 1, 0, 1]}
    >>> bcif.kaplan_meier(bcif.SurvivalData(rows, time="exit", event="died")).at([3, 5])
    array([0.75, 0.5 ])
    """
    check_choice(variance, "variance", ("greenwood", "jackknife"))
    rules = check_rules(data, "kaplan_meier", min_at_risk, at_risk_on_entry, by)
    estimator = partial(_kaplan_meier, variance=variance, **rules)
    return estimate(estimator, data, start, by, support("kaplan_meier"))


def _kaplan_meier(sample: Sample, variance: str, **rules: Any) -> Curve:
    table, given = survival_table(sample, **rules)
    return product_limit(sample, table, survival_estimand(sample, given), variance == "greenwood")


def product_limit(
    sample: Sample,
    table: RiskTable,
    estimand: Estimand,
    greenwood: bool = True,
    method: str = "Kaplan-Meier",
) -> Curve:
    """The Kaplan-Meier curve of a table."""
    slope = -ratio(np.ones(len(table.times)), 1 - table.hazard)
    return Curve(
        method,
        estimand,
        StepFunction(
            table.times, table.survival, table.risk.end, initial=1.0, complete=table.exhausted
        ),
        FollowUp(sample, table.risk, cases=table.failed),
        Errors(
            influence=partial(hazard_influence, table, slope, table.survival),
            variance=partial(scaled_sum, table.greenwood, table.survival) if greenwood else None,
            bridge=True,
            greenwood=table.greenwood if greenwood else None,
        ),
    )
