"""Acting on the examination of a cohort: what was seen, its effect, and what to do about it."""

from collections.abc import Hashable, Mapping

import numpy as np

from bcif.core.warnings import warn
from bcif.data.entrants import Disagreement
from bcif.data.examination import Examination
from bcif.data.findings import Absent, Early, Finding, Lost, Undated
from bcif.data.heaps import NOTABLE
from bcif.data.problems import DataError, count

FIRST_EVENTS = "Use aalen_johansen, or analyse data.first_event(): neither looks past onset."
_FIRST_WINDOWS = 'Use interval_incidence with given="healthy", which lets the ill leave sooner.'
MARK_UNDATED = (
    "If the dates are unknown, leave them blank and mark those people with ill_at_entry=."
)
UNCHECKED = "Nothing in the cohort can check them: if some went unrecorded, incidence is too low."
_ROUNDED = (
    'If the times were rounded, give exact ones, or build the data with rounded="down" or '
    'rounded="nearest".'
)
COARSE = 0.15  # of the mean follow-up: a step that ties too many pairs of people
ENOUGH_CASES = 30  # to tell rounding from a small example in whole numbers
SUDDEN = 0.15  # of cases dying at onset; with fewer, their risk is off by about a point at most

type Groups = Mapping[Hashable, np.ndarray]


def without_prevalent_cases(exam: Examination) -> str:
    """The estimator of incidence among the healthy that takes these data."""
    return 'interval_incidence with given="healthy"' if exam.windowed else "aalen_johansen"


def first_events(exam: Examination) -> str:
    """What to do where the ill are not followed."""
    return _FIRST_WINDOWS if exam.windowed else FIRST_EVENTS


def by_state(exam: Examination) -> str:
    """What follows the ill and the healthy apart, and takes these data."""
    return "an IllnessDeathModel" if exam.windowed else "state_probabilities"


def seen(finding: Finding) -> str:
    """One sentence on the evidence."""
    match finding:
        case Lost(lost, cases):
            return (
                f"Follow-up stops at onset, or just after, for {lost:,} of "
                f"{count(cases, 'incident case')}, so their deaths are not seen."
            )
        case Early(early, cases):
            return (
                f"The ill leave follow-up much sooner than the healthy: {early:,} of "
                f"{count(cases, 'incident case')} are censored while most healthy people who "
                "entered at their age are still followed."
            )
        case Undated(heaped, prevalent, lag, may_be_real):
            where = "at time 0" if lag is None else "at the time of entry"
            if lag:
                where = f"at exactly {lag:.3g} before entry"
            return (
                f"Prevalent onsets {'may be' if may_be_real else 'look'} undated: {heaped:,} of "
                f"{prevalent:,} are recorded {where}."
            )
    ill = count(finding.prevalent, "person is", "people are") if finding.prevalent else "nobody is"
    if finding.soon_after:
        why = (
            f"although {finding.soon_after:,} fall ill soon after, which is otherwise possible "
            "only if the disease cannot begin earlier"
        )
    elif finding.counted:
        why = "where incident cases imply many more"
    else:
        why = "and none clearly before it, as when times are rounded or onsets undated"
    return f"The cohort looks recruited free of the disease: {ill} ill at entry, {why}."


def effect(finding: Finding) -> str:
    """What the finding does to an incidence that uses prevalent cases."""
    if not isinstance(finding, Undated):
        return "too low"
    if finding.lag:
        return "too low at the ages of entry if the true onsets were earlier, and too high if later"
    return f"too {'high' if finding.lag is None else 'low'} at the ages of entry"


def fallback(finding: Finding, instead: str) -> str:
    """Why a default does without prevalent cases. `instead` names what it uses."""
    if isinstance(finding, Absent):
        mend = 'Build the data with recruited="healthy" to confirm this.'
    elif isinstance(finding, Undated):
        mend = (
            "To use prevalent cases, give their true times as onset_time, or mark them with "
            "ill_at_entry= and leave their times blank; if these are the true times, keep them by "
            'building the data with recruited="alive".'
        )
    else:
        mend = "To use prevalent cases, give the time of death or last contact as time."
    return (
        f"{seen(finding)} An incidence among everyone alive would be {effect(finding)}, so "
        f"{instead} is used, which describes those healthy at the start. {mend}"
    )


def group_fallback(finding: Finding, instead: str) -> str:
    """The same for a fault in one group."""
    keep = ' If the times are true, recruited="alive" keeps them. ' + MARK_UNDATED
    return (
        f"{seen(finding)} Its incidence among everyone alive would be {effect(finding)}, so "
        f"{instead} is used for all groups, which describes those healthy at the start. To use "
        "the other groups' prevalent cases, leave this one out with data.subset."
        f"{keep if isinstance(finding, Undated) else ''}"
    )


