"""A few weighted rows whose sum of a smooth function equals that of very many rows.

By Caratheodory's theorem, any number of points have a subset with positive weights, no larger than
the number of polynomial moments, that matches those moments. With positive weights on real rows,
the result is still a likelihood, so it has no false mode far from the posterior.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy.optimize import nnls

# The polynomial degree for each number of coordinates. With more coordinates, every row is kept.
_DEGREE = {0: 0, 1: 7, 2: 4}
_DEGREE_WITH_COVARIATES = {1: 7, 2: 7, 3: 6, 4: 6, 5: 4, 6: 4}


@dataclass(frozen=True)
class Precision:
    """A cell's sum may be off by `error` times the root of its size: a share of its own noise."""

    error: float
    error_with_covariates: float
    lowest_degree: int
    per_row_in_pairs: float = 0.0  # more for cells of two times, which hold most of the rows kept


# A model that leaves bcif's hands must be right wherever it is evaluated. A fit need only be right
# over its posterior, where it is checked afterwards.
STRICT = Precision(1e-8, 1e-4, 7)
LEAN = Precision(3e-5, 3e-4, 1, 3e-5)


def number_rows(columns: list[np.ndarray], length: int) -> np.ndarray:
    """Number the distinct rows of some columns from 0, in ascending order."""
    code, size = np.zeros(length, dtype=np.int64), 1
    for column in columns:
        if column.dtype.kind == "f":
            column = pd.factorize(column, sort=True)[0]
        levels = int(column.max(initial=0)) + 1
        if size * levels > 2**62:
            code, size = pd.factorize(code, sort=True)[0], length
        code, size = code * levels + column, size * levels
    return pd.factorize(code, sort=True)[0]


def coreset(
    cell: np.ndarray,
    times: np.ndarray,
    covariates: np.ndarray,
    values: np.ndarray,
    precision: Precision,
    *,
    time_degree: int = 7,
    degree: int = 7,
) -> tuple[np.ndarray, np.ndarray]:
    """The positions and weights of the rows to keep.

    `times` and `covariates` are (coordinates, rows), and the function is smooth in them within a
    `cell`. `values` (trials, rows) is the function itself at some trial parameters: the degree
    is raised, and then the cell halved, until its sums are right.
    """
    order = np.argsort(cell.astype(np.min_scalar_type(cell.max())), kind="stable")
    sizes = np.bincount(cell)
    weight, ends = np.ones(len(cell)), np.cumsum(sizes)
    pending = [order[ends[k] - sizes[k] : ends[k]] for k in np.flatnonzero(sizes > 1)]
    while pending:
        rows = pending.pop()
        points, in_time = coordinates(times[:, rows], covariates[:, rows])
        trials, mixed = values[:, rows], len(points) > in_time
        allowed = (precision.error_with_covariates if mixed else precision.error) * len(rows) ** 0.5
        if in_time == 2:
            allowed = max(allowed, precision.per_row_in_pairs * len(rows))
        for powers in _ladder(len(points), in_time, time_degree, degree, precision.lowest_degree):
            if len(rows) <= len(powers) * (1 + mixed) or not np.isfinite(trials).all():
                break
            kept, weights = match_moments(polynomials(points, powers))
            if (np.abs(trials[:, kept] @ weights - trials.sum(axis=1)) <= allowed).all():
                weight[rows] = 0.0
                weight[rows[kept]] = weights
                break
        else:
            if 0 < len(points) <= max(_DEGREE_WITH_COVARIATES):
                centred = points - points.mean(axis=1, keepdims=True)
                pull = np.abs(centred @ trials.T).sum(axis=1) / centred.std(axis=1)
                order = np.argsort(points[pull.argmax()], kind="stable")
                pending += np.array_split(rows[order], 2)
    kept = np.flatnonzero(weight)
    return kept, weight[kept]


def coordinates(times: np.ndarray, covariates: np.ndarray) -> tuple[np.ndarray, int]:
    """The coordinates that vary, scaled to [-1, 1], and how many of them are times."""
    times = times[np.ptp(times, axis=1) > 0]
    if len(times) == 2 and (times[0] == times[1]).all():
        times = times[:1]
    covariates = covariates[np.ptp(covariates, axis=1) > 0]
    if len(covariates) > 1:
        # Within a cell, an interaction often repeats another column.
        centred = covariates - covariates.mean(axis=1, keepdims=True)
        centred /= centred.std(axis=1, keepdims=True)
        spread, directions = np.linalg.eigh(centred @ centred.T)
        covariates = directions[:, spread > 1e-12 * spread[-1]].T @ centred
    points = np.vstack([times, covariates])
    low, span = points.min(axis=1, keepdims=True), np.ptp(points, axis=1, keepdims=True)
    return 2 * (points - low) / span - 1, len(times)


@cache
def _ladder(
    size: int, in_time: int, time_degree: int, degree: int, lowest: int
) -> list[np.ndarray]:
    """The exponents of each polynomial basis to try, the smallest first."""
    if degree == 1:
        return [exponents(size, 1)]
    highest = (_DEGREE if size == in_time else _DEGREE_WITH_COVARIATES).get(size, -1)
    lowest = max(lowest, 4 if size > in_time else 2 if size == 1 else 1)
    if size == in_time and time_degree == 1:
        highest = min(highest, 1)
    bases = [exponents(size, step) for step in range(max(min(lowest, highest), 0), highest + 1)]
    return [powers[powers[:, :in_time].sum(axis=1) <= time_degree] for powers in bases]


def exponents(size: int, degree: int) -> np.ndarray:
    """Every monomial in `size` coordinates of at most that total degree."""
    choices = combinations_with_replacement(range(size + 1), degree)
    return np.array([np.bincount(np.array(c, int), minlength=size + 1)[1:] for c in choices])


def polynomials(points: np.ndarray, powers: np.ndarray) -> np.ndarray:
    basis = np.ones((len(powers), points.shape[1]))
    for coordinate, power in zip(points, powers.T, strict=True):
        basis *= np.polynomial.chebyshev.chebvander(coordinate, power.max()).T[power]
    return basis


def match_moments(basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Drop whole groups of rows at a time, which keeps each least-squares problem small."""
    kept, weights = np.arange(basis.shape[1]), np.ones(basis.shape[1])
    groups = max(3 * len(basis), 64)
    while True:
        last = len(kept) <= groups
        bounds = np.linspace(0, len(kept), min(groups, len(kept)) + 1).astype(int)
        sums = np.add.reduceat(basis, bounds[:-1], axis=1)
        # Orthonormal constraints keep the solver accurate when the points are nearly collinear.
        _, spread, rotated = np.linalg.svd(sums, full_matrices=False)
        rotated = rotated[spread > 1e-13 * spread[0]]
        try:
            factor = nnls(rotated, rotated.sum(axis=1), maxiter=30 * groups)[0]
        except RuntimeError:
            return kept, weights
        factor = np.repeat(factor, np.diff(bounds))
        used = factor > 0
        kept, weights = kept[used], (weights * factor)[used]
        if last:
            return kept, weights
        basis = basis[:, used] * factor[used]
