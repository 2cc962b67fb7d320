"""The cumulative incidence, by the estimator that suits the cohort."""

from functools import partial
from typing import Any

from bcif.core.arguments import check_data
from bcif.core.warnings import warn
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData, access
from bcif.data.group_advice import Grouping
from bcif.data.illness_death import examine
from bcif.data.lives import require_one_group
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.support import Support
from bcif.reference.estimators.aalen_johansen import aalen_johansen, incidence
from bcif.reference.estimators.interval_incidence import window_curves
from bcif.reference.estimators.pooled_incidence import pooled_curve
from bcif.reference.estimators.shared.causes import choose_cause, incidence_estimand
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.estimators.windows.cuts import DEATH, ONSET
from bcif.reference.results.curve import Curve


def cumulative_incidence(
    data: IllnessDeathData | CompetingRisksData | SurvivalData,
    cause: Any = None,
    *,
    start: float | None = None,
    by: str | None = None,
) -> Curves:
    """The cumulative incidence, by the estimator that suits how the cohort was recruited.

    If people already ill could enter, this is `pooled_incidence`, among those alive at `start`.
    Otherwise it is `aalen_johansen`, among those event-free at `start`. The result says which.
    If any onset is known only to a window, it is `interval_incidence`, for the same population.

    It examines the cohort first. It falls back to `aalen_johansen`, with a warning, if follow-up
    stops at onset, or if `recruited` was left to be inferred and the ill seem to have been barred
    or their onsets undated. It warns if prevalent and incident cases disagree, at the 1% level.

    Parameters
    ----------
    data : IllnessDeathData, CompetingRisksData or SurvivalData
        The cohort.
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
        The cumulative incidence F(t), or with `by` a curve for each group. Its `method` names the
        estimator, and its `estimand` the population.

    References
    ----------
    Aalen and Johansen (1978). An empirical transition matrix for non-homogeneous Markov chains
    based on censored observations. Scandinavian Journal of Statistics 5, 141-150.

    Gorfine, Zucker and Shoham (2025). Cumulative incidence function estimation using
    population-based biobank data. Biometrics 81(3), ujaf049.

    Examples
    --------
    >>> import bcif
    >>> biobank = bcif.simulate.gorfine_design().sample(3000, random_seed=1)
    >>> curve = bcif.cumulative_incidence(biobank, start=45)
    >>> print(curve.estimand)
    Cumulative incidence of onset, among those alive at 45 (years).
    >>> curve.at([60, 70]).round(2)
    array([0.06, 0.12])
    """
    check_data(data, "cumulative_incidence", IllnessDeathData, CompetingRisksData, SurvivalData)
    if isinstance(data, IllnessDeathData) and access.windows(data).any():
        which = ONSET if choose_cause(data, cause) == "onset" else DEATH
        return window_curves(data, which, None, start, by, None)
    if not isinstance(data, IllnessDeathData) or examine(data).claimed != "alive":
        return aalen_johansen(data, cause, start=start, by=by)
    onset, cohort = choose_cause(data, cause) == "onset", Grouping.of(data, by)
    if reason := cohort.fallback("aalen_johansen"):
        warn(reason)
        return aalen_johansen(data, cause, start=start, by=by)
    require_one_group(data, "cumulative_incidence among everyone alive", by)
    cohort.require_follow_up("cumulative_incidence")
    estimator = (
        partial(pooled_curve, monotone=True, given="alive") if onset else _death_without_onset
    )
    curves = estimate(estimator, data, start, by, Support("cumulative_incidence", design=True))
    cohort.warn_of_prevalent_cases("aalen_johansen")
    for doubt in cohort.doubts("aalen_johansen"):
        warn(doubt)
    return curves


def _death_without_onset(sample: Sample) -> Curve:
    data = sample.data
    estimand = incidence_estimand(sample, "death", "alive")
    table = sample.table(data.death)
    return incidence(sample, table, ~data.onset, estimand, method="Aalen-Johansen among the living")
