"""Who was studied, and which rows were dropped."""

from typing import Any

import numpy as np

from bcif.app.analysis import Analysis
from bcif.app.outcomes import MAX_GROUPS
from bcif.app.review.assumptions import plainly
from bcif.app.wording import percent
from bcif.core.estimands import as_heading
from bcif.data import CompetingRisksData, SurvivalData, access, sampling
from bcif.data.illness_death import examine
from bcif.data.problems import count
from bcif.display.html import brief
from bcif.display.report import Section

_PLAINER = {
    "censored": "no event by the end of follow-up",
    "no onset by exit": "known to be free of it to the end",
    "no onset by the last visit": "free of it at the last visit, and followed on for death",
}


def glance(analysis: Analysis) -> str:
    """The line under the title."""
    data, disease = analysis.data, analysis.names.disease
    if isinstance(data, SurvivalData):
        seen = f"with {count(data.event.sum(), 'event')}"
    elif isinstance(data, CompetingRisksData):
        seen = f"with {count(int((data.cause > 0).sum()), 'event')}"
    else:
        seen = (
            f"of whom {data.onset.sum():,} were found to have {disease} and "
            f"{data.death.sum():,} died"
        )
    weighted = " The risks are weighted to stand for the population that was sampled."
    return f"From {count(len(data), 'person', 'people')}, {seen}." + weighted * (
        data.weights is not None
    )


def write(analysis: Analysis) -> Section:
    data, section = analysis.data, Section("Who was studied")
    section.add("finding", _follow_up(analysis))
    section.add("text", *_recruitment(analysis), *_sampling(data), *_groups(analysis))
    counts = access.counts(data).rename(index=_PLAINER)
    counts = counts.rename(columns={"censored": "alive when last seen"}).map("{:,}".format)
    counts = counts.rename(index=as_heading, columns=as_heading).rename_axis("Outcome")
    onset = f"; “onset” is the start of {analysis.names.disease}" * analysis.illness_death
    section.table(counts.reset_index(), f"People by outcome{onset}")
    section.add("warning", *analysis.file_warnings)
    section.add("advice", " ".join(access.notes(data)))
    if len(dropped := data.dropped):
        section.add(
            "doubt", f"{count(len(dropped), 'record')} broke a rule, and had to be left out."
        )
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


def _sampling(data: Any) -> list[str]:
    said = []
    if data.weights is not None:
        size = sampling.effective_size(data.weights)
        said.append(
            "People had unequal chances of being in the study, so each is weighted by how many "
            f"they stand for. That leaves the precision of about {size:,.0f} people. The counts "
            "here, and the numbers at risk, are of real people."
        )
    if data.cluster is not None:
        said.append(
            f"They come in {count(len(np.unique(data.cluster)), 'cluster')}, within which people "
            "may be alike. The intervals allow for that."
        )
    return said


def _groups(analysis: Analysis) -> list[str]:
    data, names = analysis.data, analysis.names.groups
    if not 0 < len(names) <= MAX_GROUPS:
        return []
    parts = []
    for label, rows in access.groups(data, analysis.by).items():
        share = percent(len(rows) / len(data))
        if data.weights is not None:
            share += f", or {percent(data.weights[rows].sum() / data.weights.sum())} once weighted"
        parts.append(f"{names[label]}, {len(rows):,} ({share})")
    return [f"The groups are: {'; '.join(parts)}."]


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
    joining = [f"{'; '.join(parts)}."] * (analysis.data.has_entry or not exam.inferred)
    said += [*joining, *map(plainly, findings)]
    if analysis.windows and not analysis.visits:
        said.append("For some of those who were ill on joining, the date of diagnosis is unknown.")
    elif analysis.windows:
        said.append(
            "Some cases were found only at a visit, so the illness began in a window between two "
            "dates. Anyone may also have fallen ill unseen after their last visit, and the "
            "risks include such cases."
        )
    return said
