"""The answer, in three sentences and one figure."""

from bcif.app.analysis import Analysis
from bcif.app.estimates import Candidate
from bcif.app.outcomes import Outcome
from bcif.app.series import Risk, Series
from bcif.app.wording import joined, one_in, percent
from bcif.app.writing import attempt, call, typed
from bcif.display.report import Section
from bcif.display.report_plots import INK, Line, plot_risks

MAX_NAMED = 4  # groups or other causes, in a sentence and in the figure


def write(analysis: Analysis, chosen: Candidate | None, outcomes: list[Outcome]) -> Section:
    section, names = Section("The answer"), analysis.names
    if chosen is None:
        section.add("finding", f"These data give no risk of {names.disease} at the times chosen.")
        section.add("advice", "Choose times= that lie within follow-up, and read the warnings.")
        return section
    lead, risk = outcomes[0], chosen.estimate.risk
    size = percent(risk.value)
    if fraction := one_in(risk.value):
        size = f"about {fraction} ({size})"
    whom = analysis.population(lead.everyone).replace(f"free of {names.disease}", "free of it")
    section.add(
        "finding",
        f"The risk of {names.disease} by {names.time(risk.time)} is {size}, for {whom}.",
        f"Allowing for chance alone, the true figure could lie between {percent(risk.lower)} and "
        f"{percent(risk.upper)} (the {analysis.level} interval).",
    )
    with attempt(section, "Part of the answer") as warnings:
        if lead.groups:
            section.add("finding", _groups(analysis, lead, risk.time))
        else:
            section.add("finding", _others(analysis, outcomes, risk))
        _draw(analysis, section, outcomes, risk)
    lead.warnings += warnings
    reading = {"simultaneous": False} if chosen.role in analysis.fits else {}
    method = "band" if reading else "summary"
    table = call(method, typed([risk.time]), ci_prob=analysis.ci_prob, **reading)
    section.add("call", f"{chosen.estimate.call}.{table}")
    section.add("warning", *lead.warnings)
    return section


def _groups(analysis: Analysis, lead: Outcome, time: float) -> str:
    among = analysis.names.among
    risks = {label: series.at(time) for label, series in lead.groups.items()}
    known = {label: risk for label, risk in risks.items() if risk.known}
    unknown = [among(label) for label in risks if label not in known]
    if not known:
        return "No group’s risk is known at that time."
    if len(risks) <= MAX_NAMED:
        said = "The risk is " + joined(f"{risk} {among(label)}" for label, risk in known.items())
    else:
        low, high = (end(known, key=lambda label: known[label].value) for end in (min, max))
        said = (
            f"Across the {len(risks):,} groups it runs from {known[low]} {among(low)} to "
            f"{known[high]} {among(high)}"
        )
    if len(unknown) > MAX_NAMED:
        unknown = [f"in {len(unknown):,} groups"]
    said += f"; it is not known {joined(unknown)}" if unknown else ""
    if patchy := [among(label) for label in known if lead.groups[label].patchy]:
        where = joined(patchy) if len(patchy) <= MAX_NAMED else f"in {len(patchy):,} groups"
        said += f"; it may be far off {where}, as too few were followed for part of the time"
    return f"{said}."


def _others(analysis: Analysis, outcomes: list[Outcome], risk: Risk) -> str:
    others = {one.event: one.everyone.at(risk.time).value for one in _rivals(outcomes)}
    if not others:
        return f"The chance of not having had it by then is {percent(1 - risk.value)}."
    if len(others) > MAX_NAMED:
        others = {"any other event": sum(others.values())}
    first = "" if analysis.illness_death else " coming first"
    parts = [f"of {event}{first} is {percent(value)}" for event, value in others.items()]
    return f"By the same time, the risk {joined(parts)}."


def _rivals(outcomes: list[Outcome]) -> list[Outcome]:
    return [one for one in outcomes[1:] if not one.survival]


def _draw(analysis: Analysis, section: Section, outcomes: list[Outcome], risk: Risk) -> None:
    lead, names, rivals = outcomes[0], analysis.names, _rivals(outcomes)

    def line(name: str, series: Series, first: bool = False) -> Line:
        mark = series.at(risk.time)
        label = f"{name}: {percent(mark.value)}" if mark.known else name
        if first:
            color = INK if others else None
            return series.line(label, analysis.times, "pointwise", mark=mark, color=color)
        return series.line(label, analysis.times, None, mark=(risk.time, *[mark.value] * 3))

    name, ylabel, others = "Everyone", lead.quantity, dict[str, Series]()
    if 0 < len(lead.groups) <= MAX_NAMED:
        others = {names.groups[label]: series for label, series in lead.groups.items()}
    elif not (lead.groups or analysis.illness_death) and 0 < len(rivals) <= MAX_NAMED:
        name, ylabel, others = lead.event, "Risk", {one.event: one.everyone for one in rivals}
    lines = [line(name, lead.everyone, True), *(line(*pair) for pair in others.items())]
    ax = plot_risks(lines, names.axis, ylabel, height=2.7)
    if not others:
        place = {"xytext": (-8, 8), "textcoords": "offset points", "ha": "right"}
        ax.annotate(percent(risk.value), (risk.time, risk.value), weight="bold", **place)  # type: ignore[arg-type]
    dots = "Dots mark" if others else "The dot marks"
    whose = "" if not others else " for everyone" if lead.groups else f" for {lead.event}"
    dying = ""
    if lead.groups and analysis.illness_death and rivals:  # or the third sentence has it
        death = percent(rivals[0].everyone.at(risk.time).value)
        dying = f" The risk allows for the {death} who die without it by then."
    section.figure(
        ax,
        f"How the risk builds up. {dots} {names.time(risk.time)}, and the shading is the "
        f"{analysis.level} interval{whose}.{dying}",
    )
