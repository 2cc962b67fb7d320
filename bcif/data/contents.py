"""What a data object holds: checked arrays, settings, and the rows of the user's frame."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.data import sampling
from bcif.display.html import format_number


def frozen(values: ArrayLike, dtype: type | None = None) -> np.ndarray:
    """A read-only view, which leaves the flags of the caller's array alone."""
    view: np.ndarray = np.asarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


class Contents(ABC):
    """The inside of a data object. Each kind of data adds its arrays and its summary."""

    # The arrays beside `entry`, each with its type, and the settings that a subset inherits.
    ARRAYS: ClassVar[dict[str, type]]
    SETTINGS: ClassVar[tuple[str, ...]] = ("unit",)

    time: np.ndarray

    def __init__(
        self,
        *,
        entry: ArrayLike | None,
        weights: ArrayLike | None = None,
        cluster: ArrayLike | None = None,
        frame: pd.DataFrame | None = None,
        rows: np.ndarray | None = None,
        dropped: pd.DataFrame | None = None,
        unit: str = "years",
        remarks: Sequence[str] = (),
        warnings: Sequence[str] = (),
        **fields: Any,
    ) -> None:
        for name, dtype in self.ARRAYS.items():
            values = fields.pop(name, None)
            setattr(self, name, None if values is None else frozen(values, dtype))
        vars(self).update(fields)
        self.frame, self.dropped, self.unit = frame, dropped, unit
        self.remarks = tuple(remarks)  # on how the frame was read
        self.warnings = tuple(warnings)  # that reading it gave
        self.rows = rows  # positions in `frame`, so that a subset need not copy it
        self.has_entry = entry is not None
        self.weights = None if weights is None else frozen(weights, float)
        self.cluster = None if cluster is None else frozen(cluster, np.intp)  # codes, with gaps
        self.entry = frozen(np.zeros(len(self.time)) if entry is None else entry, float)

    def attributes(self) -> dict[str, Any]:
        """What the user reads from the data object."""
        names = ("entry", "has_entry", "weights", "cluster", *self.ARRAYS, *self.SETTINGS)
        return {name: getattr(self, name) for name in names}

    def arrays(self) -> dict[str, np.ndarray | None]:
        """None stands for a column that was not named."""
        entry = self.entry if self.has_entry else None
        return (
            {"entry": entry} | {name: getattr(self, name) for name in self.ARRAYS} | self.design()
        )

    def design(self, rows: np.ndarray | None = None) -> dict[str, np.ndarray | None]:
        """How these rows were sampled."""
        arrays = {"weights": self.weights, "cluster": self.cluster}
        return {name: a if a is None or rows is None else a[rows] for name, a in arrays.items()}

    def settings(self) -> dict[str, Any]:
        remarks = {"remarks": self.remarks} if self.remarks else {}
        return {name: getattr(self, name) for name in self.SETTINGS} | remarks

    def source(self, rows: np.ndarray | None = None) -> dict[str, Any]:
        """The keywords that give a derived object these rows of the frame, and their design."""
        shared = self.design(rows) | {"frame": self.frame, "dropped": self.dropped}
        if self.rows is not None:
            rows = self.rows if rows is None else self.rows[rows]
        said = {"remarks": self.remarks, "warnings": self.warnings}
        return shared | said | {"rows": rows, "unit": self.unit}

    def fields(self, rows: np.ndarray | None = None) -> dict[str, Any]:
        """The keywords from which these rows are rebuilt as a cohort of their own."""
        arrays = self.arrays()
        if rows is not None:
            arrays = {name: a if a is None else a[rows] for name, a in arrays.items()}
        return arrays | self.settings() | self.source(rows)

    def part(self, rows: np.ndarray, own_design: bool = False) -> dict[str, Any]:
        """As `fields`, for a part. With `own_design` it may have been observed in its own way."""
        return self.fields(rows)

    def table(self) -> pd.DataFrame:
        """The kept rows, not copied: for reading only."""
        if self.frame is not None:
            return self.frame if self.rows is None else self.frame.iloc[self.rows]
        columns = {"entry": self.entry if self.has_entry else None, **self.outcome_columns()}
        columns |= self.design()
        return pd.DataFrame({k: v for k, v in columns.items() if v is not None}, index=self.rows)

    @abstractmethod
    def outcome_columns(self) -> dict[str, Any]:
        """The columns that stand in for a frame, where there is none."""

    @abstractmethod
    def counts(self) -> pd.DataFrame:
        """The number of people with each outcome."""

    def notes(self) -> list[str]:
        entry, time = self.entry, self.time
        first, last = format_number(entry.min()), format_number(entry.max())
        entered = f"Entry at {first}" if first == last else f"Entry from {first} to {last}"
        return [
            f"{entered if self.has_entry else 'Everyone is followed from 0'}; last exit at "
            f"{format_number(time.max())} {self.unit}; "
            f"{format_number((time - entry).sum())} person-{self.unit}.",
            *self.remarks,
            *sampling.notes(self.weights, self.cluster),
        ]
