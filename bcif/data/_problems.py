"""Gathering every broken rule, so that one error can report them all."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bcif._warnings import warn

_SHOWN = 5


class DataError(ValueError):
    """The data break a rule. The message names the rule, the rows and what to do."""


def count(number: int, singular: str, plural: str | None = None) -> str:
    """A number with its noun, as in '1 row' and '1,200 rows'."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def show(value: object) -> str:
    """A value as the user would write it, cut short if it is long."""
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def listing(values: Iterable[object], shown: int = _SHOWN) -> str:
    """The first few values, separated by commas."""
    words: list[str] = []
    for value in values:
        if len(words) == shown:
            return ", ".join([*words, "..."])
        words.append(show(value))
    return ", ".join(words)


def name_rows(index: pd.Index, bad: np.ndarray) -> str:
    """How many rows are marked, and the labels of the first."""
    rows = np.flatnonzero(bad)
    first = rows[: _SHOWN + 1]
    where = f"{index.name or 'index'} {listing(index[first])}"
    if not index.is_unique:
        where += f"; position {listing(first)}"
    return f"{count(len(rows), 'row')} ({where})"


@dataclass(frozen=True)
class _Problem:
    rows: np.ndarray
    rule: str
    advice: str
    examples: str


class Problems:
    """The rules broken by the rows of one frame."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self._found: list[_Problem] = []

    def add(self, rows: np.ndarray, rule: str, advice: str, cells: pd.Series | None = None) -> None:
        """Record that `rows` break `rule`, quoting their values from `cells`."""
        if rows.any():
            examples = "" if cells is None else f", such as {listing(cells[rows].unique(), 3)}"
            self._found.append(_Problem(rows, rule, advice, examples))

    def settle(self, invalid: str) -> tuple[np.ndarray | None, pd.DataFrame | None]:
        """Raise, or return the positions to keep and the dropped rows (None if all are good)."""
        if not self._found:
            return None, None
        bad = np.logical_or.reduce([problem.rows for problem in self._found])
        total = f"{bad.sum():,} of {count(len(bad), 'row')}"
        if invalid == "raise" or bad.all():
            lines = [
                f"- {p.rule} in {name_rows(self._frame.index, p.rows)}{p.examples}. {p.advice}"
                for p in self._found
            ]
            if not bad.all():
                lines.append('Correct these rows, or leave them out with invalid="drop".')
            raise DataError("\n".join([f"{total} cannot be used:", *lines]))
        reasons = np.full(bad.sum(), "", dtype=object)
        for problem in self._found:
            reasons[problem.rows[bad]] += f"; {problem.rule}"
        dropped = self._frame[bad]
        column = "reason"
        while column in dropped.columns:
            column += "_dropped"
        dropped[column] = [reason[2:] for reason in reasons]
        rules = "; ".join(f"{p.rule} ({p.rows.sum():,})" for p in self._found)
        warn(f"Dropped {total}: {rules}. They are kept in .dropped.")
        return np.flatnonzero(~bad), dropped
