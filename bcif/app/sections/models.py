"""The two default Bayesian models, and the one that their checks call for."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bcif.app.analysis import CHAINS, CLAYTON, DEFAULT, REFINED, Analysis, Estimate
from bcif.app.estimates import risk_to_quote
from bcif.app.sections.association import model_theta
from bcif.app.sections.misfit import describe
from bcif.app.series import Series
from bcif.app.wording import joined, number
from bcif.app.writing import attempt, call
from bcif.bayes import CopulaModel, IllnessDeathModel
from bcif.bayes.posterior.fit import posterior_of
from bcif.bayes.posterior.residuals.counts import Tally
from bcif.checks.agreement.advice import for_gaps
from bcif.checks.agreement.gaps import Gap
from bcif.checks.agreement.judging import clear_gaps
from bcif.core.estimands import as_heading
from bcif.core.warnings import collected, warn
from bcif.display.report import Section

MAX_STEPS = 4
_OF_PREVALENCE = (Tally.PREVALENT_BY_ENTRY, Tally.PREVALENT_BY_DURATION)
_CHANGES = {
    "clock": "lets the death rate of the ill depend on how long they have been ill",
    "duration_knots": "cuts that time more finely",
    "participation": "lets the ill join at a rate of their own",
    "condition": "learns the risk from new cases only",
}
_ABOUT = {
    DEFAULT: "It has three rates: of falling ill, of dying while well, and of dying when ill.",
    REFINED: "It is the first model, changed one step at a time as the checks called for.",
    CLAYTON: "It ties illness to death through a single number, the cross-ratio θ.",
}


@dataclass(frozen=True)
class _Step:
    """A model that was tried, and what was wrong with it."""

    keywords: dict[str, Any]
    gaps: list[Gap]


def write(analysis: Analysis) -> Section:
    section = Section("Statistical models")
    section.add(
        "text",
        "A model gives a second opinion on the risk, and shows the rates behind it. These are "
        "Bayesian models, whose prior belief is that rates change smoothly.",
    )
    add_model(analysis, section, DEFAULT, IllnessDeathModel)
    steps: list[_Step] = []
    if DEFAULT in analysis.fits:
        with attempt(section, "The model that the checks call for"):
            steps = _search(analysis)
    if len(steps) > 1:
        add_model(analysis, section, REFINED, IllnessDeathModel, **steps[-1].keywords)
    if REFINED in analysis.fits:
        analysis.found.keywords = steps[-1].keywords
        _show_steps(analysis, section, steps)
    add_model(analysis, section, CLAYTON, CopulaModel)
    if analysis.fits:
        with attempt(section, "The table of the models"):
            _tabulate(analysis, section)
        rule = posterior_of(next(iter(analysis.fits.values()))).specification.observation.rule
        given = "being alive" if rule.learns_from_past else "each person’s history"
        analysis.methods.append(
            "The default Bayesian models (a Markov illness-death model, and a Clayton copula of "
            "onset and death) have piecewise-constant hazards with bcif’s default cut points and "
            f"smoothing priors, and condition on {given} at entry. All models were sampled by NUTS "
            f"in {CHAINS} chains of {analysis.draws:,} draws; intervals are equal-tailed."
        )
    return section


def add_model(analysis: Analysis, section: Section, name: str, kind: Any, **keywords: Any) -> None:
    section.add("heading", as_heading(name))
    section.add("text", _ABOUT[name])
    typed = call(f"bcif.{kind.__name__}", "data", **keywords | analysis.model_keywords)
    typed += call(".fit", str(analysis.draws), chains=CHAINS, random_seed=analysis.random_seed)
    section.add("call", typed)
    with attempt(section, f"The {name}") as warnings:
        model = kind(analysis.data, **keywords | analysis.model_keywords)
        fit = analysis.fits[name] = model.fit(analysis.draws, chains=CHAINS, **analysis.sampling)
        view, series = posterior_of(fit), _series(analysis, name)
        about = [line for line in view.description if line not in view.doubts]
        section.add("advice", " ".join([*about, view.sampling()]))
        section.detail(view.specification.priors.table().reset_index(names="parameter"), "Priors")
        if (risk := risk_to_quote(analysis, series)) is not None:
            analysis.estimates[name] = Estimate(series, risk, typed, warnings)
            section.add(
                "text",
                f"It puts the risk by {analysis.names.time(risk.time)} at "
                f"{analysis.interval(risk)}, for {analysis.population(series)}.",
            )
        if fit.problems:
            section.add("doubt", f"The {name} was not computed reliably, so its results are rough.")
        if name == CLAYTON and not (analysis.windows or analysis.design):
            _other_theta(analysis, section)


def _series(analysis: Analysis, name: str) -> Series:
    return Series.of_fit(analysis.fits[name], "cumulative_incidence", name, analysis.ci_prob)


def _other_theta(analysis: Analysis, section: Section) -> None:
    theta, lower, upper = map(number, model_theta(analysis))
    informed = analysis.data.onset.any() and analysis.data.death.any()
    section.add(
        "text",
        f"Its own θ is {theta} ({lower} to {upper}). That is not the value to quote, as it leans "
        f"on the rest of the model; the one under “Death after {analysis.names.disease}” does not. "
        "The two differ by chance, and by more if the true ratio changes with time."
        + ("" if informed else " Here it rests on the prior alone."),
    )


def _tabulate(analysis: Analysis, section: Section) -> None:
    columns: dict[str, Any] = {analysis.names.axis: analysis.times}
    for name in analysis.fits:
        columns[as_heading(name)] = list(map(str, _series(analysis, name).risks(analysis.times)))
    caption = f"Each model’s risk of {analysis.names.disease}, with {analysis.level} intervals"
    section.table(pd.DataFrame(columns), caption)


def _search(analysis: Analysis) -> list[_Step]:
    """Follow the checks' advice while it is a keyword. They need only one short chain."""
    fit, keywords, steps = analysis.fits[DEFAULT], dict[str, Any](), list[_Step]()
    found = analysis.found
    while True:
        gaps = clear_gaps(posterior_of(fit))
        tallies = {gap.tally for gap in gaps}
        if Tally.DEATHS_BY_DURATION in tallies:
            found.duration_matters = True
        steps.append(_Step(keywords, gaps))
        changes = for_gaps(posterior_of(fit), gaps).keywords if gaps else {}
        # A wrong law of death after onset also miscounts prevalent cases, so that is mended first.
        if tallies.intersection(_OF_PREVALENCE) and not {"clock", "duration_knots"} & {*changes}:
            found.cases_differ = True
        wanted = {name: value for name, value in (keywords | changes).items() if value is not None}
        if wanted == keywords or len(steps) > MAX_STEPS:
            return steps
        try:
            with collected():  # the model that is kept gives its warnings when it is fitted in full
                model = IllnessDeathModel(analysis.data, **wanted | analysis.model_keywords)
                fit = model.fit(300, chains=1, tune=300, **analysis.sampling)
        except ValueError as error:
            typed = call("IllnessDeathModel", "data", **wanted)
            warn(f"The checks call for {typed}, which cannot be fitted. {error}")
            return steps
        keywords = wanted


def _changes(keywords: dict[str, Any]) -> str:
    return joined(_CHANGES[name] for name in keywords)


def _show_steps(analysis: Analysis, section: Section, steps: list[_Step]) -> None:
    for place, step in enumerate(steps, 1):
        model = f"a model that {_changes(step.keywords)}" if step.keywords else "the first model"
        misses = [describe(analysis.names, gap) for gap in step.gaps]
        section.points(f"Step {place}: {model}", misses or ["No clear misfit."], "neutral")
    tried = [call("IllnessDeathModel", "data", **step.keywords) for step in steps]
    section.add(
        "advice", f"The report followed the checks’ advice itself, through {'; '.join(tried)}."
    )
    if "condition" in steps[-1].keywords:
        section.add(
            "finding",
            "No model tried explains the people who were ill on joining, so the refined one does "
            "without them for the risk. Their dates of diagnosis may be wrong or missing.",
        )
    analysis.methods.append(
        "Score tests of observed against expected events led, one option at a time, to a model "
        f"that {_changes(steps[-1].keywords)}. Its intervals and p-values do not allow for that "
        "choice."
    )
