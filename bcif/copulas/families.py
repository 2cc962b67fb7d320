"""The built-in families, in forms that keep their precision at and far from independence."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from bcif.copulas.base import Archimedean
from bcif.core.numerics import Array, log1mexp, ordered

_STRONGEST = 0.98  # beyond this, Frank's exponentials leave the floating-point range


class Independence(Archimedean):
    """The joint survival is the product of the two margins."""

    name = "independence"
    tau_range = (0.0, 0.0)

    def theta(self, tau: Array, xp: Any = np) -> Array:
        return 1.0 + 0.0 * tau

    def generator(self, u: Array, theta: Array, xp: Any = np) -> Array:
        return -xp.log(u)

    def inverse(self, s: Array, theta: Array, xp: Any = np) -> Array:
        return xp.exp(-s)

    def joint(self, a: Array, b: Array, theta: Array, xp: Any = np) -> Array:
        return a + b

    def log_slope(self, a: Array, theta: Array, xp: Any = np) -> Array:
        return xp.zeros_like(a)

    def cross_ratio(self, c: Array, theta: Array, xp: Any = np) -> Array:
        return xp.ones_like(c)

    def conditional(self, given: Array, exponential: Array, theta: float) -> Array:
        return np.broadcast_arrays(given, exponential)[1].copy()


class Clayton(Archimedean):
    """Constant cross-ratio theta, as in Jiang et al. (2004); most libraries use theta - 1."""

    name = "clayton"
    tau_range = (-_STRONGEST, _STRONGEST)

    def theta(self, tau: Array, xp: Any = np) -> Array:
        return (1 + tau) / (1 - tau)

    def generator(self, u: Array, theta: Array, xp: Any = np) -> Array:
        alpha = _off_zero(theta - 1, xp)
        return xp.expm1(-alpha * xp.log(u)) / alpha

    def inverse(self, s: Array, theta: Array, xp: Any = np) -> Array:
        alpha = _off_zero(theta - 1, xp)
        return xp.exp(-_log1p_over(alpha * s, alpha, xp))

    def joint(self, a: Array, b: Array, theta: Array, xp: Any = np) -> Array:
        low, high = ordered(a, b, xp)
        alpha = _off_zero(theta - 1, xp)
        return high + _log1p_over(-xp.exp(alpha * (low - high)) * xp.expm1(-alpha * low), alpha, xp)

    def log_slope(self, a: Array, theta: Array, xp: Any = np) -> Array:
        return (theta - 1) * a

    def cross_ratio(self, c: Array, theta: Array, xp: Any = np) -> Array:
        return theta

    def conditional(self, given: Array, exponential: Array, theta: Array) -> Array:
        alpha, gain = _off_zero(theta - 1, np), exponential / theta
        if np.all(weak := alpha < 1e-3):
            return _log1p_over(np.exp(alpha * given) * np.expm1(alpha * gain), alpha, np)
        if np.any(weak):  # each person has a theta, and some need each form
            result = np.empty(len(given))
            for part in (weak, ~weak):
                result[part] = self.conditional(given[part], exponential[part], theta[part])
            return result
        return np.logaddexp(0, alpha * (given + gain) + log1mexp(-alpha * gain)) / alpha


def _off_zero(x: Array, xp: Any) -> Array:
    """Step over the 0 / 0 at independence. A shift, unlike a floor, keeps the gradient."""
    return x + xp.where(xp.abs(x) < 1e-10, np.float64(2e-10), 0.0)


def _log1p_over(x: Array, alpha: Array, xp: Any) -> Array:
    """log(1 + x) / alpha, and infinity past the edge of a negative alpha's support."""
    inside = x > -1
    return xp.where(inside, xp.log1p(xp.where(inside, x, 0.0)) / alpha, np.inf)


class Frank(Archimedean):
    """Symmetric association, of either sign, that fades in both tails."""

    name = "frank"
    tau_range = (-_STRONGEST, _STRONGEST)

    def theta(self, tau: Array, xp: Any = np) -> Array:
        size = xp.abs(tau)
        return tau * _chebyshev(_frank_series(), size, xp) / (1 - size)

    def generator(self, u: Array, theta: Array, xp: Any = np) -> Array:
        theta = _off_zero(theta, xp)
        share, rest = _frank_shares(u, 1 - u, theta, xp)
        return -_log_one_minus(rest, share, xp)

    def inverse(self, s: Array, theta: Array, xp: Any = np) -> Array:
        theta = _off_zero(theta, xp)
        x = -xp.exp(-s) * xp.expm1(-theta)
        return -_log_one_minus(x, xp.exp(-s - theta) - xp.expm1(-s), xp) / theta

    def joint(self, a: Array, b: Array, theta: Array, xp: Any = np) -> Array:
        theta, u = _off_zero(theta, xp), xp.exp(-a)
        share, rest = _frank_shares(xp.exp(-b), -xp.expm1(-b), theta, xp)
        x = -xp.expm1(-theta * u) * share
        return -xp.log(-_log_one_minus(x, xp.exp(-theta * u) * share + rest, xp) / theta)

    def log_slope(self, a: Array, theta: Array, xp: Any = np) -> Array:
        x = _off_zero(theta, xp) * xp.exp(-a)
        return xp.log(x / xp.expm1(x))

    def cross_ratio(self, c: Array, theta: Array, xp: Any = np) -> Array:
        x = -_off_zero(theta, xp) * xp.exp(-c)
        return x / xp.expm1(x)


