"""The estimate to quote: the first whose assumptions the data do not reject."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any

from bcif.app.analysis import INCIDENT, SIMPLE, Analysis, Estimate
from bcif.app.series import Risk, Series
from bcif.app.writing import attempt, call
from bcif.display.report import Section
from bcif.reference import aalen_johansen, cumulative_incidence, interval_incidence
from bcif.reference.estimators.interval_incidence import window_curves
from bcif.reference.estimators.windows.cuts import DEATH


class Assumption(Enum):
    CASES = "that people ill on joining imply the same risk as new cases do"
    GROUPS = "that every group’s records of earlier illness can be used"
    MARKOV = "that the death rate of the ill does not depend on how long they have been ill"
    FIT = "that the model fits"


@dataclass(frozen=True)
class Candidate:
    role: str  # its key in the analysis
    estimate: Estimate
    rejected: tuple[Assumption, ...]


def onset_estimator(analysis: Analysis, role: str) -> partial[Any]:
    """The closed form in a role. Of other data it is for the event, or the leading cause."""
    if role == SIMPLE and analysis.given != "healthy":
        return partial(cumulative_incidence, cause=analysis.names.cause)
    if analysis.windows:
        return partial(interval_incidence, given="healthy")
    return partial(aalen_johansen)


def death_estimator(analysis: Analysis, role: str) -> Callable[..., Any]:
    """Death without onset, in the same population."""
    if analysis.windows and (role == INCIDENT or analysis.given == "healthy"):
        return partial(window_curves, cause=DEATH, knots=None, by=None, given="healthy")
    return partial(onset_estimator(analysis, role), cause="death")


def add_closed_forms(analysis: Analysis, section: Section) -> None:
    roles = {SIMPLE: "The simple estimate"}
    if analysis.uses_prevalent_cases:
        roles[INCIDENT] = "The estimate from new cases only"
    for role, what in roles.items():
        estimator = onset_estimator(analysis, role)
        with attempt(section, what) as warnings:
            series = analysis.series(estimator(analysis.data, start=analysis.start))
            if (risk := risk_to_quote(analysis, series)) is not None:
                name = f"bcif.{estimator.func.__name__}"
                typed = call(name, "data", **estimator.keywords, start=analysis.start)
                analysis.estimates[role] = Estimate(series, risk, typed, warnings)


def risk_to_quote(analysis: Analysis, series: Series) -> Risk | None:
    """At the last time when a tenth of the largest risk set remains, and at one time for all."""
    if analysis.estimates:
        risk = series.at(analysis.time_quoted)
        return risk if risk.known else None
    followed = series.followed(analysis.times)
    solid = series.risks(analysis.times[followed >= followed.max() / 10])
    return next((risk for risk in reversed(solid) if risk.known), None)


def candidates(analysis: Analysis) -> list[Candidate]:
    """The closed forms come first, as they assume least."""
    found, estimates, listed = analysis.found, analysis.estimates, []
    markov = (Assumption.MARKOV,) * bool(analysis.windows and found.duration_matters)
    if SIMPLE in estimates:
        cases = (Assumption.CASES,) * bool(analysis.uses_prevalent_cases and found.cases_differ)
        groups = (Assumption.GROUPS,) * found.group_unsound
        listed.append(Candidate(SIMPLE, estimates[SIMPLE], cases + groups + markov))
    if INCIDENT in estimates:
        listed.append(Candidate(INCIDENT, estimates[INCIDENT], markov))
    name = analysis.best_model
    if listed and name and name in analysis.comparisons and name in estimates:
        misfit = analysis.comparisons[name].advice is not None
        listed.append(Candidate(name, estimates[name], (Assumption.FIT,) * misfit))
    return [one for one in listed if analysis.given in (None, one.estimate.series.given)]


def choose(listed: list[Candidate]) -> Candidate | None:
    """If all are rejected it is the last, which allows for most."""
    return next((one for one in listed if not one.rejected), listed[-1]) if listed else None
