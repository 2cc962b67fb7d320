"""Reading a frame's time columns, with the checks that all three data classes share."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from bcif.core.arguments import check_choice
from bcif.core.ties import snap
from bcif.data import sampling
from bcif.data.io import columns
from bcif.data.io.closing import closing_column
from bcif.data.io.months import find_origin
from bcif.data.io.times import KEEP_THE_CASE, read_times
from bcif.data.problems import Outcome, Problems, name_rows, show
from bcif.data.repeats import warn_of_repeated_people
from bcif.data.rounding import rounding_step, spread


class FollowUp:
    """A frame under validation. `times` maps each time argument to its tie-snapped values."""

    def __init__(
        self,
        df: Any,
        names: dict[str, Hashable | None],
        *,
        origin: Hashable | list[Hashable] | None,
        unit: str,
        dayfirst: bool | None,
        invalid: str,
        rounded: str | None,
        weights: Hashable | None,
        cluster: Hashable | None,
        id: Hashable | None,
        closing_date: object = None,
    ) -> None:
        check_choice(rounded, "rounded", ("down", "nearest", None))
        check_choice(invalid, "invalid", ("raise", "drop"))
        if not isinstance(unit, str) or not unit.strip():
            raise ValueError(f'unit must be a word such as "years" or "days", not {show(unit)}.')
        check_choice(dayfirst, "dayfirst", (True, False, None))
        self.frame = columns.as_frame(df)
        self.unit = unit
        self.problems = Problems(self.frame)
        self._invalid = invalid
        self.rounded = rounded
        required = (
            ("onset_time",) if names.get("death_time") is not None else ("time", "onset_time")
        )
        self.columns = {
            argument: self.column(argument, name)
            for argument, name in names.items()
            if name is not None or argument in required
        }
        if closing_date is not None:
            self.columns["closing_date"] = closing_column(closing_date, self.frame, dayfirst)
        values, self._unreadable, self.notes = read_times(
            self.columns,
            None if origin is None else find_origin(self.frame, origin),
            unit,
            dayfirst,
            self.problems,
            self.frame.attrs.get("excel_epoch"),
        )
        self.times = dict(zip(values, snap(*values.values()), strict=True))
        self._check_times()
        self.design: dict[str, np.ndarray] = {}
        if weights is not None:
            self.columns["weights"] = self.column("weights", weights)
            self.design["weights"] = sampling.read_weights(self.columns["weights"], self.problems)
        if cluster is not None:
            column = self.column("cluster", cluster)
            self.design["cluster"] = sampling.read_clusters(column, self.problems)
        self.identified = id is not None
        if self.identified:
            sampling.check_identifiers(self.column("id", id), self.problems)

    def column(self, argument: str, name: Hashable) -> columns.Column:
        return columns.find(self.frame, argument, name)

    def blank(self, argument: str) -> np.ndarray:
        """Where a time column was left empty."""
        return np.isnan(self.times[argument]) & ~self._unreadable[argument]

    def _check_times(self) -> None:
        add, columns = self.problems.add, self.columns
        for argument, values in self.times.items():
            column = columns[argument]
            cure = f"{_NEGATIVE} {KEEP_THE_CASE}" if argument == "onset_time" else _NEGATIVE
            add(values < 0, f"{column} is negative", cure, column.cells)
            if argument not in ("onset_time", "death_time"):
                add(values == np.inf, f"{column} is infinite", "Give a finite time.")
            if argument in _MISSING:
                add(self.blank(argument), f"{column} is missing", _MISSING[argument])
        if "entry" not in self.times:
            return
        for argument in ("time",) if "time" in columns else ("death_time", "censoring_time"):
            if argument in columns:
                time, entry = self.times[argument], self.times["entry"]
                exit_is = f"exit ({columns[argument]}) is"
                equal = (time == entry) & np.isfinite(time)
                if self.rounded is None and equal.any():
                    cure = self._cure_for_equal_times(argument)
                    add(equal, f"{exit_is} equal to {columns['entry']}", cure)
                add(time < entry, f"{exit_is} before {columns['entry']}", _SAME_SCALE)

    def _cure_for_equal_times(self, argument: str) -> str:
        step = rounding_step(*self.times.values())
        length = self._time_at_risk(argument)
        length = length[np.isfinite(length) & (length >= 0)]
        if step is not None and length.size and step >= _COARSE * length.mean():
            return (
                f"All the times are multiples of {step:.3g}. If they were rounded down, as ages in "
                'completed years are, pass rounded="down", which keeps these people and spreads '
                'every time over its step; if to the nearest, rounded="nearest". Taken as exact, '
                "rounded times can bias the risk either way, with or without these rows."
            )
        return (
            "Exit must be after entry. If they were followed for less than the precision of the "
            "times, such as a day, add half of that to their exit, and to an onset at exit. A date "
            "can take a time of day, such as 12:00."
        )

    def _time_at_risk(self, argument: str = "time") -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.times[argument] - self.times.get("entry", 0)

    def count_causes(self, codes: np.ndarray, causes: tuple[Any, ...]) -> None:
        """Note who had each cause, so that an offer to drop rows can count them."""
        for code, cause in enumerate(causes, 1):
            self.problems.outcomes[f"cause {show(cause)}"] = Outcome(codes == code, codes < 0)

    def _count_onsets(self) -> None:
        """Onsets by the end of follow-up. A cell that is filled but unreadable counts as one."""
        onset = self.times["onset_time"]
        seen = ((onset < np.inf) & ~(onset > self.times["time"])) | self._unreadable["onset_time"]
        self.problems.outcomes.setdefault("onset", Outcome(seen, np.zeros_like(seen)))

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

    def settle(
        self, *, healthy: np.ndarray | None = None, **arrays: np.ndarray | None
    ) -> dict[str, Any]:
        """Raise or drop as asked, and return the state of the data object.

        `healthy` marks those whose rounded onset, if in the step of entry, came after it.
        """
        if "onset_time" in self.times:
            self._count_onsets()
        rows, dropped = self.problems.settle(self._invalid, self._time_at_risk())
        arrays = {"entry": self.times.get("entry"), "time": self.times["time"], **arrays}
        arrays |= self.design
        kept = slice(None) if rows is None else rows
        arrays = {name: a if a is None else a[kept] for name, a in arrays.items()}
        time, weights, cluster = self.times["time"][kept], *map(arrays.get, ("weights", "cluster"))
        if self.design:
            named = name_rows(self.frame.index[kept], np.ones(len(time), dtype=bool))
            sampling.check_sample(weights, cluster, f"all {named}")
        if weights is not None:
            sampling.warn_if_few_dominate(self.columns["weights"], weights, rows)
        if not self.identified:
            warn_of_repeated_people(self.frame, rows, arrays["entry"], time, cluster)
        if self.rounded is not None:
            healthy = np.zeros(len(time), dtype=bool) if healthy is None else healthy[kept]
            arrays = spread(arrays, self.rounded, healthy)
        source = {"frame": self.frame, "rows": rows, "dropped": dropped, "unit": self.unit}
        return arrays | source | {"remarks": self.notes}


_NEGATIVE = "Times count from an origin such as birth, and a code for 'unknown' is not a time."
_MISSING = {
    "time": "Everyone needs the time of the event or of last contact.",
    "entry": "Give the time of entry; it is 0 only for people followed from the origin.",
}
_COARSE = 0.01  # of the mean follow-up; a finer step hardly moves the result
_SAME_SCALE = "Exit must be after entry, and on the same scale (an age, not a length of follow-up)."
