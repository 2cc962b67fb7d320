"""What each check means for the estimate to quote, in plain words."""

from dataclasses import dataclass, field

import numpy as np

from bcif.app.analysis import SIMPLE, Analysis
from bcif.app.estimates import Assumption, Candidate
from bcif.app.outcomes import Outcome
from bcif.app.series import Series
from bcif.app.wording import percent
from bcif.core.estimands import as_heading
from bcif.core.warnings import collected
from bcif.data import advice
from bcif.data.findings import Absent, Early, Finding, Lost, Undated
from bcif.data.group_advice import Grouping
from bcif.data.illness_death import examine
from bcif.data.problems import count
from bcif.reference.counting.risk_tables import THIN

_NEW_ONLY = "So the answer counts only new cases, seen during follow-up."


@dataclass
class Review:
    doubts: list[str] = field(default_factory=list)
    mended: list[str] = field(default_factory=list)
    held: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    untestable: list[str] = field(default_factory=list)
    tested: bool = False  # some statistical test held


def review(analysis: Analysis, chosen: Candidate, lead: Outcome) -> Review:
    found = Review()
    if analysis.illness_death:
        _records(analysis, chosen, found)
        _cases(analysis, chosen, found)
        _duration(analysis, chosen, found)
        _model(analysis, chosen, found)
    _entry(analysis, found)
    found.tested = bool(found.held)
    _numbers(analysis, chosen, lead, found)
    _untestable(analysis, chosen, found)
    return found


def plainly(finding: Finding) -> str:
    """What the examination of the cohort found."""
    match finding:
        case Lost(lost, cases):
            return f"Follow-up stops at diagnosis for {lost:,} of {count(cases, 'new case')}."
        case Early():
            return "People who fall ill leave follow-up much sooner than others do."
        case Undated(heaped, prevalent):
            return (
                f"For {heaped:,} of the {prevalent:,} people ill on joining, the date of diagnosis "
                "looks like a stand-in for an unknown one."
            )
        case Absent():
            return "So few people were ill on joining that the ill seem to have been kept out."


def _counts_earlier_cases(analysis: Analysis, chosen: Candidate) -> bool:
    return analysis.uses_prevalent_cases and chosen.estimate.series.given == "alive"


def _records(analysis: Analysis, chosen: Candidate, found: Review) -> None:
    exam, relied_on = examine(analysis.data), _counts_earlier_cases(analysis, chosen)
    if obstacle := exam.obstacle or exam.unfollowed:
        found.mended.append(f"{plainly(obstacle)} {_NEW_ONLY}")
    if (leaving := exam.lost or exam.early) and not exam.unfollowed:
        harm = "the answer, and their death rate," if relied_on else "their death rate"
        found.doubts.append(f"{plainly(leaving)} That can distort {harm} on this page.")
    if relied_on and (fault := advice.at_entry(exam)):
        found.doubts.append(f"{plainly(fault)} If so, the answer is {advice.effect(fault)}.")
    if analysis.found.group_unsound:
        fault_in_group = "In at least one group, the records of people who are ill cannot be used."
        if relied_on:
            found.doubts.append(f"{fault_in_group} The answer still rests on them.")
        else:
            found.mended.append(f"{fault_in_group} {_NEW_ONLY}")


def _cases(analysis: Analysis, chosen: Candidate, found: Review) -> None:
    if not (analysis.uses_prevalent_cases and analysis.data.prevalent.any()):
        return
    who = f"people who already had {analysis.names.disease} on joining"
    differ, relied_on = analysis.found.cases_differ, _counts_earlier_cases(analysis, chosen)
    clash = f"{as_heading(who)} imply a different risk from those who developed it later."
    if differ and not relied_on:
        other = ""
        if simple := analysis.estimates.get(SIMPLE):
            start = analysis.names.time(simple.series.start)
            other = f" Counting both gives {percent(simple.risk.value)}, of all alive at {start}."
        found.mended.append(f"{clash} {_NEW_ONLY}{other}")
    elif differ and chosen.role in analysis.fits and "participation" in analysis.found.keywords:
        found.mended.append(f"{clash} So the answer lets the ill join at a rate of their own.")
    elif differ:
        found.doubts.append(f"{clash} The answer counts both, so it may be off.")
    elif relied_on and _differ_in_part(analysis):
        found.doubts.append(
            f"In part of the cohort, {who} are more or less common than new cases imply. The "
            "answer counts them, so it may be off."
        )
    elif differ is None:
        found.unchecked.append(f"Whether {who} imply the same risk as new cases.")
    else:
        found.held.append(f"No clear sign that {who} imply a different risk from new cases.")


def _differ_in_part(analysis: Analysis) -> bool:
    """The estimator's own comparison, which looks within groups and at old and recent onsets."""
    with collected():
        grouping = Grouping.of(analysis.data, analysis.by)
        return not advice.at_entry(grouping.whole) and bool(grouping.doubts(""))


def _duration(analysis: Analysis, chosen: Candidate, found: Review) -> None:
    """Only between visits does the answer rest on how the ill die."""
    if not analysis.windows:
        return
    claim = f"the death rate with {analysis.names.disease} depends on how long one has had it"
    matters = analysis.found.duration_matters
    if matters is None:
        found.unchecked.append(f"Whether {claim}. The answer assumes that it does not.")
    elif analysis.found.duration_hinted:
        found.doubts.append(f"One check suggests that {claim}. The answer assumes it does not.")
    elif not matters:
        found.held.append(f"No clear sign that {claim}.")
    elif chosen.role in analysis.fits and "clock" in analysis.found.keywords:
        found.mended.append(
            f"{as_heading(claim)}, which matters when cases are found only at visits. So the "
            "answer comes from a model that allows for it."
        )
    else:
        found.doubts.append(f"{as_heading(claim)}, but the answer assumes that it does not.")


