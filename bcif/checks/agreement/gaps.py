"""A gap between observed and expected events, as a record that prints as a sentence."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from bcif.bayes.posterior.residuals.counts import Tally
from bcif.core.estimands import as_heading
from bcif.display.html import brief, p_value

EVERYONE = "everyone"


class Pattern(Enum):
    LEVEL = auto()  # too many or too few throughout
    SHAPE = auto()  # too many at some times, and too few at others


@dataclass(frozen=True)
class Cell:
    group: str
    span: tuple[float, ...] | None  # None for all times together
    observed: float
    expected: float


@dataclass(frozen=True)
class Gap:
    """One test of a tally, by a `covariate` or for everyone."""

    tally: Tally
    covariate: str | None
    pattern: Pattern
    worst: Cell
    z: float  # its size
    pvalue: float  # allowing for all the other such tests

    @property
    def subject(self) -> str:
        by = [self.covariate] * (self.covariate is not None)
        by += [self.tally.by] * (self.pattern is Pattern.SHAPE)
        return as_heading(self.tally.events) + (f" by {' and '.join(map(str, by))}" if by else "")

    def __str__(self) -> str:
        cell, places = self.worst, []
        if cell.group != EVERYONE:
            places.append(f" where {cell.group}")
        if cell.span is not None:
            low, high = cell.span
            until = " on" if math.isinf(high) else f" to {brief(high)}"
            places.append(f" from {brief(low)}{until}")
        return (
            f"{self.subject}: {cell.observed:,.0f} observed against {cell.expected:,.0f} "
            f"expected{','.join(places)} ({p_value(self.pvalue)})."
        )
