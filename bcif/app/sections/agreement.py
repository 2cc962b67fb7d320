"""Each fitted model against the closed forms."""

from typing import Any

import numpy as np
import pandas as pd

from bcif.app.analysis import CLAYTON, DEFAULT, Analysis
from bcif.app.names import Names
from bcif.app.sections.misfit import counted, describe
from bcif.app.wording import number, percent
from bcif.app.writing import attempt
from bcif.bayes.posterior.residuals.counts import Tally
from bcif.checks import compare_to_reference
from bcif.checks.agreement.result import verdict_of
from bcif.checks.agreement.verdict import Verdict
from bcif.core.estimands import as_heading
from bcif.display.report import Section
from bcif.display.report_plots import as_percent, label, new_panel


def write(analysis: Analysis) -> Section:
    section = Section("Do the models fit?")
    section.add(
        "text",
        "A model is of use only if it reproduces what was seen. So its curves are set against the "
        "closed forms, here called the reference, and the events that it expects against those "
        "observed. A small p-value means a poor fit.",
    )
    if not analysis.fits:
        section.add("absent", "There is no fitted model to compare with the reference.")
        section.add("missing", "There is no fitted model to compare with the reference.")
    for name, fit in analysis.fits.items():
        section.add("heading", as_heading(name))
        with attempt(section, f"The comparison of the {name}"):
            found = analysis.comparisons[name] = compare_to_reference(
                fit, times=analysis.times, ci_prob=analysis.ci_prob, **analysis.sampling
            )
            add_verdict(section, verdict_of(found), name, analysis.names)
            if name == DEFAULT:
                _note_duration(analysis, found)
            if name == CLAYTON:
                _explain_theta(section, found.table)
            if name == analysis.best_model and found.advice:
                section.add("finding", "A misfit remains, which this report could not mend.")
            # Curves that could not be tested have to be judged by eye.
            if name == analysis.best_model or verdict_of(found).overall.unknown:
                _draw_curves(analysis, section, found, name)
            if name == analysis.best_model and len(found.residuals):
                _draw_counts(analysis, section, found)
            _tabulate(analysis, section, found)
    if analysis.comparisons:
        analysis.methods.append("Observed and expected events were compared by score tests.")
    if any(found.pvalues.notna().any() for found in analysis.comparisons.values()):
        analysis.methods.append(
            "Agreement with the closed forms was tested by running them on cohorts simulated "
            "from the posterior."
        )
    return section


def add_verdict(section: Section, verdict: Verdict, name: str, names: Names) -> None:
    """All but the sampler's problems and the check of the data, which the page has already."""
    section.add("finding" if verdict.overall.tested else "text", verdict.overall.about(name))
    misses = [*(describe(names, gap) for gap in verdict.gaps), *map(str, verdict.departures)]
    section.points("Where it misses", misses, "neutral")
    said = [str(part) for part in (verdict.sampling, verdict.advice) if part]
    section.add("advice", *(f"For the {name}: {text}" for text in said), *verdict.notes)


def _note_duration(analysis: Analysis, found: Any) -> None:
    """Between visits there may be too few dated cases to test it at all."""
    if analysis.found.duration_matters is None and Tally.DEATHS_BY_DURATION in _tallies(found):
        gaps = {gap.tally for gap in verdict_of(found).gaps}
        analysis.found.duration_matters = False
        analysis.found.duration_hinted = Tally.DEATHS_BY_DURATION in gaps


def _explain_theta(section: Section, table: pd.DataFrame) -> None:
    for theta in table.query("quantity == 'theta'")["reference"].dropna():
        section.add(
            "text",
            f"The reference for this model’s θ is {number(theta)}. It counts every pair of people "
            "alike, which suits this test. The θ to quote weights the pairs, to be more precise; a "
            "wide gap between the two is a sign that the true ratio changes with time.",
        )


def _quantities(names: Names) -> dict[str, str]:
    return {
        "cif": f"Risk of {names.disease}",
        "survival": "Survival",
        "death_without_onset": f"Death without {names.disease}",
        "net_survival": "Net survival (cannot be tested)",
    }


def _draw_curves(analysis: Analysis, section: Section, found: Any, name: str) -> None:
    panels = []
    for quantity, title in _quantities(analysis.names).items():
        if (found.table["quantity"] == quantity).any():
            panels.append(ax := found.plot(new_panel(), quantity=quantity))
            label(ax, analysis.names.axis, "", title)
            as_percent(ax)
    if panels:
        caption = f"The {name} in blue and the reference in grey, with {analysis.level} intervals."
        section.figure(panels, caption)


def _tallies(found: Any) -> list[Tally]:
    named = {tally.value: tally for tally in Tally}
    return [named[pair] for pair in found.residuals[["events", "by"]].itertuples(False, None)]


def _draw_counts(analysis: Analysis, section: Section, found: Any) -> None:
    tallies = list(dict.fromkeys(_tallies(found)))
    panels = [new_panel() for _ in tallies]
    found.plot_residuals(panels)
    for ax, tally in zip(panels, tallies, strict=True):
        what, by = counted(analysis.names, tally)
        label(ax, f"{as_heading(by)} ({analysis.names.unit})", "Observed / expected", what)
    caption = (
        f"Observed over expected events, with {analysis.level} intervals. A good fit is near 1."
    )
    section.figure(panels, caption)


def _tabulate(analysis: Analysis, section: Section, found: Any) -> None:
    quantities = _quantities(analysis.names)
    rows = found.table[found.table["quantity"].isin(quantities)]
    curves = {
        "Curve": rows["quantity"].map(quantities),
        analysis.names.axis: rows["time"],
        "Model": rows["mean"].map(percent),
        "Reference": rows["reference"].map(percent),
        "Its estimator": rows["estimator"],
        "Gap in standard errors": rows["z"].round(1),
    }
    section.table(pd.DataFrame(curves), "The curves compared", "folded")
    if len(rows := found.residuals):
        what, by = zip(*(counted(analysis.names, one) for one in _tallies(found)), strict=True)
        counts = {
            "Events": what,
            "By": by,
            "From": rows["from"],
            "To": rows["to"].replace(np.inf, np.nan),
            "Observed": rows["observed"].round(1),
            "Expected": rows["expected"].round(1),
            "Gap in standard errors": rows["z"].round(1),
        }
        section.table(pd.DataFrame(counts), "Observed and expected events", "folded")
