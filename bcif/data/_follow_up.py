"""Reading a frame's time columns, with the checks that all three data classes share."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from . import _columns
from ._problems import Problems, show
from ._ties import snap
from ._times import read_times


class FollowUp:
    """A frame under validation. `times` maps each time argument to its tie-snapped values."""

    def __init__(
        self,
        df: Any,
        names: dict[str, Hashable | None],
        *,
        origin: Hashable | None,
        unit: str,
        dayfirst: bool | None,
        invalid: str,
    ) -> None:
        if invalid not in ("raise", "drop"):
            raise ValueError(f'invalid must be "raise" or "drop", not {show(invalid)}.')
        if not isinstance(unit, str) or not unit.strip():
            raise ValueError(f'unit must be a word such as "years" or "days", not {show(unit)}.')
        if dayfirst not in (None, True, False):
            raise ValueError(f"dayfirst must be True, False or None, not {show(dayfirst)}.")
        self.frame = _columns.as_frame(df)
        self.unit = unit
        self.problems = Problems(self.frame)
        self._invalid = invalid
        self.columns = {
            argument: self.column(argument, name)
            for argument, name in names.items()
            if name is not None or argument in ("time", "onset_time")
        }
        values, self._unreadable = read_times(
            self.columns,
            None if origin is None else self.column("origin", origin),
            unit,
            dayfirst,
            self.problems,
        )
        self.times = dict(zip(values, snap(*values.values()), strict=True))
        self._check_entry_and_exit()

    def column(self, argument: str, name: Hashable) -> _columns.Column:
        return _columns.find(self.frame, argument, name)

    def blank(self, argument: str) -> np.ndarray:
        """Where a time column was left empty."""
        return np.isnan(self.times[argument]) & ~self._unreadable[argument]

    def _check_entry_and_exit(self) -> None:
        add, columns = self.problems.add, self.columns
        for argument, values in self.times.items():
            column = columns[argument]
            add(values < 0, f"{column} is negative", _NEGATIVE, column.cells)
            if argument != "onset_time":
                add(values == np.inf, f"{column} is infinite", "Give a finite time.")
            if argument in _MISSING:
                add(self.blank(argument), f"{column} is missing", _MISSING[argument])
        if "entry" in self.times:
            time, entry = self.times["time"], self.times["entry"]
            exit_is = f"exit ({columns['time']}) is"
            add(
                (time == entry) & np.isfinite(time),
                f"{exit_is} equal to {columns['entry']}",
                _EQUAL,
            )
            add(time < entry, f"{exit_is} before {columns['entry']}", _SAME_SCALE)

    def censoring_time(self, censored: np.ndarray, ended: np.ndarray) -> np.ndarray | None:
        """When follow-up would have ended with no event. For the censored it may be blank."""
        if "censoring_time" not in self.times:
            return None
        add, column = self.problems.add, self.columns["censoring_time"]
        time, values = self.times["time"], self.times["censoring_time"]
        blank = self.blank("censoring_time")
        meaning = "It is the time at which follow-up would have ended had there been no event."
        add(blank & ended, f"{column} is missing", meaning)
        add(values < time, f"{column} is before exit ({self.columns['time']})", meaning)
        add(
            censored & (values > time),
            f"{column} is after the exit of a censored person",
            "For the censored it must be blank or equal to the exit time.",
        )
        return np.where(blank, time, values)

    def settle(self, **arrays: np.ndarray | None) -> dict[str, Any]:
        """Raise or drop as asked, and return the state of the data object."""
        rows, dropped = self.problems.settle(self._invalid)
        arrays = {"entry": self.times.get("entry"), "time": self.times["time"], **arrays}
        if rows is not None:
            arrays = {name: a if a is None else a[rows] for name, a in arrays.items()}
        return {**arrays, "frame": self.frame, "rows": rows, "dropped": dropped, "unit": self.unit}


_NEGATIVE = "Times count from an origin such as birth; a code for 'unknown' must be left blank."
_MISSING = {
    "time": "Everyone needs the time of the event or of last contact.",
    "entry": "Use 0 for people followed from the origin.",
}
_EQUAL = "Exit must be after entry: these people were never at risk, unless times were rounded."
_SAME_SCALE = "Exit must be after entry, and on the same scale (an age, not a length of follow-up)."