def _frank_shares(u: Array, failed: Array, theta: Array, xp: Any) -> tuple[Array, Array]:
    """exp(-generator(u)) and one minus it, each without a subtraction; `failed` is 1 - u."""
    whole = xp.expm1(-theta)
    return xp.expm1(-theta * u) / whole, xp.exp(-theta * u) * xp.expm1(-theta * failed) / whole


def _log_one_minus(x: Array, remainder: Array, xp: Any) -> Array:
    """log(1 - x), from whichever of x and `remainder` = 1 - x is the more precise."""
    small = x < 0.5
    return xp.where(small, xp.log1p(-xp.where(small, x, 0.0)), xp.log(remainder))


class Gumbel(Archimedean):
    """Positive association, strongest between early events."""

    name = "gumbel"
    tau_range = (0.0, _STRONGEST)

    def theta(self, tau: Array, xp: Any = np) -> Array:
        return 1 / (1 - tau)

    def generator(self, u: Array, theta: Array, xp: Any = np) -> Array:
        return xp.abs(xp.log(u)) ** theta

    def inverse(self, s: Array, theta: Array, xp: Any = np) -> Array:
        return xp.exp(-(s ** (1 / theta)))

    def joint(self, a: Array, b: Array, theta: Array, xp: Any = np) -> Array:
        low, high = (xp.log(xp.maximum(x, 1e-100)) for x in ordered(a, b, xp))
        return xp.exp(high + xp.log1p(xp.exp(theta * (low - high))) / theta)

    def log_slope(self, a: Array, theta: Array, xp: Any = np) -> Array:
        return xp.log(theta) + (theta - 1) * xp.log(xp.maximum(a, 1e-100))

    def cross_ratio(self, c: Array, theta: Array, xp: Any = np) -> Array:
        return 1 + (theta - 1) / c


class Joe(Archimedean):
    """Positive association, more confined to early events than Gumbel's."""

    name = "joe"
    tau_range = (0.0, _STRONGEST)

    def theta(self, tau: Array, xp: Any = np) -> Array:
        return 1 + tau * _chebyshev(_joe_series(), tau, xp) / (1 - tau)

    def generator(self, u: Array, theta: Array, xp: Any = np) -> Array:
        return -log1mexp(theta * _log_failed(-xp.log(u), xp), xp)

    def inverse(self, s: Array, theta: Array, xp: Any = np) -> Array:
        return -xp.expm1(log1mexp(-s, xp) / theta)

    def joint(self, a: Array, b: Array, theta: Array, xp: Any = np) -> Array:
        low, high = (theta * _log_failed(x, xp) for x in ordered(a, b, xp))
        neither = xp.expm1(low) * xp.expm1(high)
        late = neither < 0.5
        log_either = xp.where(
            late,
            xp.log1p(-xp.where(late, neither, 0.25)),
            high + xp.log1p(-xp.exp(low - high) * xp.expm1(high)),
        )
        return -log1mexp(log_either / theta, xp)

    def log_slope(self, a: Array, theta: Array, xp: Any = np) -> Array:
        failed = _log_failed(a, xp)
        return xp.log(theta) + (theta - 1) * failed - a - log1mexp(theta * failed, xp)

    def cross_ratio(self, c: Array, theta: Array, xp: Any = np) -> Array:
        return (theta - 1) / xp.expm1(c) + xp.exp(self.log_slope(c, theta, xp))


def _log_failed(a: Array, xp: Any) -> Array:
    return log1mexp(-xp.maximum(a, 1e-100), xp)


# Frank's and Joe's theta have no closed form in tau. A Chebyshev series gives a differentiable
# one; its domain is wider than any tau in use, since arccos has no slope at the ends.
_DOMAIN = (-0.05, 0.99)


def _chebyshev(coefficients: np.ndarray, tau: Array, xp: Any) -> Array:
    low, high = _DOMAIN
    angle = xp.arccos((2 * tau - low - high) / (high - low))
    orders = np.arange(len(coefficients), dtype=float)
    return xp.sum(xp.cos(xp.expand_dims(angle, -1) * orders) * coefficients, axis=-1)


def _series(tau_of: Callable[[float], float], lowest: float, independent: float) -> np.ndarray:
    """The series of (theta - independent) (1 - tau) / tau, which is smooth and bounded."""
    from scipy.optimize import brentq

    def smooth(tau: float) -> float:
        theta = brentq(lambda theta: tau_of(theta) - tau, lowest, 500.0, xtol=1e-15, rtol=1e-15)
        return (theta - independent) * (1 - tau) / tau

    return np.polynomial.Chebyshev.interpolate(np.vectorize(smooth), 64, domain=_DOMAIN).coef


@cache
def _frank_series() -> np.ndarray:
    from scipy.special import spence

    def tau(theta: float) -> float:
        if abs(theta) < 0.5:
            terms = [1 / 9, -1 / 900, 1 / 52920, -1 / 2721600, 1 / 131725440]
            return theta * float(np.polynomial.polynomial.polyval(theta**2, terms))
        size = abs(theta)
        integral = np.pi**2 / 6 + size * np.log(-np.expm1(-size)) - spence(-np.expm1(-size))
        return float(np.sign(theta) * (1 - 4 / size * (1 - integral / size)))

    return _series(tau, -1.0, 0.0)


@cache
def _joe_series() -> np.ndarray:
    from scipy.special import digamma

    def tau(theta: float) -> float:
        return float(1 + 2 / (2 - theta) * (digamma(2) - digamma(1 + 2 / theta)))

    return _series(tau, 0.8, 1.0)
