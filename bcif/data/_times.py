"""Turning columns of numbers, durations or dates into times in one unit."""

import numpy as np

from ._columns import Column, numbers
from ._problems import Problems


def read_times(
    columns: dict[str, Column],
    origin: Column | None,
    unit: str,
    dayfirst: bool | None,
    problems: Problems,
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Each column as floats, and the cells that could not be read (already in `problems`)."""
    values, unreadable = {}, {}
    for argument, column in columns.items():
        values[argument], unreadable[argument] = numbers(column)
        problems.add(unreadable[argument], f"{column} is not a number", "", column.cells)
    return values, unreadable
