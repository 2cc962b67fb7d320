"""Peterson's bounds on net survival."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

from bcif.core.arguments import check_data
from bcif.core.estimands import Estimand, Measure, Quantity
from bcif.core.warnings import collected
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.reference.counting.sample import Sample, first_events
from bcif.reference.counting.support import Support
from bcif.reference.estimators.aalen_johansen import incidence
from bcif.reference.estimators.kaplan_meier import product_limit
from bcif.reference.estimators.shared.causes import choose_cause, net_estimand, of_cause
from bcif.reference.estimators.shared.running import estimate
from bcif.reference.results.bounds import Bounds
from bcif.reference.results.curve import Curve, complement


def peterson_bounds(
    data: CompetingRisksData | IllnessDeathData,
    *,
    cause: Hashable | None = None,
    start: float | None = None,
    by: str | None = None,
) -> Bounds:
    """The range of net survival that first events allow, whatever the copula.

    The lower bound is event-free survival: everyone removed by another cause was about to have this
    one. The upper is one minus the cumulative incidence: none of them ever would have.

    Parameters
    ----------
    data : CompetingRisksData or IllnessDeathData
        Illness-death data are cut at the first event, which leaves out prevalent cases.
    cause : label, optional
        One of ``data.causes``, needed if there are several. For illness-death data it is
        ``"onset"`` (the default) or ``"death"``, which is death without onset.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    Bounds
        Its `lower` and `upper` are each a `Curve`, or with `by` a `CurveGroups`.

    References
    ----------
    Peterson (1976). Bounds for a joint distribution function with fixed sub-distribution functions:
    application to competing risks. Proceedings of the National Academy of Sciences 73, 11-13.

    Examples
    --------
    >>> import bcif
    >>> heart = bcif.datasets.stanford_heart()
    >>> bounds = bcif.peterson_bounds(heart, cause="rejection")
    >>> bounds.summary([365])[["lower_bound", "upper_bound"]].round(2)
       lower_bound  upper_bound
    0         0.44         0.62
    """
    check_data(data, "peterson_bounds", CompetingRisksData, IllnessDeathData)
    cause, support = choose_cause(data, cause), Support("peterson_bounds", design=True)
    lower = estimate(partial(_lower_bound, cause=cause), data, start, by, support)
    with collected():  # the same risk sets would give the same warnings
        upper = estimate(partial(_upper_bound, cause=cause), data, start, by, support)
    return Bounds(lower, upper)


def _bound_estimand(sample: Sample, cause: Hashable, side: Measure) -> Estimand:
    net = net_estimand(sample, cause, "The data cannot say where between the bounds it lies.")
    return replace(net, quantity=Quantity(side, net.quantity))


def _lower_bound(sample: Sample, cause: Hashable) -> Curve:
    sample = first_events(sample)
    table = sample.table(sample.data.cause > 0)
    estimand = _bound_estimand(sample, cause, Measure.LOWER_BOUND)
    return product_limit(sample, table, estimand, method="Peterson's bound")


def _upper_bound(sample: Sample, cause: Hashable) -> Curve:
    sample = first_events(sample)
    table = sample.table(sample.data.cause > 0)
    estimand = _bound_estimand(sample, cause, Measure.UPPER_BOUND)
    crude = incidence(sample, table, of_cause(sample.data, cause), estimand)
    return complement(crude, "Peterson's bound", estimand)
