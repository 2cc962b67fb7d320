"""The answer's curve in numbers, with its groups and the outcomes that compete with it."""

import pandas as pd

from bcif.app.analysis import Analysis
from bcif.app.outcomes import MAX_GROUPS, Outcome
from bcif.app.series import Risk, Series
from bcif.app.wording import percent
from bcif.app.writing import LEVEL, attempt
from bcif.data import SurvivalData
from bcif.display.html import p_value
from bcif.display.report import Section
from bcif.display.report_plots import plot_risks

SIDE_BY_SIDE = 3  # groups in one table


def begin() -> Section:
    return Section("The risk in detail")


def write(analysis: Analysis, section: Section, outcomes: list[Outcome]) -> None:
    if not outcomes:
        section.add("text", "There is no estimate at the times chosen.")
        return
    competing = not isinstance(analysis.data, SurvivalData)
    rival = "die first" if analysis.illness_death else "have another event first"
    section.add(
        "text",
        "Every number in this section comes from the same method as the answer, and is for "
        f"{analysis.population(outcomes[0].everyone)}. "
        + (f"Each risk allows for the fact that some people {rival}. " * competing)
        + "“At risk” counts the people under observation: where it is small, the risk is unsure.",
    )
    for outcome in outcomes:
        section.add("heading", outcome.quantity)
        with attempt(section, f"The table for {outcome.event}"):
            _tabulate(analysis, section, outcome)
        _compare(analysis, section, outcome)
        with attempt(section, f"The figure for {outcome.event}"):
            _draw(analysis, section, outcome)


def table(analysis: Analysis, series: Series, heading: str = "Risk") -> pd.DataFrame:
    risks = series.risks(analysis.times)
    columns = {
        analysis.names.axis: analysis.times,
        "At risk": [f"{number:,}" for number in series.at_risk(analysis.times)],
        heading: [percent(risk.value) for risk in risks],
        f"{analysis.level} interval": [risk.limits.replace(" ", "\xa0") for risk in risks],
    }
    return pd.DataFrame(columns)


def _tabulate(analysis: Analysis, section: Section, outcome: Outcome) -> None:
    heading = "Chance" if outcome.survival else "Risk"
    names = analysis.names.groups
    if 0 < len(outcome.groups) <= SIDE_BY_SIDE:
        curves = [("Everyone", outcome.everyone)]
        curves += [(names[label], series) for label, series in outcome.groups.items()]
        cells = [analysis.times, *(map(str, one.risks(analysis.times)) for _, one in curves)]
        headings = [analysis.names.axis, *(name for name, _ in curves)]
        wide = pd.DataFrame(zip(*cells, strict=True), columns=headings)
        section.table(wide, f"Everyone and each group, with {analysis.level} intervals")
        return
    styles = ["half"] * bool(outcome.groups)
    section.table(table(analysis, outcome.everyone, heading), "Everyone", *styles)
    tables = {names[k]: table(analysis, one, heading) for k, one in outcome.groups.items()}
    if len(tables) > MAX_GROUPS:
        stacked = pd.concat(tables, names=["Group"]).reset_index(level=0)
        section.table(stacked, f"Each of the {len(tables):,} groups, too many to draw", "folded")
        return
    for name, one in tables.items():
        section.table(one, name, "half")


def _compare(analysis: Analysis, section: Section, outcome: Outcome) -> None:
    time = analysis.time_quoted
    until = f"Up to {analysis.names.time(float(f'{outcome.until:.4g}'))}"
    if outcome.gap is not None and (gap := outcome.gap.at(time)).known:
        first, second = map(analysis.names.among, outcome.groups)
        if gap.value < 0:
            first, second, gap = second, first, Risk(time, -gap.value, -gap.upper, -gap.lower)
        size, lower, upper = (f"{100 * x:z.1f}".replace("-", "−") for x in gap[1:])
        section.add(
            "text",
            f"By {analysis.names.time(time)} it is {size} percentage points higher {second} than "
            f"{first} ({analysis.level} interval {lower} to {upper}).",
        )
    if (p := outcome.pvalue) is None or pd.isna(p):
        if len(outcome.groups) > 1:
            section.add("text", "Whether the groups differ by more than chance was not tested.")
    elif p < LEVEL:
        section.add(
            "text",
            f"{until}, the groups’ curves differ by more than chance would explain ({p_value(p)}). "
            "That does not show why: the groups may differ in other ways too."
            + " A group can also have less of one outcome because it has more of another first."
            * (not isinstance(analysis.data, SurvivalData)),
        )
    else:
        section.add(
            "text", f"{until}, chance could explain the gaps between the groups ({p_value(p)})."
        )


def _draw(analysis: Analysis, section: Section, outcome: Outcome) -> None:
    curves = {"Everyone": outcome.everyone}
    if 0 < len(outcome.groups) <= MAX_GROUPS:
        curves = {analysis.names.groups[k]: series for k, series in outcome.groups.items()}
    lines = [
        series.line(name, analysis.times, "simultaneous", at_risk=series.at_risk)
        for name, series in curves.items()
    ]
    section.figure(
        plot_risks(lines, analysis.names.axis, outcome.quantity),
        f"{outcome.quantity}. The shading is a {analysis.level} band for a whole curve at once, so "
        "it is wider than the intervals in the tables."
        + " The shading stops early if few people remain."
        * (outcome.everyone.curve is not None),
    )
