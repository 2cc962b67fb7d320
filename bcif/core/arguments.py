"""One check for each kind of argument. Each names the argument, and returns it as bcif uses it."""

from collections.abc import Collection, Hashable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

type Seed = int | np.random.Generator | np.random.SeedSequence | None


class WrongType(TypeError, ValueError):
    """An argument of the wrong type. Released functions raised either error, so it is both."""


def check_number(value: Any, name: str, minimum: float = -np.inf) -> float:
    """One finite number, not below `minimum`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        raise WrongType(f"{name} must be a number; got {value!r:.80}.")
    if not np.isfinite(float(value)) or float(value) < minimum:
        floor = f" and at least {minimum:g}" if np.isfinite(minimum) else ""
        raise ValueError(f"{name} must be finite{floor}; got {value!r}.")
    return float(value)


def check_positive(value: Any, name: str) -> float:
    """One finite number above 0."""
    if (number := check_number(value, name)) <= 0:
        raise ValueError(f"{name} must be a finite number above 0; got {value!r}.")
    return number


def check_whole(value: Any, name: str, least: int = 1, most: int | None = None) -> int:
    """One whole number from `least` to `most`."""
    limits = f", {least} or more" if most is None else f" from {least} to {most:,}"
    message = f"{name} must be a whole number{limits}; got {value!r:.80}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise WrongType(message)
    if int(value) < least or (most is not None and int(value) > most):
        raise ValueError(message)
    return int(value)


def check_ci_prob(ci_prob: Any, name: str = "ci_prob") -> float:
    """A probability strictly between 0 and 1."""
    if not 0 < (number := check_number(ci_prob, name)) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, such as 0.95; got {ci_prob!r}.")
    return number


def check_flag(value: Any, name: str, hint: str = "") -> bool:
    """True or False, so that an argument in the wrong place is not silently taken for one."""
    if not isinstance(value, bool | np.bool_):
        raise WrongType(f"{name} must be True or False; got {value!r:.80}. {hint}".strip())
    return bool(value)


def check_switch(value: Any, name: str) -> bool:
    """A flag that has always taken any value, such as 1. But Python takes "no" for true."""
    if isinstance(value, str) and value.strip().lower() in ("no", "n", "false", "f", "off", "0"):
        check_flag(value, name)
    return bool(value)


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    """One of a few words or labels."""
    if not isinstance(value, Hashable) or value not in set(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_data(data: Any, function: str, *classes: type, hint: str = "") -> None:
    """The kind of data object that `function` needs."""
    if not isinstance(data, classes):
        wanted = " or ".join(cls.__name__ for cls in classes)
        hint = hint or f"Build one with bcif.{classes[0].__name__}(frame, ...)."
        raise TypeError(f"{function} needs {wanted}; got {type(data).__name__}. {hint}")


def check_times(
    times: ArrayLike, name: str = "times", *, flat: bool = True, text: bool = False
) -> NDArray[np.float64]:
    """Numbers with none missing, as floats of the same shape. With `text`, "50" is read as 50."""
    try:
        raw = np.asarray(times)
        if raw.dtype.kind not in ("iufOUS" if text else "iufO"):
            raise TypeError
        values = raw.astype(float)
    except (TypeError, ValueError):
        raise WrongType(
            f"{name} must be numbers on the data's time scale, such as [50, 60]; got {times!r:.80}."
        ) from None
    if flat and values.ndim > 1:
        raise ValueError(f"{name} must be a number or a flat list; got shape {values.shape}.")
    if np.isnan(values).any():
        raise ValueError(f"{name} holds a missing value. Leave it out.")
    return values


def check_time_grid(
    times: ArrayLike, most: int | None = None, *, flat: bool = True
) -> NDArray[np.float64]:
    """One or more finite times, 0 or later, in the order given: where a model is evaluated."""
    values = check_times(times, flat=flat, text=True).ravel()
    if not values.size or not ((values >= 0) & (values < np.inf)).all():
        raise ValueError(
            f"times must be one or more finite numbers, 0 or later; got {times!r:.80}."
        )
    return values if most is None else check_time_count(values, most)


def check_time_count(times: NDArray[np.float64], most: int) -> NDArray[np.float64]:
    """At least one time, and no more than a computation can afford."""
    if not 0 < len(times) <= most:
        raise ValueError(
            f"times must hold 1 to {most:,} times, which is the limit; got {len(times):,}."
        )
    return times


def random_generator(random_seed: Any) -> np.random.Generator:
    """A generator from anything that NumPy takes for a seed."""
    try:
        return np.random.default_rng(random_seed)
    except (TypeError, ValueError):
        raise WrongType(
            "random_seed must be a whole number, 0 or more, a NumPy Generator or None; "
            f"got {random_seed!r:.80}."
        ) from None


def check_seed(random_seed: Any) -> int:
    """A seed that can be written down: the whole number given, or one drawn with any other seed."""
    rng = random_generator(random_seed)
    return int(random_seed if isinstance(random_seed, Integral) else rng.integers(2**31))
