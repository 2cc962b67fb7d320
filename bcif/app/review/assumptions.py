"""Which of the answer's assumptions held, failed, or could not be checked."""

import numpy as np

from bcif.app.analysis import INCIDENT, SIMPLE, Analysis
from bcif.app.estimates import Assumption, Candidate
from bcif.app.review.record import Review
from bcif.app.wording import percent
from bcif.core.estimands import as_heading
from bcif.core.warnings import collected
from bcif.data import advice
from bcif.data.findings import Absent, Early, Finding, Lost, Undated
from bcif.data.group_advice import Grouping
from bcif.data.illness_death import examine
from bcif.data.problems import count

_NEW_ONLY = "So the answer counts only new cases, seen during follow-up."


def of_assumptions(analysis: Analysis, chosen: Candidate) -> Review:
    found = Review()
    if analysis.illness_death:
        _records(analysis, chosen, found)
        _cases(analysis, chosen, found)
        _duration(analysis, chosen, found)
        _model(analysis, chosen, found)
    _entry(analysis, found)
    found.tested = bool(found.held)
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
    if chosen.estimate.series.start == 0 and (ill := analysis.ill_at_zero):
        found.doubts.append(
            f"The answer counts {count(ill, 'case')} dated at {analysis.names.time(0)}. If those "
            "people were ill beforehand, the risk for the others is lower."
        )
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
            other = f" Counting both gives {simple.risk}, of all alive at {start}, ill or not."
        found.mended.append(
            f"{clash} {_NEW_ONLY}{other} The data cannot say which kind of case is at fault: if "
            "it is the new ones, the answer is off."
        )
    elif differ and chosen.role in analysis.fits and "participation" in analysis.found.keywords:
        found.mended.append(f"{clash} So the answer lets the ill join at a rate of their own.")
    elif differ:
        found.doubts.append(
            f"{clash} The answer counts both, so it may be off.{_new_only(analysis)}"
        )
    elif analysis.found.cases_hinted and relied_on:
        found.doubts.append(
            f"There is a hint that {who} imply a different risk from new cases. Chance often "
            f"gives such a hint, so the answer counts both.{_new_only(analysis)}"
        )
    elif relied_on and _differ_in_part(analysis):
        found.doubts.append(
            f"In part of the cohort, {who} are more or less common than new cases imply. The "
            "answer counts them, so it may be off."
        )
    elif differ is None:
        found.unchecked.append(f"Whether {who} imply the same risk as new cases.")
    else:
        rough = ", in a rough check," * (analysis.dated is None)
        found.held.append(f"No clear sign{rough} that {who} imply a different risk from new cases.")


def _new_only(analysis: Analysis) -> str:
    if (other := analysis.estimates.get(INCIDENT)) is None:
        return ""
    return f" New cases alone give {other.risk}, for {analysis.population(other.series)}."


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
            f"{as_heading(claim)}, which matters when some onsets have no exact date. So the "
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
        same = chosen.estimate.series.start == 0 and not analysis.data.prevalent.any()
        alike = own and not quoted and (same or own.series.given == chosen.estimate.series.given)
        gives = f", and gives {percent(own.risk.value)}" if own and alike else ""
        if own and not alike and not quoted:
            gives = (
                f". It describes {analysis.population(own.series)}, so cannot confirm the answer"
            )
        partly = " in its counts of events" * bool(comparison.pvalues.isna().all())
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
        if analysis.illness_death and analysis.dated is None:
            found.held.append(f"No clear sign that the death rate depends on {when}.")
            found.unchecked.append(f"Whether the risk of falling ill depends on {when}.")
        else:
            found.held.append(f"No clear sign that risk depends on {when}.")
    else:
        ties = np.unique(analysis.data.entry, return_counts=True)[1].max() > len(analysis.data) / 5
        together = " Many joined together, and those pairs count as half." * bool(ties)
        found.doubts.append(
            f"Risk seems to depend on {when}, and every method here assumes that it does not. Of "
            f"two people followed at the same {analysis.names.scale}, the one who joined "
            f"{'older' if older else 'later'} was first to {entry.event} in "
            f"{50 * (1 - entry.tau):.1f}% of pairs, where chance would give 50%.{together}"
        )


def _untestable(analysis: Analysis, chosen: Candidate, found: Review) -> None:
    series, names = chosen.estimate.series, analysis.names
    weighted = ", once weighted," * (analysis.data.weights is not None)
    found.untestable += [
        f"That the people studied{weighted} are like those you will apply the answer to, and that "
        "those whose follow-up ended early were like those who stayed.",
    ]
    if analysis.visits:
        found.untestable.append(
            "That visits found every case, and were not prompted by symptoms. The answer does "
            "include those who fell ill and died between two visits."
        )
    else:
        found.untestable.append("That no case was missed. Missed cases make the risk too low.")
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
