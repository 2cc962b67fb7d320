"""Who was studied, and which rows were dropped."""

from bcif.app.analysis import Analysis
from bcif.app.review import plainly
from bcif.core.estimands import as_heading
from bcif.data import CompetingRisksData, SurvivalData, access, sampling
from bcif.data.illness_death import examine
from bcif.data.problems import count
from bcif.display.html import brief
from bcif.display.report import Section


def glance(analysis: Analysis) -> str:
    """The line under the title."""
    data, disease = analysis.data, analysis.names.disease
    people = count(len(data), "person", "people")
    if isinstance(data, SurvivalData):
        return f"From {people}, with {count(data.event.sum(), 'event')}."
    if isinstance(data, CompetingRisksData):
        return f"From {people}, with {count(int((data.cause > 0).sum()), 'event')}."
    return (
        f"From {people}, of whom {data.onset.sum():,} were found to have {disease} and "
        f"{data.death.sum():,} died."
    )


def write(analysis: Analysis) -> Section:
    data, section = analysis.data, Section("Who was studied")
    section.add("finding", _follow_up(analysis))
    section.add("text", *_recruitment(analysis), *sampling.notes(data.weights, data.cluster))
    counts = access.counts(data).rename(index={"censored": "no event by the end of follow-up"})
    counts = counts.rename(columns={"censored": "alive when last seen"}).map("{:,}".format)
    counts = counts.rename(index=as_heading, columns=as_heading).rename_axis("Outcome")
    onset = f"; “onset” is the start of {analysis.names.disease}" * analysis.illness_death
    section.table(counts.reset_index(), f"People by outcome{onset}")
    section.add("warning", *analysis.file_warnings)
    section.add("advice", " ".join(access.notes(data)))
    if len(dropped := data.dropped):
        section.add("doubt", f"{len(dropped):,} of the rows broke a rule and were dropped.")
        reasons = dropped.iloc[:, -1].value_counts()
        section.add(
            "advice", *(f"Dropped, {count(n, 'row')}: {why}." for why, n in reasons.items())
        )
    return section


def _follow_up(analysis: Analysis) -> str:
    data, names = analysis.data, analysis.names
    first, last = (names.time(float(f"{t:.3g}")) for t in (data.entry.min(), data.entry.max()))
    joining = f"joined between {first} and {last}" if first != last else f"joined at {first}"
    total = (data.time - data.entry).sum()
    return (
        f"The {count(len(data), 'person', 'people')} {joining}, and were followed for "
        f"{brief(total / len(data))} {names.unit} on average ({brief(total)} person-{names.unit})."
    )


def _recruitment(analysis: Analysis) -> list[str]:
    said = []
    if analysis.start is not None and analysis.start > analysis.data.entry.min():
        followed, start, _ = access.since(analysis.data, analysis.start)
        said.append(
            f"The estimates begin at {analysis.names.time(start)}, and so draw on the "
            f"{len(followed):,} who were followed beyond it."
        )
    if not analysis.illness_death:
        return said
    exam, disease = examine(analysis.data), analysis.names.disease
    could = "could" if exam.recruited == "alive" else "could not"
    parts = [f"People who already had {disease} {could} join"]
    parts += ["this was inferred from the records"] * exam.inferred
    findings = [one for one in (exam.overruled, exam.undated, exam.lost or exam.early) if one]
    said.append(" ".join([f"{'; '.join(parts)}.", *map(plainly, findings)]))
    if analysis.windows:
        said.append(
            "Some cases were found only at a visit, so the illness began in a window between two "
            "dates. Anyone may also have fallen ill unseen after their last visit."
        )
    return said