def _model(analysis: Analysis, chosen: Candidate, found: Review) -> None:
    if not analysis.follows_the_ill:
        return
    name = analysis.best_model
    if name is None or name not in analysis.comparisons:
        found.unchecked.append("Whether a second method, a statistical model, agrees.")
        return
    comparison, quoted = analysis.comparisons[name], chosen.role == name
    model = "The model behind the answer" if quoted else "The model used as a second opinion"
    harm = "the answer is rough" if quoted else "its checks and its rates are rough"
    if analysis.fits[name].problems:
        found.doubts.append(f"{model} was not computed reliably, so {harm}.")
    if Assumption.FIT in chosen.rejected or comparison.advice is not None:
        found.doubts.append(f"{model} does not fit the data fully, so {harm}.")
    elif np.isnan(comparison.pvalue):
        found.unchecked.append("Whether the statistical model fits the data.")
    else:
        own = analysis.estimates.get(name)
        alike = own and not quoted and own.series.given == chosen.estimate.series.given
        gives = f", and gives {percent(own.risk.value)}" if own and alike else ""
        partly = " in a partial test" * bool(comparison.pvalues.isna().all())
        once = ", once adjusted," * bool(analysis.found.keywords)
        found.held.append(f"{model}{once} shows no clear misfit{partly}{gives}.")


def _entry(analysis: Analysis, found: Review) -> None:
    if not analysis.staggered:
        return
    older = analysis.names.is_age
    when = "the age at which people joined" if older else "how late people joined"
    if (entry := analysis.found.entry) is None:
        found.unchecked.append(f"Whether risk depends on {when}. The answer assumes it does not.")
    elif not entry.matters:
        found.held.append(f"No clear sign that risk depends on {when}.")
    else:
        found.doubts.append(
            f"Risk seems to depend on {when}, and every method here assumes that it does not. Of "
            f"two people followed at the same {analysis.names.scale}, the one who joined "
            f"{'older' if older else 'later'} was first to {entry.event} in "
            f"{50 * (1 - entry.tau):.1f}% of pairs, where chance would give 50%."
        )


def _numbers(analysis: Analysis, chosen: Candidate, lead: Outcome, found: Review) -> None:
    data, names, time = analysis.data, analysis.names, chosen.estimate.risk.time
    if dropped := len(data.dropped):
        found.doubts.append(
            f"{dropped:,} of the {dropped + len(data):,} records had impossible or missing values, "
            "and were left out. The answer is off if those people differ from the rest."
        )
    else:
        found.held.append("Every record has possible times, in a possible order.")
    if analysis.file_warnings:
        found.doubts.append(
            f"Reading the data raised {count(len(set(analysis.file_warnings)), 'warning')}. Ask "
            "the analyst whether the records mean what they were taken to mean."
        )
    curves = {"": lead.everyone} | {f" {names.among(k)}": one for k, one in lead.groups.items()}
    if lead.warnings:
        thin = [(*_thinnest(one, time), where) for where, one in curves.items()]
        fewest, when, where = thin[0] if thin[0][0] < THIN else min(thin)
        sign = f" {_people(fewest)} followed at {names.time(when)}{where}." * (fewest < THIN)
        found.doubts.append(
            f"Working out the answer raised {count(len(set(lead.warnings)), 'warning')}.{sign} Ask "
            "the analyst what this means for the figures before you quote them."
        )
    else:
        left = [(int(one.at_risk(np.array([time]))[0]), where) for where, one in curves.items()]
        fewest, where = left[0] if left[0][0] < THIN else min(left)
        if fewest < THIN:
            found.doubts.append(f"{_people(fewest)} followed at {names.time(time)}{where}.")
    if analysis.by is not None and not lead.groups:
        found.doubts.append("The groups’ own risks could not be computed.")


def _thinnest(series: Series, time: float) -> tuple[int, float]:
    """The fewest people at risk when the curve moves, up to `time`, and when that is."""
    times = np.array([time]) if series.curve is None else np.r_[series.curve.times, time]
    times = times[(times > series.start) & (times <= time)]
    if not len(times):
        return THIN, time
    followed = series.followed(times)
    return int(followed.min()), float(times[followed.argmin()])


def _people(number: int) -> str:
    return f"Only {count(number, 'person was', 'people were')}" if number else "Nobody was"


def _untestable(analysis: Analysis, chosen: Candidate, found: Review) -> None:
    series, names = chosen.estimate.series, analysis.names
    weighted = ", once weighted," * (analysis.data.weights is not None)
    found.untestable += [
        f"That the people studied{weighted} are like your own patients, and that those whose "
        "follow-up ended early were like those who stayed.",
        "That no case was missed. Missed cases make the risk too low.",
    ]
    if analysis.windows:
        found.untestable.append("That visits were not prompted by symptoms.")
    if _counts_earlier_cases(analysis, chosen) and series.start > 0:
        with collected():  # the shape before the start plays no part
            early = series.at(series.start).value
        if early > 0:
            found.untestable.append(
                f"The records of illness before {names.time(series.start)}, which make up "
                f"{percent(early / chosen.estimate.risk.value)} of the answer."
            )
    if analysis.staggered and names.is_age:
        found.untestable.append(
            "That today’s young will fare as today’s old did: the curve joins people of many ages."
        )
