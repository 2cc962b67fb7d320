"""The one cross-ratio of the page: in closed form if the data allow it, and else the model's."""

import numpy as np

from bcif.app.analysis import CLAYTON, WINDOWS, Analysis
from bcif.app.wording import number
from bcif.app.writing import add_test, attempt, call, leave_out
from bcif.data import advice
from bcif.data.illness_death import examine
from bcif.display.report import Section
from bcif.reference import clayton_association, clayton_test


def write(analysis: Analysis) -> Section:
    section = Section(f"Death after {analysis.names.disease}")
    if not analysis.follows_the_ill:
        section.add(
            "text",
            "The death rate of the ill is left out, and so are the statistical models: they need "
            "follow-up for death after the illness began.",
        )
        return section
    features = [WINDOWS] * analysis.windows + analysis.design
    if features and CLAYTON not in analysis.fits:
        leave_out(section, "The comparison of the death rates of the ill and the well", features)
        section.add("text", "It needs a statistical model that can, and this report has none.")
        section.add("advice", "For such data, theta comes from a CopulaModel, with models=True.")
        return section
    with attempt(section, "The association"):
        (_from_model if features else _closed_form)(analysis, section)
    return section


def model_theta(analysis: Analysis) -> tuple[float, float, float]:
    table = analysis.fits[CLAYTON].summary(ci_prob=analysis.ci_prob)
    mean, lower, upper = table.loc["theta", ["mean", "lower", "upper"]]
    return mean, lower, upper


def _closed_form(analysis: Analysis, section: Section) -> None:
    found = clayton_association(analysis.data, start=analysis.start)
    limits = found.interval(analysis.ci_prob)
    section.add("call", call("bcif.clayton_association", "data", start=analysis.start))
    if np.isnan(limits).any():
        section.add("text", "There are too few deaths to compare the ill with the well.")
        return
    _state(analysis, section, found.theta, *limits)
    analysis.methods.append(
        "The cross-ratio is the weighted estimate of Jiang, Fine and Chappell (2004)."
    )
    with attempt(section, "The test of a constant ratio"):
        add_test(
            section,
            clayton_test(analysis.data, start=analysis.start).pvalue,
            "that the cross-ratio changes with time",
            "Read it as a rough average: other ways of averaging give other values.",
        )


def _from_model(analysis: Analysis, section: Section) -> None:
    if not (analysis.data.onset.any() and analysis.data.death.any()):
        section.add("text", "There are too few events to compare the ill with the well.")
        return
    _state(analysis, section, *model_theta(analysis))
    section.add(
        "text", "It comes from a model of its own, which takes it to be the same at all times."
    )
    if CLAYTON in analysis.comparisons and analysis.comparisons[CLAYTON].advice is not None:
        section.add(
            "doubt",
            "The model behind θ fits poorly, so it is a rough average. The risk does not use it.",
        )
    if analysis.fits[CLAYTON].problems:
        section.add("doubt", "The model behind θ was not computed reliably, so θ is rough.")


def _state(analysis: Analysis, section: Section, theta: float, lower: float, upper: float) -> None:
    disease = analysis.names.disease
    section.add(
        "finding",
        f"People who develop {disease} then die at about {number(theta)} times the rate of people "
        f"who were still free of it at that {'age' if analysis.names.is_age else 'time'} "
        f"({analysis.level} interval {number(lower)} to {number(upper)}).",
    )
    if sudden := advice.deaths_at_onset(examine(analysis.data)):
        section.add(
            "doubt",
            f"The ratio of death rates is too low: it cannot count the {sudden[0]:,} people who "
            f"died at the moment when {disease} began, out of {sudden[1]:,} who died with it.",
        )
    if analysis.found.duration_matters:
        section.add(
            "doubt",
            "The ratio of death rates is an average over the whole illness, and hides how much "
            "death depends on how long someone has been ill. The figures of the rates show that.",
        )
    section.add(
        "text",
        f"This number is called the cross-ratio, θ, and 1 would mean no link. It does not show "
        f"that {disease} is the cause of a difference. Its comparison group includes people who "
        "fall ill later, so θ is usually nearer 1 than a comparison with those who stay well.",
    )
    if analysis.found.cases_differ:
        section.add("text", "It draws on people ill on joining too, who differ from new cases.")
