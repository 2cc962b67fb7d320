"""Cumulative incidence by imputing the events of the censored (Chen 2008)."""

from collections.abc import Hashable
from functools import partial

from bcif.core.arguments import check_data
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.causes import choose_cause
from bcif.reference.estimators.shared.chen import FirstEvents, equivalent_form
from bcif.reference.estimators.shared.running import Curves, estimate


def imputed_incidence(
    data: FirstEvents,
    cause: Hashable | None = None,
    *,
    start: float | None = None,
    by: str | None = None,
) -> Curves:
    """Cumulative incidence with each censored person's event imputed to the times after it.

    It solves the self-consistency equation (7) of Chen (2008), and equals `aalen_johansen`. Under
    delayed entry each entrant also stands for those who had an event before entering.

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
        The cumulative incidence F(t), or with `by` a curve for each group.

    References
    ----------
    Chen (2008). Nonparametric estimation of the cumulative incidence function under three types of
    data structures. Doctoral thesis, Institute of Statistics, National Chiao Tung University.

    Examples
    --------
    >>> import bcif
    >>> heart = bcif.datasets.stanford_heart()
    >>> bcif.reference.imputed_incidence(heart, "rejection").at([365, 1350]).round(4)
    array([0.3796, 0.5916])
    """
    check_data(data, "imputed_incidence", CompetingRisksData, IllnessDeathData)
    estimator = partial(equivalent_form, cause=choose_cause(data, cause), form="imputation")
    return estimate(estimator, data, start, by, Support("imputed_incidence", design=True))
