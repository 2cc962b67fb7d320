"""Columns of labels: causes of failure, and groups."""

import unicodedata
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from . import _text
from ._columns import Column, find
from ._limits import MAX_CAUSES, MAX_GROUPS
from ._problems import DataError, Problems, listing, name_rows, show


def _tidy(label: Any) -> Any:
    """One spelling for labels that look alike: no stray spaces, and accents composed."""
    if not isinstance(label, str):
        return label
    return " ".join(unicodedata.normalize("NFC", label).replace("\u200b", "").split())


def _factorize(cells: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """Codes (-1 if missing) and labels, in an order that does not depend on the rows'."""
    ordered = isinstance(cells.dtype, pd.CategoricalDtype)
    if ordered:
        codes, found = cells.cat.codes.to_numpy(), cells.cat.categories
    else:
        codes, found = pd.factorize(cells, sort=True)
    if found.dtype.kind in "biufmM":
        return codes, found.tolist()
    merged, labels = pd.factorize(
        pd.Series([_tidy(v) for v in found], dtype=object), sort=not ordered
    )
    return np.append(merged, -1)[codes], labels.tolist()


def _cause_label(value: Any) -> Any:
    """A cause as an int or a trimmed word; None if missing, a float if it is no valid code."""
    if isinstance(value, str):
        value = _tidy(value)
        if value.lower() in _text.MISSING:
            return None
        try:
            value = float(value.replace(",", "."))
        except ValueError:
            return value
    if isinstance(value, int | float | np.number):
        return int(value) if float(value).is_integer() else float(value)
    return value


def _key(label: Any) -> Any:
    """What spellings of one cause have in common."""
    if not isinstance(label, str):
        return label
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def read_causes(
    column: Column, censored: object, problems: Problems
) -> tuple[np.ndarray, tuple[Any, ...]]:
    """Codes (0 censored, k for the kth cause, -1 invalid) and the causes' labels."""
    codes, found = _factorize(column.cells)
    if len(found) > MAX_CAUSES:
        raise DataError(
            f"{column} has {len(found):,} different values and the limit is {MAX_CAUSES}. "
            "Check that it is the right column, or merge the rarer causes."
        )
    labels = [_cause_label(value) for value in found]
    given = [] if censored is None else censored
    given = list(given) if isinstance(given, list | tuple | set) else [given]
    censored_keys = {_key(_cause_label(value)) for value in given}
    has_words = any(isinstance(label, str) for label in labels)
    absent = given and not censored_keys & {_key(label) for label in labels}
    if absent and (has_words or given != [0]):
        raise DataError(
            f"censored={show(censored)} does not occur in {column}, which holds "
            f"{listing(found, 10)}. Pass the value that means censored, or censored=None if "
            "nobody is."
        )
    missing, unknown = -1, -2
    causes: dict[Any, Any] = {}
    recode = []
    # A cause goes by its commonest spelling.
    people = np.bincount(codes + 1, minlength=len(labels) + 1)[1:]
    spelling = {_key(labels[i]): labels[i] for i in np.argsort(people, kind="stable")}
    for label in labels:
        if _key(label) in censored_keys:
            recode.append(0)
        elif label is None:
            recode.append(missing)
        elif isinstance(label, float) or (isinstance(label, int) and label < 0):
            recode.append(unknown)
        else:
            causes.setdefault(_key(label), spelling[_key(label)])
            recode.append(list(causes).index(_key(label)) + 1)
    cause = np.array([*recode, missing])[codes]
    problems.add(cause == missing, f"{column} is missing", "Give the cause, or mark as censored.")
    problems.add(
        cause == unknown,
        f"{column} has an unknown code",
        "A cause is a word or a whole number that is not negative.",
        column.cells,
    )
    return np.maximum(cause, -1), tuple(causes.values())


def group_rows(frame: pd.DataFrame, by: Hashable | list[Hashable]) -> dict[Any, np.ndarray]:
    """The row positions of each label that occurs; labels are tuples if `by` is a list."""
    names = by if isinstance(by, list) else [by]
    if not names:
        raise ValueError("by must name at least one column, or be None.")
    parts = []
    combined = np.zeros(len(frame), dtype=np.intp)
    for name in names:
        column = find(frame, "by", name)
        codes, labels = _factorize(column.cells)
        blank = [label == "" for label in labels]
        missing = np.array([*blank, True])[codes]
        if missing.any():
            raise DataError(
                f"{column} is missing in {name_rows(frame.index, missing)}. Give them a label "
                'such as "unknown", or leave them out with .subset().'
            )
        combined, present = pd.factorize(combined * len(labels) + codes, sort=True)
        if len(present) > MAX_GROUPS:
            raise DataError(
                f"by={show(by)} makes {len(present):,} groups and the limit is {MAX_GROUPS:,}. "
                "Cut a continuous column into bands first, for example with pandas.cut."
            )
        parts.append((codes, labels))
    order = np.argsort(combined.astype(np.int16), kind="stable")
    groups = {}
    for rows in np.split(order, np.cumsum(np.bincount(combined))[:-1]):
        label = tuple(labels[codes[rows[0]]] for codes, labels in parts)
        groups[label if len(names) > 1 else label[0]] = rows
    return groups
