"""What is estimated, and for whom."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any, Self


class Measure(Enum):
    """The kinds of thing estimated. Each value is its wording, with a place for each term."""

    SURVIVAL = "survival"
    EVENT_FREE_SURVIVAL = "event-free survival"
    CUMULATIVE_HAZARD = "cumulative hazard"
    ENTRY_DISTRIBUTION = "distribution of entry times"
    REACHING_ENTRY = "probability of reaching entry"
    POPULATION_SIZE = "number of people, enrolled or not"
    CROSS_RATIO = "cross-ratio of onset and death"
    # Of an event or a state.
    INCIDENCE = "cumulative incidence of {}"
    LONG_TERM_INCIDENCE = "long-term incidence of {}"
    NET_SURVIVAL = "net survival free of {}"
    ONE_MINUS_KAPLAN_MEIER = "one minus Kaplan-Meier for {}"
    STATE = "probability of being {}"
    # Of another quantity; a contrast also names its two groups.
    LOWER_BOUND = "lower bound of {}"
    UPPER_BOUND = "upper bound of {}"
    DIFFERENCE = "difference in {} ({} minus {})"
    RATIO = "ratio of {} ({} over {})"


class Quantity(str):
    """A measure and what it is of. Code reads `measure` and `terms`; to users it is its wording.

    Examples
    --------
    >>> quantity = Quantity(Measure.INCIDENCE, "onset")
    >>> quantity, quantity.terms
    ('cumulative incidence of onset', ('onset',))
    """

    measure: Measure
    terms: tuple[Any, ...]

    def __new__(cls, measure: Measure, *terms: Any) -> Self:
        quantity = super().__new__(cls, measure.value.format(*terms))
        quantity.measure, quantity.terms = measure, terms
        return quantity

    def __reduce__(self) -> tuple[Any, ...]:
        return Quantity, (self.measure, *self.terms)


def as_heading(name: str) -> str:
    """With a capital, to open a sentence or label an axis."""
    return name[:1].upper() + name[1:]


def event_name(cause: Any) -> str:
    """How a cause of competing-risks data is named in a quantity."""
    return cause if isinstance(cause, str) else f"cause {cause}"


@dataclass(frozen=True)
class Estimand:
    """What is estimated and given what. Two estimators of the same thing compare equal.

    Attributes
    ----------
    quantity : str
        What is estimated, such as ``"cumulative incidence of onset"``.
    given : str
        The state at `start`: ``"alive"``, ``"healthy"`` or ``"event-free"``.
    start : float
        The time at which the population is defined.
    unit : str
        The unit of time.
    note : str
        An assumption that the reader must know of. It plays no part in comparisons.

    Examples
    --------
    >>> import bcif
    >>> print(bcif.aalen_johansen(bcif.datasets.bmt()).estimand)
    Cumulative incidence of onset, among those healthy at 0 (days).
    """

    quantity: str
    given: str
    start: float
    unit: str = "years"
    note: str = field(default="", compare=False)

    def __str__(self) -> str:
        what = as_heading(self.quantity)
        sentence = f"{what}, among those {self.given} at {self.start:g} ({self.unit})."
        return f"{sentence} {self.note}".strip()
