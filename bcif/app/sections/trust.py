"""How far to trust the answer: a verdict, and every check behind it in plain words."""

from bcif.app.analysis import Analysis
from bcif.app.estimates import Candidate
from bcif.app.outcomes import Outcome
from bcif.app.review.assumptions import of_assumptions
from bcif.app.review.numbers import add_doubts
from bcif.app.review.record import Review
from bcif.data.problems import count
from bcif.display.report import Section


def write(
    analysis: Analysis, chosen: Candidate | None, outcomes: list[Outcome], rest: list[Section]
) -> Section:
    section = Section("How far to trust it")
    if chosen is None:
        section.add("doubt", "There is no estimate to judge. The analyst’s box says more.")
        return section
    found = of_assumptions(analysis, chosen)
    add_doubts(analysis, chosen, outcomes[0], found)
    section.add("doubt" if found.doubts or found.mended else "finding", _verdict(chosen, found))
    section.points("Doubts that remain", found.doubts, "bad")
    section.points("What failed, and what was done about it", found.mended, "mended")
    section.points("What held", found.held, "good")
    section.points("What was not checked", found.unchecked, "neutral")
    section.points("What these data cannot check", found.untestable, "neutral")
    warnings, missing = (
        len({text for one in rest for text in one.texts(kind)}) for kind in ("warning", "missing")
    )
    listed = [count(warnings, "warning")] * bool(warnings)
    listed += [f"{count(missing, 'part')} that could not be computed"] * bool(missing)
    if listed:
        section.add("pointer", f"The analyst’s box, at the end, lists {' and '.join(listed)}.")
    return section


def _verdict(chosen: Candidate, found: Review) -> str:
    if chosen.rejected:
        return "Treat the answer as rough: the data reject an assumption of every method tried."
    if found.doubts:
        doubts = count(len(found.doubts), "doubt remains", "doubts remain")
        return f"Use the answer with care: {doubts}."
    if found.mended:
        return "Use the answer with care: a check failed, and the method was changed to suit."
    if found.tested:
        return "The checks that could be made found no problem."
    return "No problem came to light, but only the records themselves were checked."
