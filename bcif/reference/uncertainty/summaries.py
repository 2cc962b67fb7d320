"""Quantiles and restricted means of a curve (Pan's lecture notes, section 4.5)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.core.arguments import check_choice, check_ci_prob, check_times
from bcif.reference.counting.sums import Array, Mask
from bcif.reference.uncertainty.intervals import limits
from bcif.reference.uncertainty.knots import affordable_count, interpolated_variance, knots
from bcif.reference.uncertainty.parts import Parts
from bcif.reference.uncertainty.transforms import (
    EDGE,
    PROBABILITY,
    choose_transform,
    normal_quantile,
)


def quantile(curve: Parts, probs: ArrayLike, ci_prob: float, transform: str | None) -> pd.DataFrame:
    """See `Curve.quantile`."""
    shares = np.atleast_1d(check_times(probs, "probs"))
    if ((shares <= 0) | (shares >= 1)).any():
        raise ValueError(f"probs must lie between 0 and 1, such as 0.5; got {probs!r}.")
    critical = normal_quantile(check_ci_prob(ci_prob))
    transform = choose_transform(transform, curve.estimate.kind)
    steps = curve.estimate.jumps
    grid, variance = curve.estimate.times[steps - 1], interpolated_variance(curve, steps)
    table = limits(curve, grid, steps, variance, critical, transform)
    if curve.estimate.initial == 1:
        reached = 1 - table[["estimate", "lower", "upper"]].to_numpy()
    else:
        reached = table[["estimate", "upper", "lower"]].to_numpy()

    def first(where: Mask) -> float:
        if not where.any() or (where[0] and np.isnan(curve.estimate.initial)):
            return np.nan  # not reached, or reached at an unknown time before the curve begins
        return grid[where.argmax()]

    rows = [(p, *(first(column >= p - EDGE) for column in reached.T)) for p in shares]
    result = pd.DataFrame(rows, columns=["prob", "estimate", "lower", "upper"])
    result.attrs.update(ci_prob=ci_prob, transform=transform)
    return result


def restricted_mean(
    curve: Parts, horizon: ArrayLike | None, ci_prob: float, tail: str | None
) -> pd.DataFrame:
    """See `Curve.restricted_mean`."""
    critical = normal_quantile(check_ci_prob(ci_prob))
    if tail is not None:
        check_choice(tail, "tail", ("efron", "gill"))
        if tail == "efron" and (curve.estimate.kind != PROBABILITY or curve.estimate.initial != 1):
            raise ValueError("tail='efron' is for survival curves. Use tail='gill'.")
    horizons = np.atleast_1d(
        check_times(curve.estimate.end if horizon is None else horizon, "horizon")
    )
    estimate, se = np.zeros((2, len(horizons)))
    for i, stop in enumerate(horizons):
        widths = _widths(curve, stop, tail)
        estimate[i] = widths[widths > 0] @ curve.estimate.levels[widths > 0]
        se[i] = np.sqrt(_area_variance(curve, widths))
    margin = critical * curve.freedom(horizons).widening(critical) * se
    lower, upper = estimate - margin, estimate + margin
    if curve.estimate.kind == PROBABILITY:
        lower, upper = np.maximum(lower, 0), np.minimum(upper, horizons - curve.follow_up.start)
    result = pd.DataFrame(
        {"horizon": horizons, "estimate": estimate, "se": se, "lower": lower, "upper": upper}
    )
    result.attrs.update(ci_prob=ci_prob)
    return result


def _widths(curve: Parts, horizon: float, tail: str | None) -> Array:
    """How long the curve stays at each of its levels, from its start to the horizon."""
    if horizon < curve.follow_up.start:
        raise ValueError(
            f"horizon must not be before the start, {curve.follow_up.start:g}; got {horizon:g}."
        )
    if curve.estimate.locate(horizon)[1] and tail is None:
        raise ValueError(
            f"horizon must be within follow-up, which ends at {curve.estimate.end:g}; "
            f"got {horizon:g}. Choose an earlier one, or assume a tail: "
            "tail='efron' or tail='gill'."
        )
    if tail == "efron" or curve.estimate.at(curve.estimate.end) == 0:
        horizon = min(horizon, curve.estimate.end)
    if np.isinf(horizon):
        raise ValueError("horizon must be finite, since the curve does not fall to zero; got inf.")
    jumps = np.where(curve.estimate.times <= curve.estimate.end, curve.estimate.times, horizon)
    return np.diff(
        np.clip(
            np.concatenate([[curve.follow_up.start], jumps, [horizon]]),
            curve.follow_up.start,
            horizon,
        )
    )


def _area_variance(curve: Parts, widths: Array) -> float:
    if curve.uncertainty.errors.greenwood is not None:
        later_area = np.cumsum((widths * curve.estimate.levels)[:0:-1])[::-1]
        return float(later_area**2 @ curve.uncertainty.errors.greenwood)
    if not curve.uncertainty.has_covariance:
        return np.nan
    steps = np.flatnonzero(widths[1:] > 0) + 1
    if not len(steps):
        return 0.0
    # In a large cohort, share each step's width between the knots on either side of it.
    count = min(affordable_count(curve), 2000)
    exact = knots(curve.estimate, steps, count)
    place = np.interp(steps, exact, np.arange(len(exact)))
    left = place.astype(int)
    weights = np.bincount(left, widths[steps] * (1 - place + left), len(exact) + 1)
    weights += np.bincount(left + 1, widths[steps] * (place - left), len(exact) + 1)
    weights = weights[:-1]
    if not curve.uncertainty.has_influence:
        return float(weights @ curve.uncertainty.covariance(exact) @ weights)
    return float(curve.uncertainty.of_sum(exact, weights).variance())