def first_events_only(finding: Lost) -> str:
    """For a method that keeps first events apart from what follows them."""
    return (
        f"{seen(finding)} Death after onset, survival and prevalence rest on any prevalent cases "
        "and on what is assumed: use only the results for first events."
    )


def require_follow_up(
    exam: Examination, what: str, way_out: str | None = None, *, by_state: bool = False
) -> None:
    """Refuse if follow-up stops at onset, and warn if it does for some, or soon after.

    A method that counts the ill and the healthy apart, `by_state`, lets the ill leave sooner.
    """
    way_out = way_out or first_events(exam)
    if exam.unfollowed:
        raise DataError(
            f"{what} needs follow-up for death after onset. {seen(exam.unfollowed)} {way_out}"
        )
    if finding := exam.lost or (None if by_state else exam.early):
        warn(too_few_followed(finding, what, way_out))


def too_few_followed(finding: Lost | Early, what: str, way_out: str) -> str:
    return (
        f"{seen(finding)} {what} takes those still followed to stand for everyone, so the "
        f"ill count too little, in incidence and in mortality. {way_out}"
    )


def warn_if_selected(exam: Examination, way_out: str) -> None:
    """For mortality in a cohort whose late entrants had to be healthy."""
    people = exam.people
    if exam.recruited == "healthy" and exam.staggered and np.isfinite(people.onset_time).any():
        evidence = f"{seen(exam.overruled)} " if exam.overruled else ""
        prevalent = (people.onset_time <= people.entry).any()
        other = "" if prevalent else ", or recruited='alive' if the ill could enter"
        warn(
            f"{evidence}These people had to be healthy to enter, so those at risk are healthier "
            f"than everyone alive, and death is underestimated if the ill die sooner. {way_out}"
            f"{other}."
        )
    elif exam.recruited == "alive" and exam.staggered and exam.absent and exam.absent.counted:
        warn(f"{seen(exam.absent)} Death is then underestimated if the ill die sooner. {way_out}.")


def warn_if_pairs_tie(exam: Examination, what: str) -> None:
    """For a method that puts pairs of people in order."""
    if exam.people.dated.sum() >= ENOUGH_CASES and exam.step > COARSE * exam.follow_up:
        warn(
            f"Times lie on a grid of {exam.step:g} {exam.unit}, against a mean follow-up of "
            f"{_rough(exam.follow_up)}. Many pairs are then tied, which can bias {what} either "
            f"way. {_ROUNDED}"
        )


def _died_at_onset(exam: Examination) -> tuple[int, int]:
    """How many died at their onset, and how many died ill in all."""
    people = exam.people
    dead = people.death & np.isfinite(people.onset_time)
    at_once = int((people.dated & (people.onset_time == people.time))[dead].sum())
    return at_once, int(dead.sum())


def deaths_at_onset(exam: Examination) -> tuple[int, int] | None:
    """The deaths at onset, and all those of the ill, if the first are a notable share."""
    at_once, dead = _died_at_onset(exam)
    return (at_once, dead) if at_once >= max(20, SUDDEN * dead) else None


def warn_if_deaths_unpaired(exam: Examination, what: str) -> None:
    """For a method that compares a death only with those who outlived that person's onset."""
    if found := deaths_at_onset(exam):
        warn(
            f"{found[0]:,} of {count(found[1], 'death')} after onset come at the time of onset, "
            f"and {what} cannot count those, so it finds too little association. Add half a day "
            "to those people's exit."
        )


def warn_if_durations_vanish(exam: Examination) -> None:
    """For a hazard of death by the time since onset."""
    at_once, dead = _died_at_onset(exam)
    if at_once >= max(5, NOTABLE / 5 * dead) and exam.step:
        warn(
            f"Times lie on a grid of {exam.step:g} {exam.unit}, and {at_once:,} of "
            f"{count(dead, 'death')} after onset come with no time ill. The hazard of death "
            f"just after onset is then too high. {_ROUNDED}"
        )


def warn_of_sudden_deaths(exam: Examination) -> None:
    """A hazard cannot kill at once. On a grid, `warn_if_durations_vanish` speaks instead."""
    people = exam.people
    cases = people.dated & np.isfinite(people.onset_time) & (people.onset_time > people.entry)
    at_once = int((cases & people.death & (people.onset_time == people.time)).sum())
    if at_once >= max(20, SUDDEN * cases.sum()) and not exam.step:
        warn(
            f"{at_once:,} of {count(cases.sum(), 'onset')} in follow-up end in death at the same "
            "time, which no hazard can describe. Death soon after onset is then misjudged, and "
            "with it what prevalent cases imply. Add half a day to those people's exit, and fit "
            'IllnessDeathModel(clock="both").'
        )


