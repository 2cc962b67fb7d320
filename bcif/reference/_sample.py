"""From a data object, `start` and `by` to the samples that an estimator sees.

An estimator is a function from a `Sample` to a `Curve`; `estimate` does the rest::

    def my_estimator(data, *, start=None, by=None):
        return estimate(_my_estimator, data, start, by)

    def _my_estimator(sample):
        table = sample.table(sample.data.death)
        return Curve(sample, "My method", sample.estimand("survival", "alive"), table.times,
                     table.survival, initial=1.0, risk=table.risk, influence=...)
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bcif._warnings import collected, warn

from ._counts import Index, Mask, RiskSet, RiskTable, warn_if_sparse
from .estimand import Estimand
from .groups import CurveGroups

# A Curve, or with `by` a CurveGroups. A union would make every caller test which it got.
type Curves = Any

LATE = 0.05  # the share of the time axis that may pass unobserved after `start` without a warning

# Sorting is most of the cost of a curve, and data never change, so their curves share one sort.
_SORTED: WeakKeyDictionary[Any, RiskSet] = WeakKeyDictionary()


@dataclass(frozen=True)
class Sample:
    """The people alive at `start` (`data`), and their positions (`rows`) in `source`."""

    source: Any
    data: Any
    start: float
    rows: Index

    @classmethod
    def of(cls, source: Any, start: float | None) -> "Sample":
        return cls(source, *source._since(start))

    def keep(self, mask: Mask) -> "Sample":
        """The same sample with only some of its people."""
        if mask.all():
            return self
        return replace(self, data=self.data.subset(mask), rows=self.rows[mask])

    def estimand(self, quantity: str, given: str, note: str = "") -> Estimand:
        return Estimand(quantity, given, self.start, self.data.unit, note)

    def table(self, failed: Mask, closed: bool = False, min_at_risk: float = 0) -> RiskTable:
        """Count the events at exit, and warn if the risk set cannot bear them."""
        data = self.data
        closed = bool(closed or not data.has_entry)
        if (risk := _SORTED.get(data)) is None or risk.closed != closed:
            risk = _SORTED[data] = RiskSet(data.entry, data.time, closed)
        table = RiskTable(data.entry, data.time, failed, closed, min_at_risk, risk)
        first = table.risk.entries[0]
        if first - self.start > LATE * (table.risk.end - self.start):
            warn(
                f"Nobody is at risk between the start, {self.start:g}, and the first entry, at "
                f"{first:g}. The curve assumes that nothing happens in between. "
                f"Pass start={first:g} or later."
            )
        warn_if_sparse(table)
        return table


def each_group[T](
    estimator: Callable[[Sample], T], data: Any, start: float | None, by: str
) -> dict[Hashable, T]:
    """Run an estimator on every group from one common start, naming the group in any message."""
    whole = Sample.of(data, start)
    position = np.full(len(data), -1)
    position[whole.rows] = np.arange(len(whole.rows))
    results = {}
    for label, rows in data._groups(by).items():
        rows = rows[position[rows] >= 0]
        with collected() as messages:
            try:
                if not len(rows):
                    raise ValueError(
                        f"Nobody is followed after start={whole.start:g}. "
                        "Choose an earlier start, or leave the group out with data.subset."
                    )
                group = whole.data._take(position[rows])
                results[label] = estimator(replace(whole, data=group, rows=rows))
            except ValueError as error:
                error.args = (f"In the group {by} = {label}: {error}",)
                raise
        for message in messages:
            warn(f"In the group {by} = {label}: {message}")
    return results


def estimate(
    estimator: Callable[[Sample], Any], data: Any, start: float | None, by: str | None
) -> Curves:
    """A `Curve`, or with `by` one for each group."""
    if by is None:
        return estimator(Sample.of(data, start))
    return CurveGroups(each_group(estimator, data, start, by), by)
