"""Simultaneous confidence bands."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.core.arguments import (
    check_choice,
    check_ci_prob,
    check_number,
    check_times,
    check_whole,
    random_generator,
)
from bcif.reference.counting.risk_tables import THIN
from bcif.reference.counting.sums import Array, Index
from bcif.reference.uncertainty import bridge
from bcif.reference.uncertainty.budgets import MAX_CELLS
from bcif.reference.uncertainty.intervals import limits
from bcif.reference.uncertainty.knots import knots
from bcif.reference.uncertainty.parts import Parts
from bcif.reference.uncertainty.transforms import (
    EDGE,
    PROBABILITY,
    choose_transform,
    normal_quantile,
    transformed_limits,
)

BAND_KINDS = ("multiplier", "equal-precision", "hall-wellner")
KNOTS = 48  # jumps at which the covariance is computed
MAX_TIMES = 2_000
DRAWS = 2_000
MAX_DRAWS = 1_000_000
OVERSHOOT = 0.5826  # -zeta(1/2) / sqrt(2 pi): how far a random walk's peak is below its limit's


def simultaneous(
    curve: Parts,
    start: float | None = None,
    stop: float | None = None,
    *,
    ci_prob: float,
    kind: str = "multiplier",
    transform: str | None,
    times: ArrayLike | None = None,
    draws: int = DRAWS,
    random_seed: Any,
) -> pd.DataFrame:
    """See `Curve.band`."""
    check_ci_prob(ci_prob)
    check_choice(kind, "kind", BAND_KINDS)
    if kind != "multiplier" and transform is None and curve.estimate.kind == PROBABILITY:
        transform = "log-log"
    transform = choose_transform(transform, curve.estimate.kind)
    grid = _grid(curve, start, stop, times)
    steps = curve.estimate.locate(grid)[0]
    paths = _Paths(curve, steps, times is None, draws, random_seed)
    if kind == "multiplier":
        critical = paths.critical(ci_prob)
        table = limits(curve, grid, steps, paths.variance, critical, transform, True)
    else:
        table, critical = _classical(curve, grid, paths, ci_prob, kind, transform)
    table.attrs.update(ci_prob=ci_prob, kind=kind, transform=transform, critical=critical)
    return table


@dataclass(frozen=True)
class _Paths:
    """The error of a curve over some steps, as a Gaussian process. Nothing is done until asked."""

    curve: Parts
    steps: Index
    whole_range: bool  # or only at these steps
    draws: int
    random_seed: Any

    @cached_property
    def _exact(self) -> Index:
        distinct = np.unique(self.steps)
        count = int(np.clip(MAX_CELLS // self.curve.follow_up.people, KNOTS // 4, KNOTS))
        return knots(self.curve.estimate, distinct, count) if self.whole_range else distinct

    @cached_property
    def _covariance(self) -> Array:
        return self.curve.uncertainty.covariance(self._exact)

    @cached_property
    def variance(self) -> Array:
        if self.curve.uncertainty.has_formula:
            return self.curve.uncertainty.variance(self.steps)
        return np.interp(self.steps, self._exact, self._covariance.diagonal())

    def critical(self, ci_prob: float, shape: Array | None = None) -> float:
        """The quantile of the largest error, over its standard error or else over `shape`."""
        check_draws(self.draws)
        between = np.diff(self._exact) if self.whole_range else None
        heights = np.ones(len(self._exact))
        if shape is not None:
            heights = (np.sqrt(self.variance) / shape)[np.searchsorted(self.steps, self._exact)]
        rng = random_generator(self.random_seed)
        peaks = supremum(self._covariance, self.draws, rng, between, heights)
        return float(max(np.quantile(peaks, ci_prob), normal_quantile(ci_prob) * heights.max()))


def check_draws(draws: int) -> None:
    """A number of Gaussian draws that is enough, and not absurd."""
    check_whole(draws, "draws", 100, MAX_DRAWS)


def supremum(
    covariance: Array,
    draws: int,
    rng: np.random.Generator,
    between: Index | None = None,
    heights: Array | None = None,
) -> Array:
    """Draws of the largest absolute standardised error, as with Gaussian multipliers.

    `between` counts the jumps from each column to the next. The path peaks higher among those than
    at the columns, by Siegmund's correction for a random walk watched less often. `heights`
    multiply the columns.
    """
    se = np.sqrt(covariance.diagonal())
    varies = np.flatnonzero(se > EDGE)
    if not len(varies):
        return np.zeros(draws)
    correlation = covariance[np.ix_(varies, varies)] / np.outer(se[varies], se[varies])
    lift = np.zeros(len(varies))
    if between is not None and len(varies) > 1:
        stride = np.sqrt(np.maximum(2 - 2 * correlation.diagonal(1), 0))
        gaps = OVERSHOOT * stride * (1 - 1 / np.sqrt(between[varies[:-1]]))
        lift = (np.append(gaps, 0) + np.append(0, gaps)) / 2
    values, vectors = np.linalg.eigh(correlation)
    # The symmetric root, unlike the eigenvectors, does not flip with rounding.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    peaks, scale = [], 1.0 if heights is None else heights[varies]
    for size in np.diff(np.append(np.arange(0, draws, 2000), draws)):
        paths = rng.standard_normal((size, len(varies))) @ root
        peaks.append(((np.abs(paths) + lift) * scale).max(axis=1))
    return np.concatenate(peaks)


def _grid(curve: Parts, start: float | None, stop: float | None, times: ArrayLike | None) -> Array:
    """The rows of the band."""
    if times is not None:
        inner = np.unique(check_times(times))
        if not 0 < len(inner) <= MAX_TIMES:
            raise ValueError(
                f"times must hold 1 to {MAX_TIMES:,} times; got {len(inner):,}. "
                "Leave it out for a band over the whole range."
            )
        default = inner
    else:
        inner = curve.estimate.times[curve.estimate.jumps - 1]
        default = _default_range(curve)
    start = default[0] if start is None else check_number(start, "start")
    stop = max(default[-1], start) if stop is None else check_number(stop, "stop")
    if start > stop:
        raise ValueError(f"start must not be after stop; got {start:g} and {stop:g}.")
    if curve.estimate.locate(stop)[1]:
        raise ValueError(
            f"stop must be within follow-up, which ends at {curve.estimate.end:g}; got {stop:g}."
        )
    if times is None:
        return np.unique(np.concatenate([[start, stop], inner[(inner > start) & (inner < stop)]]))
    if inner[0] < start or inner[-1] > stop:
        raise ValueError(
            f"times must lie from start to stop, {start:g} to {stop:g}; "
            f"got {inner[0]:g} to {inner[-1]:g}."
        )
    return inner


def _default_range(curve: Parts) -> Array:
    steps = curve.estimate.jumps
    jumps = curve.estimate.times[steps[np.isfinite(curve.estimate.levels[steps])] - 1]
    if not len(jumps):
        return np.array([curve.follow_up.start, curve.estimate.end])
    well_followed = jumps[curve.follow_up.risk(jumps) >= THIN]
    return np.array([jumps[0], well_followed[-1] if len(well_followed) else jumps[-1]])


def _classical(
    curve: Parts, grid: Array, paths: _Paths, ci_prob: float, kind: str, transform: str
) -> tuple[pd.DataFrame, float]:
    """Nair's and Hall and Wellner's bands, as in section 4.4 of Pan's lecture notes.

    With weights or clusters the error is no Brownian bridge, so the bands keep their shapes and
    take their critical values from simulation.
    """
    if not curve.uncertainty.errors.bridge:
        raise ValueError(
            f"kind={kind!r} is for survival and cumulative hazard curves, not {curve.method}. "
            "Use kind='multiplier'."
        )
    if (kind, transform) == ("hall-wellner", "beta"):
        raise ValueError("A Hall-Wellner band has no 'beta' form. Use transform='log-log'.")
    design, steps = curve.follow_up.sample.design, paths.steps
    people, estimate = design.people, curve.estimate.levels[steps]
    variance = curve.uncertainty.variance(steps) if design.simple else paths.variance
    scale = estimate if curve.estimate.kind == PROBABILITY else np.ones(len(steps))
    if scale[-1] == 0:
        raise ValueError(
            f"stop must come before survival reaches zero, at {grid[scale == 0][0]:g}; "
            f"got {grid[-1]:g}."
        )
    clock = people * variance / scale**2
    low, high = (clock / (1 + clock))[[0, -1]]
    if high == 0 or (low == 0 and kind == "equal-precision"):
        first = (
            f"the first event, at {curve.estimate.times[0]:g}"
            if len(curve.estimate.times)
            else "an event"
        )
        name, value = ("stop", grid[-1]) if high == 0 else ("start", grid[0])
        raise ValueError(f"{name} must not come before {first} with kind={kind!r}; got {value:g}.")
    if kind == "equal-precision":
        critical = (
            bridge.equal_precision(low, high, ci_prob) if design.simple else paths.critical(ci_prob)
        )
        return limits(curve, grid, steps, variance, critical, transform, True), critical
    shape = (1 + clock) * scale / np.sqrt(people)
    if design.simple:
        critical, widening = bridge.hall_wellner(low, high, ci_prob), np.ones(len(grid))
    else:
        critical = paths.critical(ci_prob, shape)
        widening = curve.freedom(grid).widening(critical / (np.sqrt(variance) / shape).max())
    table = limits(curve, grid, steps, variance, critical, transform)
    margin = critical * widening * shape
    table["lower"], table["upper"] = transformed_limits(
        estimate, margin, transform, curve.estimate.kind
    )
    return table, critical
