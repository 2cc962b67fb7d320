"""Counts of events against a model's, in the page's own words."""

import math

from bcif.app.names import Names
from bcif.bayes.posterior.residuals.counts import Tally
from bcif.checks.agreement.gaps import Gap
from bcif.display.html import brief, p_value


def counted(names: Names, tally: Tally) -> tuple[str, str]:
    """What a tally counts, and by which time."""
    scale, disease = names.scale, names.disease
    return {
        Tally.DEATHS_BY_DURATION: (f"Deaths with {disease}", "time since it began"),
        Tally.PREVALENT_BY_ENTRY: ("People ill on joining", f"{scale} on joining"),
        Tally.PREVALENT_BY_DURATION: ("People ill on joining", "time ill before joining"),
        Tally.ONSETS: (f"Onsets of {disease}", scale),
        Tally.DEATHS: ("Deaths", scale),
        Tally.HEALTHY_DEATHS: (f"Deaths without {disease}", scale),
        Tally.ILL_DEATHS: (f"Deaths with {disease}", scale),
    }[tally]


def describe(names: Names, gap: Gap) -> str:
    (what, by), cell = counted(names, gap.tally), gap.worst
    if cell.span is not None:
        low, high = cell.span
        span = f"over {brief(low)}" if math.isinf(high) else f"{brief(low)} to {brief(high)}"
        what += f" ({by}: {span} {names.unit})"
    return (
        f"{what}: {cell.observed:,.0f} observed against {cell.expected:,.0f} expected "
        f"({p_value(gap.pvalue)})."
    )
