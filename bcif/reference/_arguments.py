"""Checks of the arguments that the estimators share."""

from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._counts import Array

MAX_CELLS = 250_000_000  # people x times in one influence matrix: 2 GB
MAX_WORK = 5_000_000_000  # people x times behind one call's standard errors: about a minute


def check_times(times: ArrayLike, name: str = "times") -> Array:
    """A number or a flat sequence of numbers, as floats of the same shape."""
    try:
        raw = np.asarray(times)
        if raw.dtype.kind not in "iufO":
            raise TypeError
        values = raw.astype(float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must be numbers on the data's time scale, such as [50, 60]; got {times!r:.80}."
        ) from None
    if values.ndim > 1:
        raise ValueError(f"{name} must be a number or a flat list; got shape {values.shape}.")
    if np.isnan(values).any():
        raise ValueError(f"{name} holds a missing value. Leave it out.")
    return values


def check_number(value: Any, name: str, minimum: float = -np.inf) -> float:
    """One finite number, not below `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r:.80}.")
    if not np.isfinite(float(value)) or float(value) < minimum:
        floor = f" and at least {minimum:g}" if np.isfinite(minimum) else ""
        raise ValueError(f"{name} must be finite{floor}; got {value!r}.")
    return float(value)


def check_ci_prob(ci_prob: float) -> float:
    """A probability strictly between 0 and 1."""
    if not 0 < check_number(ci_prob, "ci_prob") < 1:
        raise ValueError(f"ci_prob must lie between 0 and 1, such as 0.95; got {ci_prob!r}.")
    return float(ci_prob)


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(value: Any, name: str) -> None:
    """True or False, so that an argument in the wrong place is not silently taken for one."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r:.80}.")


def check_grid(people: int, times: int, limit: int) -> None:
    """Refuse a grid that would exhaust memory or patience."""
    if people * times > limit:
        raise ValueError(
            f"times is too long: {people:,} people at {times:,} times is over the limit of "
            f"{limit:,} values. Ask for at most {limit // people:,} times at once."
        )


def check_data(data: Any, function: str, *classes: type) -> None:
    """The kind of data object that an estimator needs."""
    if not isinstance(data, classes):
        wanted = " or ".join(cls.__name__ for cls in classes)
        raise TypeError(
            f"{function} needs {wanted}; got {type(data).__name__}. "
            f"Build one with bcif.{classes[0].__name__}(frame, ...)."
        )
