"""The values of tau at which a conclusion changes: over the posterior, and in each draw."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline, PchipInterpolator

from bcif.checks.sensitivity.cell import Cell, Outcome
from bcif.checks.sensitivity.route import Route
from bcif.core.arguments import check_choice, check_ci_prob
from bcif.core.warnings import warn

_STEP, _PARTS = 0.025, 5  # between the taus that are computed, and the parts interpolated in each


@dataclass(frozen=True)
class Conclusion:
    quantity: str
    above: float | None
    below: float | None
    time: float | None
    covariate: str | None
    probability: float

    def __post_init__(self) -> None:
        value = self.below if self.above is None else self.above
        if (self.above is None) == (self.below is None) or not isinstance(value, Real):
            raise ValueError("State the conclusion with a number as either above= or below=.")
        check_ci_prob(self.probability, "probability")

    def margin(self, draws: xr.Dataset) -> xr.DataArray:
        """By how much it holds."""
        check_choice(self.quantity, "quantity", draws)
        values = draws[self.quantity]
        for dim in set(values.dims) - {"chain", "draw", "tau"}:
            argument, wanted = (
                ("time", self.time) if dim == "time" else ("covariate", self.covariate)
            )
            labels = values[dim].to_numpy().tolist()
            if wanted is None and len(labels) == 1:
                wanted = labels[0]
            if wanted not in labels:
                raise ValueError(
                    f"{self.quantity} needs {argument}= one of {labels}, not {wanted!r}."
                )
            values = values.sel({dim: wanted})
        if not np.isfinite(values).all():
            raise ValueError(
                f"{self.quantity} is not finite in every draw, as with a ratio to a curve at zero. "
                "Use a difference, or another time."
            )
        return values - self.above if self.above is not None else -(values - (self.below or 0.0))

    def warn_if_unused(self, draws: xr.Dataset) -> None:
        dims = set(draws[self.quantity].dims) - {"chain", "draw", "tau"}
        if self.time is not None and "time" not in dims:
            warn(f"time= has no effect on this conclusion: {self.quantity} is one for all times.")
        if self.covariate is not None and not dims - {"time"}:
            warn(
                f"covariate= has no effect on this conclusion, as {self.quantity} is not a hazard "
                "ratio. For a curve at given covariates, pass profile= to sensitivity."
            )


@dataclass(frozen=True)
class Paths:
    """By how much the conclusion holds in each draw, as tau moves and the draw stays."""

    taus: np.ndarray
    margins: np.ndarray  # (taus, draws)

    @cached_property
    def changes(self) -> np.ndarray:
        """1 where the conclusion begins to hold, and -1 where it ends."""
        return np.diff((self.margins > 0).astype(np.int8), axis=0)


@dataclass(frozen=True)
class Tip:
    family: str
    tau: float  # NaN if the conclusion never changes
    between: tuple[float, float]
    holds: str
    paths: Paths | None  # None where each tau has a fit of its own

    def _way(self, paths: Paths) -> int:
        if np.isfinite(self.tau):
            return -1 if self.holds == "below" else 1
        net = paths.changes.sum() or (paths.margins[-1] - paths.margins[0]).sum()
        return 1 if net > 0 else -1

    def draws(self) -> np.ndarray:
        """Each draw's nearest change that goes the same way; infinite if it lies past an end."""
        assert self.paths is not None
        way, taus, margins = self._way(self.paths), self.paths.taus, self.paths.margins
        holds_at_far_end = margins[-1 if way < 0 else 0] > 0
        outside, wanted = np.where(holds_at_far_end, -way, way) * np.inf, self.paths.changes == way
        if not wanted.any():
            return outside
        centre = self.tau if np.isfinite(self.tau) else taus[0 if way < 0 else -1]
        k = np.where(wanted, np.abs(taus[:-1] - centre)[:, None], np.inf).argmin(axis=0)
        left, right = (margins[k + step, np.arange(len(k))] for step in (0, 1))
        with np.errstate(invalid="ignore", divide="ignore"):
            inside = taus[k] + (taus[k + 1] - taus[k]) * left / (left - right)
        return np.where(wanted.any(axis=0), inside, outside)

    def row(self, tails: list[float]) -> dict[str, Any]:
        row = {"family": self.family, "tau": self.tau, "grid_below": self.between[0]}
        row |= {"grid_above": self.between[1], "holds": self.holds}
        if (paths := self.paths) is None:
            return row
        # Interpolating between draws would turn infinite ones into NaN.
        limits = np.quantile(self.draws(), [0.5, *tails], method="inverted_cdf")
        row |= dict(zip(("median", "lower", "upper"), limits, strict=True))
        return row | {
            "prob_throughout": (paths.margins > 0).all(axis=0).mean(),
            "prob_nowhere": (paths.margins <= 0).all(axis=0).mean(),
            "prob_reversed": (paths.changes == -self._way(paths)).any(axis=0).mean(),
        }


def tips(fitted: dict[Cell, Outcome], route: Route, conclusion: Conclusion) -> list[Tip]:
    by_family: dict[str, dict[Cell, xr.DataArray]] = {}
    for cell, outcome in fitted.items():
        if cell.tau is not None:
            by_family.setdefault(cell.family.name, {})[cell] = conclusion.margin(outcome.draws)
    if max(map(len, by_family.values()), default=0) < 2:
        raise ValueError("A tipping point needs two or more fixed values of tau in a family.")
    conclusion.warn_if_unused(next(iter(fitted.values())).draws)
    found = []
    for name, each in by_family.items():
        grid = np.array([cell.tau for cell in each])
        paths = Paths(grid, np.array([one.to_numpy().ravel() for one in each.values()]))
        if not route.refits and len(grid) > 1:
            paths = _continuous(paths, route, conclusion, *next(iter(each.items())))
        found += crossings(name, grid, paths, conclusion.probability, not route.refits)
    return found


def _continuous(
    paths: Paths, route: Route, conclusion: Conclusion, cell: Cell, margin: xr.DataArray
) -> Paths:
    low, high = paths.taus[[0, -1]]
    nodes = np.linspace(low, high, max(5, int(np.ceil((high - low) / _STEP)) + 1))
    time = float(margin["time"]) if "time" in margin.coords else 0.0
    draws = route.between(cell.family, nodes, time)
    if draws is None or conclusion.quantity not in draws:  # it is the same at every tau
        return paths
    margins = conclusion.margin(draws).to_numpy().reshape(-1, len(nodes)).T
    fine = np.linspace(low, high, _PARTS * (len(nodes) - 1) + 1)
    return Paths(fine, CubicSpline(nodes, margins)(fine))


def crossings(
    family: str, grid: np.ndarray, paths: Paths, probability: float, shared: bool
) -> list[Tip]:
    taus, margin = paths.taus, np.quantile(paths.margins, 1 - probability, axis=1)
    found, kept = [], paths if shared else None
    for k in np.flatnonzero(np.diff(margin > 0)):
        roots = PchipInterpolator(taus, margin).roots(extrapolate=False)
        root = roots[np.nanargmin(np.abs(roots - taus[k : k + 2].mean()))]
        right = np.clip(np.searchsorted(grid, root), 1, len(grid) - 1) if shared else k + 1
        holds = "below" if margin[k] > 0 else "above"
        found.append(Tip(family, root, (grid[right - 1], grid[right]), holds, kept))
    holds = "throughout" if margin[0] > 0 else "nowhere"
    return found or [Tip(family, np.nan, (grid[0], grid[-1]), holds, kept)]
