"""Distributions of an event time, held as a cumulative hazard and its inverse."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatch
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcif.core.arguments import check_number, check_positive


class Hazard(ABC):
    """What a design needs of an event time."""

    @abstractmethod
    def cumulative_hazard(self, times: ArrayLike) -> np.ndarray:
        """Minus the log of the probability of no event by each time."""


# Each kind of hazard registers with these two, which its users have no need to see.
@singledispatch
def time_at(hazard: Hazard, total: np.ndarray) -> np.ndarray:
    """The time at which the cumulative hazard reaches `total`; inf if it never does."""
    raise TypeError(f"{type(hazard).__name__} has no inverse registered with time_at.")


@singledispatch
def kinks(hazard: Hazard) -> tuple[float, ...]:
    """Times at which the hazard is not smooth, where quadrature must break."""
    return ()


def _set(hazard: Hazard, **values: Any) -> None:
    for name, value in values.items():
        object.__setattr__(hazard, name, value)


@dataclass(frozen=True)
class Weibull(Hazard):
    """An event time with cumulative hazard ``(t / scale) ** shape``.

    Parameters
    ----------
    shape, scale : float
        Both above 0. A shape of 1 gives the exponential distribution with mean `scale`, and a
        larger one a hazard that rises.
    after : float, default 0
        The hazard is zero until this time, which truncates the distribution there.

    Examples
    --------
    >>> from bcif.simulate import Weibull
    >>> Weibull(shape=2, scale=10).cumulative_hazard([5, 20])
    array([0.25, 4.  ])
    """

    shape: float
    scale: float
    after: float = 0.0

    def __post_init__(self) -> None:
        _set(self, shape=check_positive(self.shape, "shape"))
        _set(self, scale=check_positive(self.scale, "scale"))
        _set(self, after=check_number(self.after, "after", 0))

    def cumulative_hazard(self, times: ArrayLike) -> np.ndarray:
        """The cumulative hazard H(t): minus the log of the probability of no event by each time.

        Parameters
        ----------
        times : float or array_like
            Times since 0.

        Returns
        -------
        ndarray
            H(t), in the shape of `times`.
        """
        total = (np.maximum(times, self.after) / self.scale) ** self.shape
        return np.maximum(total - (self.after / self.scale) ** self.shape, 0.0)


@time_at.register
def _weibull_time_at(hazard: Weibull, total: np.ndarray) -> np.ndarray:
    return hazard.scale * (total + (hazard.after / hazard.scale) ** hazard.shape) ** (
        1 / hazard.shape
    )


@kinks.register
def _weibull_kinks(hazard: Weibull) -> tuple[float, ...]:
    return (hazard.after,)


@dataclass(frozen=True)
class Gompertz(Hazard):
    """An event time with hazard ``rate * exp(growth * t)``, the usual law of adult mortality.

    Parameters
    ----------
    rate : float
        The hazard at time 0, above 0.
    growth : float
        The rise in the log hazard per unit of time. If it is negative, some people never have the
        event.

    Examples
    --------
    >>> from bcif.simulate import Gompertz
    >>> Gompertz(rate=3e-5, growth=0.093).cumulative_hazard([60, 80]).round(3)
    array([0.085, 0.549])
    """

    rate: float
    growth: float

    def __post_init__(self) -> None:
        _set(self, rate=check_positive(self.rate, "rate"))
        _set(self, growth=check_number(self.growth, "growth"))

    def cumulative_hazard(self, times: ArrayLike) -> np.ndarray:
        """The cumulative hazard H(t): minus the log of the probability of no event by each time.

        Parameters
        ----------
        times : float or array_like
            Times since 0.

        Returns
        -------
        ndarray
            H(t), in the shape of `times`.
        """
        t = np.maximum(times, 0.0)
        if self.growth == 0:
            return self.rate * t
        with np.errstate(over="ignore"):
            return self.rate * np.expm1(self.growth * t) / self.growth


@time_at.register
def _gompertz_time_at(hazard: Gompertz, total: np.ndarray) -> np.ndarray:
    if hazard.growth == 0:
        return total / hazard.rate
    with np.errstate(divide="ignore"):
        return np.log1p(np.maximum(hazard.growth * total / hazard.rate, -1.0)) / hazard.growth


def check_knots(values: Sequence[float]) -> np.ndarray:
    knots = np.atleast_1d(np.asarray(values, float))
    if knots.ndim > 1 or not (np.isfinite(knots).all() and all(np.diff(knots, prepend=0) > 0)):
        raise ValueError(f"knots must be finite, above 0 and ascending; got {values!r}.")
    return knots


@dataclass(frozen=True)
class PiecewiseHazard(Hazard):
    """An event time whose hazard is constant between cut points.

    Parameters
    ----------
    knots : sequence of float
        The cut points, ascending. The first interval starts at 0 and the last is open.
    rates : sequence of float
        One hazard per interval, ``len(knots) + 1`` in all. Zero is allowed.

    Examples
    --------
    >>> from bcif.simulate import PiecewiseHazard
    >>> PiecewiseHazard([2, 4], [0.1, 0.2, 0.4]).cumulative_hazard([1, 5])
    array([0.1, 1. ])
    """

    knots: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        knots = check_knots(self.knots)
        rates = np.atleast_1d(np.asarray(self.rates, float))
        if rates.shape != (len(knots) + 1,):
            raise ValueError(
                f"rates must hold one hazard per interval, {len(knots) + 1} for "
                f"{len(knots)} knots; got {rates.size}."
            )
        if not (np.isfinite(rates) & (rates >= 0)).all():
            raise ValueError(f"rates must be finite and 0 or above; got {self.rates!r}.")
        _set(self, knots=tuple(knots.tolist()), rates=tuple(rates.tolist()))

    def cumulative_hazard(self, times: ArrayLike) -> np.ndarray:
        """The cumulative hazard H(t): minus the log of the probability of no event by each time.

        Parameters
        ----------
        times : float or array_like
            Times since 0.

        Returns
        -------
        ndarray
            H(t), in the shape of `times`.
        """
        left, rates, before = _table(self)
        t = np.maximum(times, 0.0)
        j = np.searchsorted(left, t, side="right") - 1
        return before[j] + rates[j] * np.where(rates[j] > 0, t - left[j], 0.0)


def _table(hazard: PiecewiseHazard) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    left, rates = np.array([0.0, *hazard.knots]), np.array(hazard.rates)
    return left, rates, np.append(0.0, np.cumsum(np.diff(left) * rates[:-1]))


@time_at.register
def _piecewise_time_at(hazard: PiecewiseHazard, total: np.ndarray) -> np.ndarray:
    left, rates, before = _table(hazard)
    j = np.searchsorted(before, total, side="right") - 1  # steps over intervals of no hazard
    beyond = np.full(np.shape(total), np.inf)
    return left[j] + np.divide(total - before[j], rates[j], out=beyond, where=rates[j] > 0)


@kinks.register
def _piecewise_kinks(hazard: PiecewiseHazard) -> tuple[float, ...]:
    return tuple(hazard.knots)


class _SciPyHazard(Hazard):
    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def __repr__(self) -> str:
        return describe(self.distribution)

    def cumulative_hazard(self, times: ArrayLike) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return 0.0 - self.distribution.logsf(times)


@time_at.register
def _scipy_time_at(hazard: _SciPyHazard, total: np.ndarray) -> np.ndarray:
    times = np.empty(np.shape(total))
    early = total < 0.7  # each tail from the function that keeps its precision
    times[early] = hazard.distribution.ppf(-np.expm1(-total[early]))
    times[~early] = hazard.distribution.isf(np.exp(-total[~early]))
    return times


@kinks.register
def _scipy_kinks(hazard: _SciPyHazard) -> tuple[float, ...]:
    return tuple(float(end) for end in hazard.distribution.support() if np.isfinite(end))


def is_frozen(value: Any) -> bool:
    """Whether this is a SciPy distribution with its parameters filled in."""
    return hasattr(value, "ppf") and (hasattr(value, "dist") or getattr(value, "numargs", 1) == 0)


def as_hazard(value: Any, name: str) -> Hazard:
    """Accept a bcif hazard, a frozen continuous SciPy distribution, or a constant rate."""
    if isinstance(value, Hazard):
        return value
    if isinstance(value, Real) and 0 <= float(value) < np.inf:
        return PiecewiseHazard((), (float(value),))
    if not (is_frozen(value) and hasattr(value, "pdf")):
        raise ValueError(
            f"{name} must be a constant hazard of 0 or above, a frozen continuous SciPy "
            "distribution such as scipy.stats.gamma(2, scale=30), or a Weibull, Gompertz or "
            f"PiecewiseHazard; got {value!r}."
        )
    check_support(value, name)
    return _SciPyHazard(value)


def check_support(distribution: Any, name: str) -> None:
    lowest = distribution.support()[0]
    if not lowest >= 0:
        raise ValueError(
            f"{name} is a time and cannot be negative, but {describe(distribution)} starts at "
            f"{lowest}. Check its parameters, or truncate it at 0."
        )


def describe(value: Any) -> str:
    """A repr that is the same in every process, which SciPy's is not."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {describe(v)}" for k, v in value.items()) + "}"
    if not is_frozen(value):
        return repr(value)
    family = getattr(value, "dist", value)
    if family is value or type(family).__name__ != f"{family.name}_gen":
        # Built from a table or by the user, so its name says nothing: identify it by its values.
        quantiles = np.asarray(value.ppf(np.linspace(0, 1, 1001)[1:-1]), float)
        return f"{type(family).__name__}<{hashlib.sha256(quantiles.tobytes()).hexdigest()[:12]}>"
    parts = [repr(np.asarray(v).tolist()) for v in value.args]
    parts += [f"{k}={np.asarray(v).tolist()!r}" for k, v in sorted(value.kwds.items())]
    return f"{family.name}({', '.join(parts)})"
