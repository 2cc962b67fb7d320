"""Cumulative incidence by inverse-probability weighting (Chen 2008)."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_data
from bcif.data import CompetingRisksData, IllnessDeathData, access
from bcif.reference.counting.masses import KnownWindows
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import Array, ratio, weigh
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.causes import choose_cause
from bcif.reference.estimators.shared.chen import (
    FirstEvents,
    count_cause,
    equivalent_form,
    mass_curve,
)
from bcif.reference.estimators.shared.refusals import check_censoring_time, refuse_late_entry
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve


def weighted_incidence(
    data: FirstEvents,
    cause: Hashable | None = None,
    *,
    censoring: Any = "product-limit",
    start: float | None = None,
    by: str | None = None,
) -> Curves:
    """Cumulative incidence with each event weighted by one over its chance of being seen.

    Parameters
    ----------
    data : CompetingRisksData or IllnessDeathData
        Illness-death data are cut at the first event, which leaves out prevalent cases.
    cause : label, optional
        One of ``data.causes``, needed if there are several. For illness-death data it is
        ``"onset"`` (the default) or ``"death"``, which is death without onset.
    censoring : str or distribution, default "product-limit"
        The source of the censoring distribution. The more exactly it is known, the less precise the
        incidence is.

        - ``"product-limit"`` estimates it from the follow-up seen. This equals `aalen_johansen`.
        - ``"empirical"`` takes it from everyone's ``censoring_time``. With delayed entry this is
          the estimator of first events in `yang`.
        - A frozen SciPy distribution, or anything with ``sf``, takes it as known. This does not
          allow for delayed entry.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    Curve or CurveGroups
        The cumulative incidence F(t), or with `by` a curve for each group. The variances of the
        three kinds are equations (21), (23) and (24) of Chen (2008). Under delayed entry, and with
        weights or clusters, they are the jackknife's.

    References
    ----------
    Chen (2008). Nonparametric estimation of the cumulative incidence function under three types of
    data structures. Doctoral thesis, Institute of Statistics, National Chiao Tung University.

    Examples
    --------
    >>> import bcif
    >>> heart = bcif.datasets.stanford_heart()
    >>> bcif.reference.weighted_incidence(heart, "rejection").at([365, 1350]).round(4)
    array([0.3796, 0.5916])
    """
    check_data(data, "weighted_incidence", CompetingRisksData, IllnessDeathData)
    cause = choose_cause(data, cause)
    support = Support("weighted_incidence", design=True).check(data)
    if hasattr(censoring, "sf"):
        return estimate(partial(_known, cause=cause, censoring=censoring), data, start, by, support)
    if not isinstance(censoring, str) or censoring not in ("product-limit", "empirical"):
        raise ValueError(
            "censoring must be 'product-limit', 'empirical' or a frozen SciPy distribution such "
            f"as scipy.stats.uniform(0, 5); got {censoring!r:.80}."
        )
    if censoring == "product-limit":
        estimator = partial(equivalent_form, cause=cause, form="weighting")
        return estimate(estimator, data, start, by, support)
    check_censoring_time(data, "censoring='empirical'")
    support = replace(support, whole_lives=True)  # a cut is not when follow-up would have ended
    method = "Incidence by weighting, empirical censoring"
    return estimate(partial(empirical, cause=cause, method=method), data, start, by, support)


def empirical(sample: Sample, cause: Hashable, method: str) -> Curve:
    sample, table, which = count_cause(sample, cause)
    end = sample.data.censoring_time
    windows = KnownWindows(table, end, which)
    return mass_curve(
        sample,
        method,
        cause,
        table,
        which,
        windows.mass,
        influence=windows.influence,
        ends=(end, np.isfinite(end)),
        complete=table.exhausted,
    )


def _known(sample: Sample, cause: Hashable, censoring: Any) -> Curve:
    why = "the chance of being seen depends on entry too"
    entry = access.since(sample.source, None)[0].entry
    refuse_late_entry(entry, "A known censoring distribution", why)
    sample, table, which = count_cause(sample, cause)
    events = table.count(which) > 0
    # S_C(t-), also where the distribution has atoms.
    before = np.asarray(censoring.sf(np.nextafter(table.times, -np.inf)), dtype=float)
    if not (before[events] > 0).all():
        raise ValueError(
            f"censoring gives no chance of being followed to "
            f"{table.times[events & ~(before > 0)][0]:g}, where an event was seen. Check its "
            f"parameters, and that it is in {sample.data.unit}."
        )
    followed = float(censoring.sf(sample.start)) if sample.data.has_entry else 1.0
    mass = ratio(np.array(followed / len(which)), before)
    own = np.zeros(len(which))
    own[which] = mass[table.last[which] - 1]
    return mass_curve(
        sample,
        "Incidence by weighting, known censoring",
        cause,
        table,
        which,
        mass,
        influence=partial(_mean_influence, own, table.exit, table.weights),
        ends=(),
        complete=table.exhausted,
    )


def _mean_influence(own: Array, counted_from: Array, weights: Array | None, times: Array) -> Array:
    terms = own[:, None] * (counted_from[:, None] <= times)
    return weigh(terms - np.average(terms, axis=0, weights=weights), weights)
