"""Every curve of the plain sections, all by the method of the estimate to quote."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from bcif.app.analysis import CHAINS, Analysis
from bcif.app.estimates import Candidate, death_estimator, onset_estimator
from bcif.app.series import Series
from bcif.app.writing import attempt
from bcif.core.estimands import event_name
from bcif.core.warnings import collected, warn
from bcif.data import CompetingRisksData, access
from bcif.display.report import Section
from bcif.reference import cumulative_incidence, kaplan_meier

MAX_GROUPS = 12  # to draw, or to fit one by one


@dataclass
class Outcome:
    """The risk of an `event`, or with `survival` the chance of escaping it."""

    event: str
    everyone: Series
    survival: bool = False
    groups: dict[Hashable, Series] = field(default_factory=dict)
    pvalue: float | None = None  # of the test that the groups have one curve
    until: float = np.nan  # where that test ends
    gap: Series | None = None  # of two groups: the second's curve minus the first's
    warnings: list[str] = field(default_factory=list)

    @property
    def quantity(self) -> str:
        return f"Chance of escaping {self.event}" if self.survival else f"Risk of {self.event}"


def gather(analysis: Analysis, chosen: Candidate, section: Section) -> list[Outcome]:
    """The first is the answer's own."""
    lead = Outcome(analysis.names.disease, chosen.estimate.series)
    lead.warnings += chosen.estimate.warnings
    if chosen.role in analysis.fits:
        return _from_model(analysis, chosen.role, lead, section)
    outcomes = [lead]
    _add_groups(analysis, lead, onset_estimator(analysis, chosen.role), section)
    for event, estimator, survival in _others(analysis, chosen.role):
        with attempt(section, f"The curve for {event}"):
            series = analysis.series(estimator(analysis.data, start=analysis.start))
            outcomes.append(Outcome(event, series, survival))
            _add_groups(analysis, outcomes[-1], estimator, section)
    return outcomes


def _others(analysis: Analysis, role: str) -> list[tuple[str, Callable[..., Any], bool]]:
    data, names = analysis.data, analysis.names
    if analysis.illness_death:
        return [(f"death without {names.disease}", death_estimator(analysis, role), False)]
    if not isinstance(data, CompetingRisksData):
        return [(names.disease, kaplan_meier, True)]
    causes = [cause for cause in data.causes if cause != names.cause]
    others = [(event_name(c), partial(cumulative_incidence, cause=c), False) for c in causes]
    return [*others, ("every event", kaplan_meier, True)]


def _add_groups(
    analysis: Analysis, outcome: Outcome, estimator: Callable[..., Any], section: Section
) -> None:
    if analysis.by is None:
        return
    with attempt(section, f"The groups’ curves for {outcome.event}") as warnings:
        groups = estimator(analysis.data, start=analysis.start, by=analysis.by)
        outcome.groups = _alike(outcome, {k: analysis.series(one) for k, one in groups.items()})
        curves = outcome.groups.values()
        known = (one.at(analysis.time_quoted).known and not one.patchy for one in curves)
        if len(groups) > 1 and all(known):
            outcome.until = min(analysis.times.max(), *(one.end for one in curves))
            with attempt(section, f"The test of equal curves for {outcome.event}"):
                outcome.pvalue = groups.test(stop=outcome.until).pvalue
                if len(groups) == 2:
                    outcome.gap = analysis.series(groups.difference(*reversed(list(groups))))
    outcome.warnings += warnings


def _alike(outcome: Outcome, groups: dict[Hashable, Series]) -> dict[Hashable, Series]:
    if any(one.given != outcome.everyone.given for one in groups.values()):
        raise ValueError(
            "The groups' curves would describe another population than the whole cohort's. "
            "Report on each group apart, with data.subset."
        )
    return groups


def _from_model(analysis: Analysis, name: str, lead: Outcome, section: Section) -> list[Outcome]:
    read = partial(Series.of_fit, name=name, ci_prob=analysis.ci_prob)
    dying = read(analysis.fits[name], "death_without_onset")
    death = Outcome(f"death without {analysis.names.disease}", dying)
    if analysis.by is not None:
        with attempt(section, "The groups’ curves") as warnings:
            fits = _fit_groups(analysis, analysis.fits[name])
            for outcome, of in ((lead, "cumulative_incidence"), (death, "death_without_onset")):
                outcome.groups = _alike(outcome, {k: read(fit, of) for k, fit in fits.items()})
            analysis.methods.append(
                f"The {name} was fitted to each group apart; those fits were not checked again."
            )
        lead.warnings += warnings
    return [lead, death]


def _fit_groups(analysis: Analysis, whole: Any) -> dict[Hashable, Any]:
    """The same model for each group, since the closed forms have been rejected."""
    data, by, fits = analysis.data, analysis.by, {}
    if len(groups := access.groups(data, by)) > MAX_GROUPS:
        raise ValueError(
            f"The estimate to quote needs a fit for each group, and by={by!r} has "
            f"{len(groups):,}. Merge them to {MAX_GROUPS}, or fit one model with a formula."
        )
    keywords = analysis.found.keywords | analysis.model_keywords | {"start": whole.start}
    for label, rows in groups.items():
        with collected() as messages:
            model = type(whole.model)(data.subset(np.isin(np.arange(len(data)), rows)), **keywords)
            fits[label] = model.fit(analysis.draws, chains=CHAINS, **analysis.sampling)
        for message in messages:
            warn(f"In the group {by} = {label}: {message}")
    return fits
