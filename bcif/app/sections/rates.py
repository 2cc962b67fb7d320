"""The hazards: a model's if there is one, and else events over time at risk."""

from typing import Any

import numpy as np
import pandas as pd

from bcif.app.analysis import WINDOWS, Analysis
from bcif.app.crude import FEWEST, crude_rates
from bcif.app.wording import number
from bcif.app.writing import attempt, leave_out
from bcif.core.estimands import as_heading
from bcif.core.warnings import collected
from bcif.data import access
from bcif.display.report import Section
from bcif.display.report_plots import Line, plot_rates
from bcif.display.style import COLORS

PER = 1000
POINTS = 240
_SCALE = "On the vertical scale, every doubling takes the same height."


def write(analysis: Analysis) -> Section:
    names = analysis.names
    section = Section(f"How the rates change with {names.scale}")
    section.add(
        "text",
        f"A risk builds up from rates, which statisticians call hazards. A rate says how often "
        f"something happens at a given {names.scale} among the people still open to it. A rate of "
        f"10 per {PER:,} person-{names.unit} is about 10 events among {PER:,} people in "
        f"{names.span(1)}.",
    )
    with attempt(section, "The rates"):
        if name := analysis.best_model:
            _from_model(analysis, section, name)
        elif analysis.windows:
            leave_out(section, "A plain count of these rates", [WINDOWS])
            section.add("text", "They need a statistical model, and this report has none.")
            section.add("advice", "With onsets in windows, the hazards need models=True.")
        else:
            _counted(analysis, section)
    return section


def _ylabel(analysis: Analysis) -> str:
    return f"Rate per {PER:,} person-{analysis.names.unit}"


def _dots(rates: pd.DataFrame) -> pd.DataFrame:
    enough = rates[rates["events"] >= FEWEST]
    return pd.DataFrame({"time": enough["time"], "estimate": PER * enough["rate"]})


def _counted(analysis: Analysis, section: Section) -> None:
    rates = crude_rates(analysis)
    lines = [Line(name, None, dots=_dots(table)) for name, table in rates.items()]
    if lines := [line for line in lines if line.dots is not None and len(line.dots)]:
        whose = f"{lines[0].label}: events" if len(lines) == 1 else "Events"
        section.figure(
            plot_rates(lines, analysis.names.axis, _ylabel(analysis)),
            f"{whose} divided by the time that people were followed, wherever there were at least "
            f"{FEWEST} events. {_SCALE}",
        )
    columns = {analysis.names.axis: next(iter(rates.values()))["span"]}
    for name, table in rates.items():
        pairs = zip(table["rate"], table["events"], strict=True)
        columns[name] = ["–" if np.isnan(r) else f"{number(PER * r)} ({n:,})" for r, n in pairs]
    section.table(pd.DataFrame(columns), f"{_ylabel(analysis)} (and the number of events)")


def _from_model(analysis: Analysis, section: Section, name: str) -> None:
    from bcif.bayes.posterior.fit import posterior_of
    from bcif.bayes.spec.clocks import DEATH, DEATH_AFTER_ONSET, EXCESS, ONSET

    fit, names = analysis.fits[name], analysis.names
    structure = posterior_of(fit).structure
    first = max(fit.start, structure.dated_from)
    last = min(structure.last_exit, analysis.times.max())
    times = np.linspace(first, last if last > first else structure.last_exit, POINTS)[1:]
    two_clocks, draws = EXCESS in structure.hazards, fit.hazards(times)
    onset, duration = _typical_case(analysis, first)
    ill, ill_label = draws.sel(hazard=DEATH_AFTER_ONSET), f"Death with {names.disease}"
    if two_clocks:
        with collected():  # what it would say of ages does not hold for durations
            excess = fit.hazards([duration]).sel(hazard=EXCESS).isel(time=0, drop=True)
        ill = (ill + excess).isel(time=times >= duration)
    curves = {
        as_heading(names.disease): draws.sel(hazard=ONSET),
        f"Death without {names.disease}": draws.sel(hazard=DEATH),
        ill_label + f", {names.span(duration)} after it began" * two_clocks: ill,
    }
    crude = {} if analysis.windows else crude_rates(analysis)
    lines = [
        _line(analysis, label, one, dots=_dots(crude[label]) if label in crude else None)
        for label, one in curves.items()
    ]
    dots = " Circles are plain counts of events over time followed." * bool(crude)
    section.figure(
        plot_rates(lines, names.axis, _ylabel(analysis)),
        f"The rates in the {name}, with {analysis.level} intervals. {_SCALE}{dots}",
    )
    if name in analysis.comparisons and analysis.comparisons[name].advice is not None:
        section.add("doubt", "This model does not fit the data fully, so its rates are rough.")
    if analysis.found.cases_differ and not {"condition", "participation"} & {
        *analysis.found.keywords
    }:
        section.add("text", "These rates draw on people ill on joining, who differ from new cases.")
    if two_clocks:
        since = np.linspace(0, min(3 * duration, structure.last_exit - onset), POINTS)[1:]
        with collected():
            excess = fit.hazards(since).sel(hazard=EXCESS, drop=True)
            by_age = fit.hazards(onset + since).assign_coords(time=since)
        ill, well = by_age.sel(hazard=DEATH_AFTER_ONSET) + excess, by_age.sel(hazard=DEATH)
        lines = [
            _line(analysis, ill_label, ill, color=COLORS[2]),
            _line(analysis, f"Death without {names.disease}", well, color=COLORS[1]),
        ]
        xlabel = f"Time since {names.disease} began ({names.unit})"
        section.figure(
            plot_rates(lines, xlabel, _ylabel(analysis), height=2.6),
            f"The death rate also depends on how long someone has been ill. This is the rate of a "
            f"person who develops {names.disease} at {names.time(onset)}, beside that of one who "
            "stays free of it.",
        )


def _typical_case(analysis: Analysis, first: float) -> tuple[float, float]:
    """Round values near the median time of onset, and the median time for which it was followed."""
    data = access.since(analysis.data, analysis.start)[0]
    cases = data.onset & (data.time > data.onset_time)
    if not cases.any():
        return first, 0.0
    onset, ill_for = np.median(data.onset_time[cases]), (data.time - data.onset_time)[cases]
    return max(first, float(f"{onset:.2g}")), float(f"{np.median(ill_for):.1g}")


def _line(analysis: Analysis, label: str, draws: Any, **options: Any) -> Line:
    from bcif.bayes.posterior.summaries import credible_band

    rates = PER * draws.drop_vars("hazard", errors="ignore")
    table = credible_band(rates, ci_prob=analysis.ci_prob, simultaneous=False)
    table = table[table["estimate"] > 0]  # where nobody can be at risk, the model has no rate
    return Line(label, table, table, steps=True, **options)