def warn_if_overruled(exam: Examination) -> None:
    """For a method that adapts to how the cohort was recruited."""
    if exam.overruled:
        warn(
            f"{seen(exam.overruled)} It is analysed as such, since otherwise the ill would count "
            'too little. Build the data with recruited="healthy" to confirm this.'
        )


def warn_if_undated(exam: Examination, way_out: str) -> None:
    """For a method that uses how long prevalent cases have been ill."""
    if found := exam.undated:
        error = "overstates" if found.lag is None else "misstates" if found.lag else "understates"
        warn(
            f"{seen(found)} They are taken as true. If they are not, that {error} how long these "
            f"people have been ill, and distorts how death depends on onset. "
            f"{MARK_UNDATED} {way_out}"
        )


def misled(finding: Finding, instead: str) -> str:
    """What a finding does to a result that uses prevalent cases all the same."""
    if isinstance(finding, Undated) and finding.may_be_real:
        return (
            f"{seen(finding)} If they are real, as onsets at birth are, the result stands, and "
            'recruited="alive" says so. If 0 means unknown, the incidence is '
            f"{effect(finding)}: use {instead}, which describes those healthy at the start. "
            f"{MARK_UNDATED}"
        )
    mend = f" {MARK_UNDATED}" if isinstance(finding, Undated) else ""
    return f"{seen(finding)} The incidence is then {effect(finding)}. {_use(instead)}{mend}"


def at_entry(exam: Examination) -> Undated | Absent | None:
    """What is plainly wrong with the prevalent cases, if the ill were taken to enter."""
    if exam.undated:
        return exam.undated if exam.staggered else None
    stated = exam.claimed == "alive" and exam.absent and exam.absent.counted
    return exam.absent if stated else exam.overruled


def doubts(
    exam: Examination,
    instead: str,
    *,
    compare: bool = True,
    by: object = None,
    groups: Groups | None = None,
) -> list[str]:
    """What speaks against an incidence that uses prevalent cases. `instead` does without them."""
    if finding := at_entry(exam):
        return [misled(finding, instead)]
    # Cases who leave early would pass for an excess of prevalent ones.
    if not compare or not exam.staggered or exam.lost or exam.early:
        return []
    together, each = (exam.disagreement, {}) if groups is None else exam.disagreements(groups)
    if (together or each) and exam.split():  # a case's later rows are not new entrants
        return []
    if together and (not each or len(each) > 1):
        return [f"{disagreeing(together, exam.unit)} {_use(instead)}"]
    others = " The other groups may share the fault." if together else ""
    return [
        f"In the group {by} = {label}: {disagreeing(found, exam.unit)}{others} {_use(instead)}"
        for label, found in each.items()
    ]


def _use(instead: str) -> str:
    return f"Use {instead}, which describes those healthy at the start from incident cases alone."


def disagreeing(found: Disagreement, unit: str) -> str:
    """The evidence that prevalent and incident cases differ, and the causes that fit it."""
    which = "cases at entry"
    if found.shortest:
        which += f" with onset over {_rough(found.shortest)} {unit} earlier"
    elif found.longest < np.inf:
        which += f" with onset in the last {_rough(found.longest)} {unit}"
    size = f"{found.ratio:.2f} times as" if found.ratio < 100 else "over 100 times as"
    pvalue = "p < 0.001" if found.pvalue < 0.001 else f"p = {found.pvalue:.1g}"
    why = causes(fewer=found.lowers)
    if found.both_ways:
        why = (
            "Other onsets before entry depart the other way, so some may be misdated, and all in "
            f"all there are too {'few' if found.lowers else 'many'}. {why}"
        )
    return (
        f"Prevalent and incident cases disagree: {which} are {size} common as among people of "
        f"the same age who entered earlier ({pvalue}). {why}"
    )


def causes(fewer: bool) -> str:
    """Why there may be fewer, or more, prevalent cases than incident ones imply."""
    if fewer:
        return (
            "Old onsets may be unrecorded, the ill may have enrolled less often, or incidence may "
            "have risen across birth cohorts. Prevalent cases then make the incidence too low."
        )
    return (
        "The ill may have enrolled more often, or incidence may have fallen across birth cohorts. "
        "Prevalent cases then make the incidence higher than incident cases do. If instead the "
        "ill drop out sooner, it is too low; if follow-up misses onsets, every estimate is."
    )


def _rough(time: float) -> str:
    return f"{float(f'{time:.2g}'):g}"
