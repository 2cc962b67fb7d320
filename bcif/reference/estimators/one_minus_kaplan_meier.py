"""The common mistake, to be shown beside the cumulative incidence."""

from collections.abc import Hashable
from functools import partial

from bcif.core.arguments import check_data
from bcif.core.estimands import Measure
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.reference.counting.sample import Sample, first_events
from bcif.reference.counting.support import Support
from bcif.reference.estimators.kaplan_meier import product_limit
from bcif.reference.estimators.shared.causes import cause_estimand, choose_cause, of_cause
from bcif.reference.estimators.shared.chen import FirstEvents
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve, complement


def one_minus_kaplan_meier(
    data: FirstEvents,
    cause: Hashable | None = None,
    *,
    start: float | None = None,
    by: str | None = None,
) -> Curves:
    """The common mistake: one minus Kaplan-Meier, with the other causes counted as censoring.

    It overstates the cumulative incidence, because it lets people who have died fall ill later. It
    is here to be shown beside `aalen_johansen`.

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
    Curve or CurveGroups
        The mistaken curve, or with `by` one for each group.

    Examples
    --------
    >>> import bcif
    >>> patients = bcif.datasets.mgus2()
    >>> bcif.reference.one_minus_kaplan_meier(patients).at([240]).round(2)
    array([0.21])
    >>> bcif.aalen_johansen(patients).at([240]).round(2)
    array([0.1])
    """
    check_data(data, "one_minus_kaplan_meier", CompetingRisksData, IllnessDeathData)
    estimator = partial(_mistake, cause=choose_cause(data, cause))
    return estimate(estimator, data, start, by, Support("one_minus_kaplan_meier", design=True))


def _mistake(sample: Sample, cause: Hashable) -> Curve:
    sample = first_events(sample)
    note = (
        "A common mistake: this is not the cumulative incidence, which it overstates by treating "
        "competing events as censoring."
    )
    estimand = cause_estimand(sample, Measure.ONE_MINUS_KAPLAN_MEIER, cause, note=note)
    survival = product_limit(sample, sample.table(of_cause(sample.data, cause)), estimand)
    return complement(survival, "One minus Kaplan-Meier (a mistake)", estimand)
