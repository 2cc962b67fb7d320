"""Which sections a report has, the order in which they are worked out, and that on the page."""

from bcif.app import estimates, outcomes
from bcif.app.analysis import Analysis
from bcif.app.sections import (
    answer,
    association,
    choice,
    cohort,
    design,
    methods,
    rates,
    risks,
    trust,
)
from bcif.display.report import Page, Section


def write_page(analysis: Analysis) -> Page:
    people, checks, choosing = cohort.write(analysis), design.write(analysis), choice.begin()
    estimates.add_closed_forms(analysis, choosing)
    modelling: list[Section] = []
    if analysis.follows_the_ill and analysis.models:
        from bcif.app.sections import agreement, models, sensitivity  # these load PyMC

        modelling = [part.write(analysis) for part in (models, agreement, sensitivity)]

    candidates, numbers = estimates.candidates(analysis), risks.begin()
    chosen = estimates.choose(candidates)
    curves = outcomes.gather(analysis, chosen, numbers) if chosen else []
    choice.write(analysis, choosing, candidates, chosen)
    risks.write(analysis, numbers, curves)
    plain = [numbers, rates.write(analysis)]
    plain += [association.write(analysis)] if analysis.illness_death else []
    plain.append(people)
    technical = [checks, choosing, *modelling, methods.write(analysis, curves)]

    first = answer.write(analysis, chosen, curves)
    opening = [first, trust.write(analysis, chosen, curves, [first, *plain, *technical])]
    return Page(analysis.title, cohort.glance(analysis), opening, plain, technical, analysis.call)
