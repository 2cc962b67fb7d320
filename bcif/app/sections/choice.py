"""The estimates side by side, and why one of them is the answer."""

import pandas as pd

from bcif.app.analysis import INCIDENT, SIMPLE, Analysis
from bcif.app.estimates import Candidate
from bcif.app.sections import risks
from bcif.app.wording import joined, percent
from bcif.app.writing import attempt, call
from bcif.core.estimands import as_heading
from bcif.core.warnings import collected
from bcif.data import advice
from bcif.display.report import Section
from bcif.display.report_plots import INK, plot_risks
from bcif.reference import pooled_incidence, zucker_gorfine

GAIN = 0.85  # of the default's standard error


def begin() -> Section:
    return Section("Which estimate is quoted, and why")


def write(
    analysis: Analysis, section: Section, candidates: list[Candidate], chosen: Candidate | None
) -> None:
    if chosen is None:
        section.add("text", "No method gave an estimate at the times chosen.")
        return
    section.add(
        "text",
        "A risk can be estimated in several ways, and the answer is the simplest whose assumptions "
        "the data do not reject. A closed form is one that is worked out from the records, with "
        "no prior beliefs.",
    )
    for one in candidates:
        said = f"{_name(analysis, one)} gives {analysis.interval(one.estimate.risk)} by "
        said += f"{analysis.names.time(one.estimate.risk.time)}, for "
        said += f"{analysis.population(one.estimate.series)}."
        if one.rejected:
            said += f" It assumes {joined(a.value for a in one.rejected)}, which the data reject."
        if one is chosen:
            said += " It is quoted for want of a better." if one.rejected else " It is the answer."
        section.add("finding" if one is chosen else "text", said)
        section.add("call", one.estimate.call)
    if len(candidates) > 1:
        with attempt(section, "The comparison of the estimates"):
            _side_by_side(analysis, section, candidates, chosen)
    if analysis.uses_prevalent_cases and SIMPLE in analysis.estimates:
        _before_start(analysis, section)
        if chosen.role == SIMPLE:
            _consider_zucker_gorfine(analysis, section)


def _name(analysis: Analysis, one: Candidate) -> str:
    if one.role in analysis.fits:
        return f"The {one.role}"
    what = "closed form from new cases only" if one.role == INCIDENT else "simple closed form"
    return f"The {what} ({one.estimate.series.name})"


def _side_by_side(
    analysis: Analysis, section: Section, candidates: list[Candidate], chosen: Candidate
) -> None:
    names, times = analysis.names, analysis.times
    short = {SIMPLE: "Simple", INCIDENT: "New cases only"}
    lines, columns = [], {names.axis: list(times)}
    for one in sorted(candidates, key=lambda one: one is not chosen):
        series = one.estimate.series
        label = short.get(one.role, as_heading(one.role))
        label += " (the answer)" if one is chosen else " (rejected)" * bool(one.rejected)
        if one is chosen:
            lines.append(series.line(label, times, "simultaneous", color=INK))
        else:
            lines.append(series.line(label, times, None))
        columns[label] = list(map(str, series.risks(times)))
    unlike = len({one.estimate.series.given for one in candidates}) > 1
    unlike &= chosen.estimate.series.start > 0
    section.figure(
        plot_risks(lines, names.axis, f"Risk of {names.disease}"),
        f"The estimates side by side. The shading is a {analysis.level} band for the whole curve "
        "of the answer." + " Some count people already ill at the start, and some do not." * unlike,
    )
    section.table(pd.DataFrame(columns), f"The estimates, with {analysis.level} intervals")


def _before_start(analysis: Analysis, section: Section) -> None:
    simple = analysis.estimates[SIMPLE]
    series = simple.series
    early = series.at(series.start).value
    if series.given == "alive" and series.start > 0 and early >= 0:
        section.add(
            "text",
            f"Onsets before {analysis.names.time(series.start)} add a risk of {percent(early)} to "
            f"each later value of the simple estimate. {advice.UNCHECKED}",
        )


def _consider_zucker_gorfine(analysis: Analysis, section: Section) -> None:
    """Recommend it where it is clearly more precise, and none of its own warnings applies."""
    data, simple = analysis.data, analysis.estimates[SIMPLE]
    if analysis.windows or not data.prevalent.any() or simple.series.given != "alive":
        return
    with attempt(section, "Zucker and Gorfine’s estimate"):
        with collected() as shared:
            pooled = pooled_incidence(data, start=analysis.start)
        with collected() as cautions:
            curve = zucker_gorfine(data, start=analysis.start)
        time = simple.risk.time
        error, usual = (float(one.se(time)) for one in (curve, pooled))
        if analysis.found.cases_differ or set(cautions) - set(shared) or not error < GAIN * usual:
            return
        series = analysis.series(curve)
        section.add(
            "finding",
            "The answer stands. If you need more precision at the oldest ages, the estimate of "
            "Zucker and Gorfine (2026) is recommended, since the ill live long. "
            f"By {analysis.names.time(time)} it gives "
            f"{analysis.interval(series.at(time))}, with {error / usual:.2f} of the answer’s "
            "standard error.",
        )
        section.table(risks.table(analysis, series), "Zucker and Gorfine’s estimates")
        section.add("call", call("bcif.zucker_gorfine", "data", start=analysis.start))
