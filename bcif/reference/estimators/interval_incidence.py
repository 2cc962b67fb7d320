"""The cumulative incidence when onsets are known only to a window, by maximum likelihood."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_choice, check_data
from bcif.core.warnings import warn
from bcif.data import IllnessDeathData, access, advice
from bcif.data.group_advice import Grouping
from bcif.data.illness_death import examine
from bcif.data.lives import whole_lives
from bcif.data.problems import count
from bcif.reference.counting.risk_tables import RiskSet
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import Array
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.causes import incidence_estimand
from bcif.reference.estimators.shared.prevalent_cases import counted, illness_span
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.estimators.windows.choice import Knots, candidates, check_knots
from bcif.reference.estimators.windows.cuts import ONSET, Cuts
from bcif.reference.estimators.windows.doubts import fault, warn_if_thin
from bcif.reference.estimators.windows.incidence import Incidence, Sandwich
from bcif.reference.estimators.windows.lives import Lives, unknown_at_entry
from bcif.reference.estimators.windows.maximum import maximise
from bcif.reference.results.curve import Curve, parts_of
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction

SUPPORT = Support("interval_incidence", design=True, windows=True, whole_lives=True)
HEALTHY = 'interval_incidence with given="healthy"'
DATED = 0.9  # the share of early cases that must be dated for the curve to show before the start


def interval_incidence(
    data: IllnessDeathData,
    knots: Knots = None,
    *,
    start: float | None = None,
    by: str | None = None,
    given: str | None = None,
) -> Curves:
    """The probability of onset by each time, when onsets are seen only at visits.

    It takes any mix of exact onsets, onsets between two visits, undated prevalent cases, and people
    who may have fallen ill unseen after their last visit. The hazards of onset, of death while
    healthy and of death when ill are each constant between cut points, and are estimated by maximum
    likelihood with no prior. It assumes that symptoms do not prompt visits, and that death when ill
    does not depend on when the illness began.

    Parameters
    ----------
    data : IllnessDeathData
        The cohort, usually built with `last_healthy`.
    knots : int or array_like, optional
        The cut points of all three hazards, or their number of intervals after `start`, which is
        always a cut point. By default each hazard has its own, in each group: 1.7 times the cube
        root of its events, or fewer if windows are wide or the fit is unstable.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    given : {"alive", "healthy"}, optional
        ``"alive"`` describes everyone alive at `start`, and learns about onset from prevalent cases
        too. If many of those are undated, the curve is NaN before `start`. ``"healthy"`` describes
        those healthy at `start`, and leaves out anyone whose state at entry is unknown. By default
        it is ``"alive"`` if the ill could enter, unless the cohort's examination speaks against it,
        as in `cumulative_incidence`.

    Returns
    -------
    Curve or CurveGroups
        The cumulative incidence F(t), or with `by` a curve for each group. Its steps are so fine
        that it is within 0.0001 of the fitted curve, and equal to it at cut points and round times.
        It ends when anyone's state was last seen.

    References
    ----------
    Jackson (2011). Multi-state models for panel data: the msm package for R. Journal of Statistical
    Software 38(8), 1-29.

    Joly, Commenges, Helmer and Letenneur (2002). A penalized likelihood approach for an
    illness-death model with interval-censored data: application to age-specific incidence of
    dementia. Biostatistics 3, 433-443.

    Examples
    --------
    >>> import bcif
    >>> curve = bcif.interval_incidence(bcif.datasets.cav(), knots=[2.5, 5.5, 9.5])
    >>> curve.at([5, 10]).round(2)
    array([0.32, 0.61])
    """
    check_data(data, "interval_incidence", IllnessDeathData)
    return window_curves(data, ONSET, knots, start, by, given)


def window_curves(
    data: IllnessDeathData, cause: int, knots: Knots, start: float | None, by: Any, given: Any
) -> Curves:
    """The incidence of ONSET, or of DEATH without it."""
    checked = check_knots(knots)
    start = access.since(data, start)[1]
    given = _given(data, given, start, by)
    estimator = partial(_curve, cause=cause, knots=checked, given=given, start=start)
    support = replace(SUPPORT, markov=given == "healthy")
    # A later start would cut through windows, and leave it unknown who was healthy then.
    return estimate(estimator, data, start if given == "alive" else None, by, support)


def cuts_of(curve: Curve) -> Cuts:
    """The cut points and the population behind one of these curves."""
    errors = parts_of(curve).uncertainty.errors.influence
    assert isinstance(errors, Sandwich), curve.method
    return errors.incidence.maximum.cuts


def refit(data: IllnessDeathData, cuts: Cuts, cause: int = ONSET) -> Incidence:
    """Another cohort's fit at the same cut points, with no examination, errors or warnings.

    Read the result with `at`, and judge it by ``maximum.converged``.
    """
    data = whole_lives(data, SUPPORT.function, markov=cuts.given == "healthy")[0]
    data = access.since(data, cuts.start if cuts.given == "alive" else None)[0]
    lives = Lives.of(data, cuts.given)
    if cuts.given == "healthy":
        lives = lives.take(np.flatnonzero(~unknown_at_entry(data)))
    return Incidence(maximise(lives, cuts), cause)


def _given(data: IllnessDeathData, given: Any, start: float, by: Any) -> str:
    """The population, after warning of whatever in the cohort speaks against it."""
    check_choice(given, "given", ("alive", "healthy", None))
    exam, cohort = examine(data), Grouping.of(data, by)
    if given is None:
        if reason := cohort.fallback(HEALTHY):
            warn(reason)
        given = "alive" if exam.claimed == "alive" and not reason else "healthy"
    if given == "alive" and exam.claimed != "alive":
        if exam.staggered:
            raise ValueError(
                'given="alive" needs a cohort that people already ill could enter, and would be '
                'biased on this one, which has delayed entry and recruited="healthy". Pass '
                'given="healthy", or build the data with recruited="alive" if the ill could enter '
                "as freely as others."
            )
        if start <= counted(data).entry.min():
            given = "healthy"
    if given == "alive":
        way_out = f"Use {HEALTHY}."
        cohort.require_follow_up('given="alive"', way_out, by_state=True)
        cohort.warn_of_prevalent_cases(HEALTHY)
        for doubt in cohort.doubts(HEALTHY) if exam.claimed == "alive" else []:
            warn(doubt)
    elif exam.unfollowed and (access.windows(data) & ~data.onset).any():
        warn(
            f"{advice.seen(exam.unfollowed)} Their mortality is what tells how many of the dead "
            "fell ill unseen, so the incidence may be far off either way. Give the time of death "
            "or last contact as time."
        )
    return given


def _curve(
    sample: Sample, cause: int, knots: int | Array | None, given: str, start: float
) -> Curve:
    if given == "healthy":
        sample = _known_at_entry(replace(sample, start=start))
    data = sample.data
    lives, risk = Lives.of(data, given), _risk_set(sample, given)
    origin = 0.0  # when nobody is ill yet
    if given == "healthy" or examine(data).claimed == "healthy":
        origin = min(start, float(sample.source.entry[sample.rows].min()))
    undated = lives.ill & (lives.last_healthy < 0) & (lives.first_ill > 0)
    dated = (lives.first_ill <= start) & ~undated
    looks_back = given == "alive" and cause == ONSET
    hidden = looks_back and start > 0 and dated.sum() < DATED * (dated | undated).sum()
    first, last = origin if looks_back and not hidden else start, max(lives.last_seen, start)

    for cuts in candidates(lives, knots, given, origin, start):
        incidence = Incidence(maximise(lives, cuts), cause)
        if not (problem := fault(incidence, first, last)):
            break
    else:
        warn(str(problem))
    warn_if_thin(sample, risk)

    times = incidence.steps(first, last)
    values = incidence.at(times)
    jumps = np.diff(values, prepend=-1 if hidden else 0) > 0
    errors = Sandwich(incidence, times[jumps])
    return Curve(
        "Interval incidence",
        incidence_estimand(sample, "onset" if cause == ONSET else "death", given),
        StepFunction(times[jumps], values[jumps], last, initial=np.nan if hidden else 0.0),
        FollowUp(
            sample,
            risk,
            retrospective=looks_back,
            find_lag=partial(illness_span, sample) if looks_back else None,
            cases=data.onset if cause == ONSET else data.death & ~data.onset,
        ),
        Errors(errors, errors.variance, errors.covariance),
    )


def _known_at_entry(sample: Sample) -> Sample:
    unknown = unknown_at_entry(sample.data)
    if unknown.all():
        raise ValueError(
            "Nobody's state at entry is known, since every last_healthy is before entry. If they "
            'had to be healthy to enter, set it to entry; if not, pass given="alive".'
        )
    if unknown.any():
        warn(
            f'given="healthy" leaves out {count(int(unknown.sum()), "person", "people")} last seen '
            "healthy before entry, whose state at entry is unknown. They are likelier than others "
            "to fall ill, so the incidence may be too low. If they were healthy at entry, set "
            'last_healthy to entry; if the ill could enter, given="alive" uses them all.'
        )
    return sample.keep(~unknown)


def _risk_set(sample: Sample, given: str) -> RiskSet:
    """The living; or given "healthy", those followed and not yet seen to be ill."""
    data, weights = sample.data, sample.weights
    if given == "alive":
        return RiskSet(data.entry, data.time, not data.has_entry, weights)
    exit = np.minimum(data.onset_time, data.time)
    followed = ~data.prevalent & ((exit > sample.start) | (sample.start == 0))
    if not followed.any():
        raise ValueError(
            f"Nobody is followed while healthy after {sample.start:g}. Choose an earlier start."
        )
    entry = np.maximum(data.entry[followed], sample.start)
    closed = not data.has_entry and sample.start == 0
    return RiskSet(entry, exit[followed], closed, None if weights is None else weights[followed])
