"""Differences, ratios and a test of equality between the curves of independent groups."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bcif._warnings import warn

from ._arguments import check_number
from ._counts import Array, ratio
from ._tables import common_end
from .curve import Curve
from .results import TestResult

GRID = 40  # times at which the test compares the curves
FEW_JUMPS = 5


def contrast(one: Curve, other: Curve, label: Hashable, reference: Hashable, kind: str) -> Curve:
    """one - other or one / other, as a curve over both groups' people."""
    if one is other:
        raise ValueError(f"group and reference must differ; both are {label!r}.")
    pair = (one, other)
    end, complete = common_end(pair)
    times = np.union1d(one.times, other.times)
    times = times[times <= end]
    top, bottom = (np.append(curve._levels[0], curve.at(times)) for curve in pair)
    if kind == "difference":
        values, slopes = top - bottom, np.outer([1, -1], np.ones(len(top)))
    else:
        values = np.where(bottom > 0, ratio(top, bottom), np.nan)
        slopes = np.array([ratio(np.ones(len(top)), bottom), -ratio(top, bottom**2)])
        slopes[:, bottom <= 0] = np.nan
    parts = (pair, times, slopes[:, 1:])
    has_influence = all(curve._influence_at for curve in pair)
    has_covariance = not has_influence and all(curve._covariance_at for curve in pair)
    sign = "minus" if kind == "difference" else "over"
    quantity = (
        f"{kind} in {one.estimand.quantity}"
        if sign == "minus"
        else f"ratio of {one.estimand.quantity}"
    )
    return Curve(
        replace(one._sample, data=None, rows=np.append(one._sample.rows, other._sample.rows)),
        f"{one.method}, {label} {sign} {reference}",
        replace(one.estimand, quantity=f"{quantity} ({label} {sign} {reference})"),
        times,
        values[1:],
        initial=values[0],
        risk=one._risk.union(other._risk),
        influence=partial(_influence, *parts) if has_influence else None,
        variance=partial(_variance, *parts) if all(c._variance_at for c in pair) else None,
        covariance=partial(_covariance, *parts) if has_covariance else None,
        kind=kind,
        end=end,
        complete=complete,
        monotone=False,
    )


def _influence(pair: tuple[Curve, ...], jumps: Array, slopes: Array, times: Array) -> Array:
    slopes = slopes[:, np.searchsorted(jumps, times)]
    return np.concatenate(
        [c._influence(c._locate(times)[0]) * s for c, s in zip(pair, slopes, strict=True)]
    )


def _variance(pair: tuple[Curve, ...], jumps: Array, slopes: Array) -> Array:
    return ((np.array([curve.se(jumps) for curve in pair]) * slopes) ** 2).sum(axis=0)


def _covariance(pair: tuple[Curve, ...], jumps: Array, slopes: Array, times: Array) -> Array:
    slopes = slopes[:, np.searchsorted(jumps, times)]
    parts = [_covariance_at(c, times) * np.outer(s, s) for c, s in zip(pair, slopes, strict=True)]
    return parts[0] + parts[1]


def _covariance_at(curve: Curve, times: Array) -> Array:
    steps, back = np.unique(curve._locate(times)[0], return_inverse=True)
    return curve._covariance(steps)[np.ix_(back, back)]


def equality_test(
    groups: Mapping[Any, Curve], by: Any, start: float | None, stop: float | None
) -> TestResult:
    """A Wald test that the groups' weighted mean heights are equal.

    The weight is the harmonic sum of the numbers at risk, so a time counts only as much as its
    thinnest group. Equal curves have equal means under any weight, so its noise is harmless.
    """
    curves = list(groups.values())
    if len(curves) < 2:
        raise ValueError(f"A test needs two or more groups, and {by} has one.")
    first, last = max(c._risk.entries[0] for c in curves), min(c.end for c in curves)
    first = first if start is None else max(first, check_number(start, "start"))
    last = last if stop is None else min(last, check_number(stop, "stop"))
    grid = first + (last - first) * (np.arange(GRID) + 0.5) / GRID
    counts = np.array([curve._risk(grid) for curve in curves], dtype=float)
    weights = (counts > 0).all(axis=0) / (1 / np.maximum(counts, 1)).sum(axis=0)
    if last <= first or not weights.any():
        raise ValueError(
            f"There is no stretch of time from {first:g} to {last:g} at which every group of {by} "
            "has people at risk. Widen start and stop, or merge or leave out groups."
        )
    weights /= weights.sum()
    means = np.array([curve.at(grid) @ weights for curve in curves])
    variances = np.array([weights @ _covariance_at(curve, grid) @ weights for curve in curves])
    table = pd.DataFrame({"group": pd.Series(list(groups)), "mean": means})
    table["se"] = np.sqrt(np.maximum(variances, 0))
    sparse = [k for k, c in groups.items() if np.searchsorted(c.times, last, "right") < FEW_JUMPS]
    if sparse:
        warn(
            f"The curve of {by} = {', '.join(map(str, sparse))} has fewer than {FEW_JUMPS} jumps "
            f"by {last:g}, so the p-value is rough. Consider merging groups."
        )
    sizes = np.array([len(curve._sample.rows) for curve in curves], dtype=float)
    statistic = _wald(means, variances, sizes, curves[0]._kind)
    df = len(curves) - 1
    return TestResult(
        f"Equality of {len(curves)} curves by {by}",
        f"every group has the same {curves[0].estimand.quantity} from {first:g} to {last:g}.",
        statistic,
        float(special.chdtrc(df, statistic)),
        table,
        df,
    )


def _wald(means: Array, variances: Array, sizes: Array, kind: str) -> float:
    """Cochran's Q, on a scale where a group with few events does not look more precise for it."""
    if kind == "probability":
        means = np.clip(means, 0, 1)
        heights, variances = np.arcsin(np.sqrt(means)), ratio(variances, 4 * means * (1 - means))
    else:
        heights, variances = np.sqrt(means), ratio(variances, 4 * means)
    known = variances > 1e-20
    if not known.any():
        variances = 1 / (4 * sizes)
    else:  # a group without events is as precise as the others would be at its size
        variances = np.where(known, variances, np.mean((variances * sizes)[known]) / sizes)
    centre = np.average(heights, weights=1 / variances)
    return float(np.sum((heights - centre) ** 2 / variances))
