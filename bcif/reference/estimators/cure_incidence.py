"""Cumulative incidence with the other causes counted as cures (Chen 2008)."""

from collections.abc import Hashable
from functools import partial

import numpy as np

from bcif.core.arguments import check_data
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.causes import choose_cause
from bcif.reference.estimators.shared.chen import FirstEvents, count_cause, mass_curve
from bcif.reference.estimators.shared.refusals import check_censoring_time, refuse_late_entry
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve


def cure_incidence(
    data: FirstEvents,
    cause: Hashable | None = None,
    *,
    start: float | None = None,
    by: str | None = None,
) -> Curves:
    """Cumulative incidence as one minus Kaplan-Meier, with the other causes counted as cures.

    People with another cause stay at risk until their ``censoring_time``. It is consistent, but
    less precise than `aalen_johansen`. Its variance is equation (22) of Chen (2008), or with
    weights or clusters the jackknife's.

    Parameters
    ----------
    data : CompetingRisksData or IllnessDeathData
        A cohort built with ``censoring_time``. Illness-death data are cut at the first event.
    cause : label, optional
        One of ``data.causes``, needed if there are several. For illness-death data it is
        ``"onset"`` (the default) or ``"death"``, which is death without onset.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
        With delayed entry it must be at or after the last entry.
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
    >>> bcif.reference.cure_incidence(heart, "rejection").at([365, 1000]).round(3)
    array([0.378, 0.494])
    """
    check_data(data, "cure_incidence", CompetingRisksData, IllnessDeathData)
    support = Support("cure_incidence", design=True, whole_lives=True).check(data)
    check_censoring_time(data, "cure_incidence")
    return estimate(partial(_cure, cause=choose_cause(data, cause)), data, start, by, support)


def _cure(sample: Sample, cause: Hashable) -> Curve:
    why = "people who had another cause before they could enter are missing from its risk sets"
    refuse_late_entry(sample.data.entry, "cure_incidence", why)
    sample, seen, which = count_cause(sample, cause)
    data = sample.data
    time = np.where(which, data.time, data.censoring_time)
    table = sample.count(which, seen.risk.closed, exit=time)
    table.risk.end = seen.risk.end  # beyond it only the cured are "at risk", and they tell nothing
    ends, method = (time, ~which & np.isfinite(time)), "Cure-model incidence"
    return mass_curve(
        sample, method, cause, table, which, table.mass, ends=ends, complete=seen.exhausted
    )
