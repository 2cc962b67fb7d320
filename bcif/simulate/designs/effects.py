"""Hazard ratios that may vary with time, and the cumulative hazards that they lead to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np

from bcif.simulate.designs.hazards import Hazard, check_knots, time_at


@dataclass(frozen=True)
class PiecewiseEffect:
    """A log hazard ratio that is constant between cut points, for use in place of a number.

    It runs on the common time scale, or for death after onset with ``clock="duration"`` on the
    time since onset.

    Parameters
    ----------
    knots : sequence of float
        The cut points, ascending. The first interval starts at 0 and the last is open.
    betas : sequence of float
        One log hazard ratio per interval, ``len(knots) + 1`` in all.

    Examples
    --------
    Smoking doubles the hazard of onset until 60, and then does nothing:

    >>> import numpy as np
    >>> from scipy import stats
    >>> from bcif.simulate import IllnessDeathDesign, PiecewiseEffect
    >>> design = IllnessDeathDesign(
    ...     onset=0.01,
    ...     death=0.02,
    ...     covariates={"smoker": stats.bernoulli(0.3)},
    ...     beta_onset={"smoker": PiecewiseEffect([60], [np.log(2), 0])},
    ... )
    >>> -np.log(design.net_survival([60, 70], start=50, profile={"smoker": 1}))
    array([0.2, 0.3])
    """

    knots: Sequence[float]
    betas: Sequence[float]

    def __post_init__(self) -> None:
        knots, betas = check_knots(self.knots), np.atleast_1d(np.asarray(self.betas, float))
        if betas.shape != (len(knots) + 1,) or not np.isfinite(betas).all():
            raise ValueError(
                f"betas must hold one finite log hazard ratio per interval, {len(knots) + 1} for "
                f"{len(knots)} knots; got {self.betas!r}."
            )
        vars(self).update(knots=tuple(knots.tolist()), betas=tuple(betas.tolist()))


@dataclass(frozen=True)
class Varying:
    """One hazard ratio per person that varies with time. It indexes and scales like an array."""

    constant: np.ndarray
    terms: list[tuple[PiecewiseEffect, np.ndarray]]  # each effect, with its covariate's values

    def __len__(self) -> int:
        return len(self.constant)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.constant[rows], [(effect, x[rows]) for effect, x in self.terms])

    def __mul__(self, factor: np.ndarray) -> Self:
        return type(self)(self.constant * factor, self.terms)


type Ratio = np.ndarray | Varying


def changes(*ratios: Ratio) -> np.ndarray:
    """The times at which any of these ratios steps."""
    terms = [term for ratio in ratios if isinstance(ratio, Varying) for term in ratio.terms]
    return np.unique([knot for effect, _ in terms for knot in effect.knots])


def ratio_at(ratio: Ratio, times: Any) -> np.ndarray:
    """A row per person and a column per time, or one column if time does not matter."""
    if not isinstance(ratio, Varying):
        return ratio[:, None]
    score = sum(
        np.outer(x, np.take(effect.betas, np.searchsorted(effect.knots, times, side="right")))
        for effect, x in ratio.terms
    )
    return ratio.constant[:, None] * np.exp(score)


def _pieces(ratio: Ratio) -> Iterator[tuple[float, float, np.ndarray]]:
    for left, right in pairwise([0.0, *changes(ratio), np.inf]):
        yield left, right, ratio_at(ratio, left)[:, 0]


def _rise(hazard: Hazard, low: Any, high: Any, origin: Any) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # past the end of a distribution both totals are infinite
        before, after = (hazard.cumulative_hazard(t - origin) for t in (low, high))
        return np.where(high > low, np.where(np.isinf(after), np.inf, after - before), 0.0)


def scaled(hazard: Hazard, ratio: Ratio, baseline: Any) -> np.ndarray:
    """Each person's cumulative hazard, a row each, where that of `hazard` is `baseline`."""
    if not isinstance(ratio, Varying):
        return np.multiply.outer(ratio, baseline)
    total: Any = 0.0
    for left, right, value in _pieces(ratio):
        before, after = hazard.cumulative_hazard([left, right])
        if np.isfinite(before):
            total = total + np.multiply.outer(value, np.clip(baseline, before, after) - before)
    return total


def accrued(hazard: Hazard, ratio: Ratio, low: Any, high: Any, origin: Any = 0.0) -> np.ndarray:
    """The integral of ratio(t) hazard(t - origin) from `low` to `high`, a row per person."""
    total: Any = 0.0
    for left, right, value in _pieces(ratio):
        rise = _rise(hazard, np.maximum(low, left), np.minimum(high, right), origin)
        total = total + np.multiply.outer(value, rise)
    return total


def event_time(
    hazard: Hazard, ratio: Ratio, total: np.ndarray, low: Any = None, origin: Any = 0.0
) -> np.ndarray:
    """The time at which each person has `accrued` their `total`, from `low` or else from 0."""
    if not isinstance(ratio, Varying):
        if low is None:
            return time_at(hazard, total / ratio)
        reached = hazard.cumulative_hazard(low - origin) + total / ratio
        return np.maximum(origin + time_at(hazard, reached), low)
    times, waiting = np.full(len(ratio), np.inf), np.ones(len(ratio), dtype=bool)
    for left, right, value in _pieces(ratio):
        begin: Any = left if low is None else np.maximum(low, left)
        room = value * _rise(hazard, begin, right, origin)
        rows = np.flatnonzero(waiting & (room > total))
        since, zero = (t[rows] if np.ndim(t) else t for t in (begin, origin))
        times[rows] = event_time(hazard, value[rows], total[rows], since, zero)
        waiting[rows], total = False, total - room
    return times
