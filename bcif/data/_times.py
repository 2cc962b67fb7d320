"""Turning columns of numbers, durations or dates into times in one unit."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from . import _dates, _text
from ._columns import Column, is_numeric, numbers, plain
from ._problems import DataError, Problems, listing, show

_DAY = 86_400e6
_MICROSECONDS = {
    "years": 365.25 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "weeks": 7 * _DAY,
    "days": _DAY,
    "hours": 3_600e6,
    "minutes": 60e6,
    "seconds": 1e6,
}
_EXCEL_1970 = 25_569
_EXCEL_RANGE = (10_000, 110_000)  # the years 1927 to 2201; too large for an age in weeks


@dataclass
class _Cells:
    """A column part-way read. Dates and durations are in microseconds."""

    column: Column
    kind: Literal["number", "duration", "date"]
    values: np.ndarray
    filled: np.ndarray
    readings: _dates.Readings | None = None

    @property
    def known(self) -> np.ndarray:
        return self.values[np.isfinite(self.values)]


def read_times(
    columns: dict[str, Column],
    origin: Column | None,
    unit: str,
    dayfirst: bool | None,
    problems: Problems,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each column in `unit`, and its cells that could not be read (already in `problems`)."""
    parsed = {argument: _parse(column, origin is not None) for argument, column in columns.items()}
    times = list(parsed.values())
    zero = None if origin is None else _parse(origin, True)
    everything = times if zero is None else [zero, *times]
    if zero is None:
        _refuse_dates(times)
    else:
        _recognise_excel_dates(zero, times, unit)
        _resolve_order(everything, dayfirst)
        problems.add(~zero.filled, f"{origin} is missing", "Dates are measured from it.")
    for cells in everything:
        problems.add(
            cells.filled & np.isnan(cells.values),
            f"{cells.column} is not a {cells.kind}",
            "Correct it, or leave it blank if it is unknown.",
            cells.column.cells,
        )
    values = {}
    for argument, cells in parsed.items():
        values[argument] = cells.values
        if zero is not None and cells.kind == "date":
            values[argument] = cells.values - zero.values
        if cells.kind != "number":
            values[argument] = values[argument] / _length(unit)
    return values, {name: parsed[name].filled & np.isnan(v) for name, v in values.items()}


def _length(unit: str) -> float:
    name = unit.strip().lower().removesuffix("s") + "s"
    if name not in _MICROSECONDS:
        raise ValueError(
            f"To convert dates or durations, unit must be one of {listing(_MICROSECONDS, 7)}, "
            f"not {show(unit)}."
        )
    return _MICROSECONDS[name]


def _parse(column: Column, has_origin: bool) -> _Cells:
    cells = plain(column.cells)
    filled = cells.notna().to_numpy()
    if not filled.any():
        return _Cells(column, "number", np.full(len(cells), np.nan), filled)
    if cells.dtype.kind == "b":
        raise DataError(f"{column} holds true and false, not times. Name the column of times.")
    if cells.dtype.kind == "M":
        return _Cells(column, "date", _dates.microseconds(cells), filled)
    if cells.dtype.kind == "m":
        length = pd.TimedeltaIndex(cells) / pd.Timedelta(microseconds=1)
        return _Cells(column, "duration", length.to_numpy(), filled)
    if not is_numeric(cells) and _dates.holds_dates(text := _text.clean(cells)):
        return _written_dates(column, text)
    values, unreadable = numbers(column)
    read = _Cells(column, "number", values, unreadable | ~np.isnan(values))
    if has_origin and read.known.size and 1800_01_01 <= np.median(read.known) <= 2200_12_31:
        return _written_dates(column, _text.clean(cells).str.removesuffix(".0"))
    return read


def _written_dates(column: Column, text: pd.Series) -> _Cells:
    readings = _dates.Readings.of(column, text)
    return _Cells(column, "date", readings.day_first, text.notna().to_numpy(), readings)


def _resolve_order(columns: list[_Cells], dayfirst: bool | None) -> None:
    if dayfirst is None:
        dayfirst = _dates.choose_order([c.readings for c in columns if c.readings])
    for cells in columns:
        if cells.readings:
            cells.values = cells.readings.read(dayfirst)


def _refuse_dates(times: list[_Cells]) -> None:
    for cells in times:
        if cells.kind == "date":
            raise DataError(
                f"{cells.column} holds dates. Name the column of dates to measure them from, "
                "such as birth or diagnosis, with origin=."
            )


def _recognise_excel_dates(zero: _Cells, times: list[_Cells], unit: str) -> None:
    """Beside an origin, a column of numbers holds either Excel's day numbers or times already."""
    low, high = _EXCEL_RANGE
    numeric = [cells for cells in times if cells.kind == "number" and cells.known.size]
    serial = [cells for cells in numeric if low <= np.median(cells.known) <= high]
    has_dates = any(cells.kind == "date" for cells in times)
    if zero.kind != "date":
        years = ((zero.known > 1800) & (zero.known < 2200)).all()
        if zero.kind == "duration" or years or not (serial or has_dates):
            raise DataError(
                f"{zero.column} must hold full dates, not values such as "
                f"{listing(zero.column.cells.unique(), 2)}. If the times are numbers, subtract "
                "their origin yourself and leave origin= out."
            )
        # An early date is a small number, so beside a numeric origin every number is a date.
        serial = [zero, *numeric]
    elif serial and _length(unit) <= _DAY:
        raise DataError(
            f"{serial[0].column} holds numbers such as {serial[0].known[0]:g}, which may be Excel "
            f"dates or times in {unit}. Save all the time columns as dates, or all as numbers."
        )
    elif not (serial or has_dates):
        raise DataError(
            f"{zero.column} is given, but no time column holds dates. Leave origin= out."
        )
    for cells in serial:
        cells.kind, cells.values = "date", np.round((cells.values - _EXCEL_1970) * 86_400) * 1e6
