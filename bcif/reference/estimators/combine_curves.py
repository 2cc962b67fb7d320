"""Weighted averages of estimators of the same curve."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import isotonic_regression, nnls

from bcif.core.arguments import check_times
from bcif.core.estimands import Estimand
from bcif.data import access
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import Array, Index
from bcif.reference.estimators.shared.running import Curves
from bcif.reference.results.curve import Curve, parts_of
from bcif.reference.results.groups import CurveGroups
from bcif.reference.results.members import grouped_by
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.influence import Influence
from bcif.reference.uncertainty.parts import FollowUp, Parts, StepFunction, common_end
from bcif.reference.uncertainty.transforms import EDGE, PROBABILITY

KNOTS = 12  # times at which the best weights are found; they are interpolated in between
MANY = 100  # clusters; the best weights for fewer would follow their noise, and flatter the errors


def combine_curves(curves: Sequence[Curves], weights: ArrayLike | None = None) -> Curves:
    """Average several estimators of one curve, allowing for their correlation.

    Parameters
    ----------
    curves : list of Curve, or of CurveGroups
        Two or more, from the same data and with the same estimand. To combine `pooled_incidence` or
        `gorfine` with `aalen_johansen`, pass them ``given="healthy"``.
    weights : array_like, optional
        One for each curve, adding up to 1; ``[0.5, 0.5]`` is the combination of Gorfine, Zucker and
        Shoham. By default, the non-negative weights that minimise the variance at each time.
        Standard errors treat the weights as known. With fewer than 100 clusters of people the
        default is chosen as if there were none, since it would otherwise follow their noise.

    Returns
    -------
    Curve or CurveGroups
        The average, up to the last time at which all the curves are known; for groups, one each.

    References
    ----------
    Gorfine, Zucker and Shoham (2025). Cumulative incidence function estimation using
    population-based biobank data. Biometrics 81(3), ujaf049.

    Examples
    --------
    >>> import bcif
    >>> biobank = bcif.simulate.gorfine_design().sample(3000, random_seed=1)
    >>> incident = bcif.aalen_johansen(biobank, start=45)
    >>> pooled = bcif.pooled_incidence(biobank, start=45, given="healthy")
    >>> both = bcif.combine_curves([incident, pooled])
    >>> bool(both.se(70) < incident.se(70))
    True
    """
    members = list(curves) if isinstance(curves, Sequence) else [curves]
    if len(members) > 1 and all(isinstance(member, CurveGroups) for member in members):
        if any(list(member) != list(members[0]) for member in members):
            raise ValueError("curves must have the same groups. Give each the same by=.")
        combined = {k: combine_curves([m[k] for m in members], weights) for k in members[0]}
        return CurveGroups(combined, grouped_by(members[0]))
    if len(members) < 2 or not all(isinstance(member, Curve) for member in members):
        kinds = ", ".join(type(member).__name__ for member in members)
        raise TypeError(f"curves must be a list of two or more Curve objects; got [{kinds}].")
    estimand = _common_estimand(members)
    parts = [parts_of(curve) for curve in members]
    rows = _common_rows(parts)
    places = [np.searchsorted(rows, part.follow_up.sample.rows) for part in parts]
    end, complete = common_end([part.estimate for part in parts])
    times = reduce(np.union1d, [curve.times for curve in members])
    times = times[times <= end]
    first = parts[0]
    sample = replace(first.follow_up.sample, data=None, rows=rows)
    cases = np.zeros(len(rows), dtype=bool)
    cases[places[0]] = False if first.follow_up.cases is None else first.follow_up.cases
    if weights is None:
        shares, method = _best_weights(parts, places, sample, times), "Minimum-variance"
    else:
        shares, method = np.outer(_checked(weights, len(members)), np.ones(len(times))), "Weighted"
    values = (shares * np.array([curve.at(times) for curve in members])).sum(axis=0)
    monotone = all(part.estimate.monotone for part in parts)
    if weights is None and monotone and len(times):  # shifting weights can leave small dips
        values = isotonic_regression(values, increasing=first.estimate.initial == 0).x
    return Curve(
        f"{method} mean of {' and '.join(curve.method for curve in members)}",
        estimand,
        StepFunction(
            times,
            values,
            end,
            initial=first.estimate.initial,
            kind=first.estimate.kind,
            complete=complete,
            monotone=monotone,
        ),
        FollowUp(
            sample,
            max((part.follow_up.risk for part in parts), key=lambda risk: len(risk.exits)),
            retrospective=estimand.given == "alive" and first.follow_up.retrospective,
            find_lag=partial(_longest_lag, parts),
            cases=cases,
        ),
        Errors(influence=partial(_influence, parts, places, len(rows), times, shares)),
    )


def _longest_lag(curves: list[Parts]) -> float:
    return max(curve.follow_up.lag for curve in curves)


def _common_estimand(curves: list[Curve]) -> Estimand:
    estimands = [curve.estimand for curve in curves]
    if len(set(estimands)) > 1:
        # "Alive" and "healthy" at the start are the same people if nobody was ill by then.
        estimands = [
            replace(c.estimand, given="healthy") if _nobody_ill(c) else c.estimand for c in curves
        ]
    if len(set(estimands)) > 1:
        listed = " ".join(f"{curve.method}: {curve.estimand}" for curve in curves)
        raise ValueError(
            f"curves must estimate the same thing, and these do not. {listed} Give them the same "
            "cause and start, and pass given='healthy' to those that use prevalent cases."
        )
    notes = dict.fromkeys(estimand.note for estimand in estimands)
    return replace(estimands[0], note=" ".join(notes).strip())


def _nobody_ill(curve: Curve) -> bool:
    data = parts_of(curve).follow_up.sample.data
    if curve.estimand.given != "alive" or not hasattr(data, "prevalent"):
        return False
    return not access.ill_by_start(data, curve.start).any()


def _common_rows(curves: list[Parts]) -> Index:
    first = curves[0].follow_up.sample
    used = np.zeros(len(first.source), dtype=int)
    for curve in curves:
        if not curve.uncertainty.has_influence:
            raise ValueError(f"curves must have influence values, and {curve.method} has none.")
        source = curve.follow_up.sample.source
        if source is not first.source and not all(
            np.array_equal(getattr(source, name), getattr(first.source, name))
            for name in ("time", "entry", "weights", "cluster")
        ):
            raise ValueError("curves must come from the same data object, and these do not.")
        used[curve.follow_up.sample.rows] += 1
    if used.max() < len(curves):
        raise ValueError("curves must be for the same people, and these are for different groups.")
    return np.flatnonzero(used)


def _checked(weights: ArrayLike, count: int) -> Array:
    shares = check_times(weights, "weights")
    if shares.shape != (count,) or (shares < 0).any() or abs(shares.sum() - 1) > 1e-9:
        raise ValueError(
            f"weights must be {count} numbers, none negative, that add up to 1; got {weights!r}."
        )
    return shares


def _best_weights(curves: list[Parts], places: list[Index], sample: Sample, times: Array) -> Array:
    """The (curves, times) weights of least variance."""
    shares = np.full((len(curves), len(times)), 1 / len(curves))
    if not len(times):
        return shares
    knots = np.unique(np.round((len(times) - 1) * np.linspace(0, 1, KNOTS) ** 2).astype(int))
    columns = np.zeros((len(curves), len(sample.rows), len(knots)))
    for curve, place, column in zip(curves, places, columns, strict=True):
        column[place] = curve.influence_at(times[knots])
    # A curve that is low by chance also looks precise. Comparing variances per unit of p (1 - p)
    # stops it from winning for that, and a curve still at zero gets no weight.
    levels = np.array([curve.estimate.at(times[knots]) for curve in curves])
    spread = (
        levels * (1 - levels) if curves[0].estimate.kind == PROBABILITY else np.ones(levels.shape)
    )
    best, design = shares[:, knots], sample.design
    by_cluster = not design.grouped or design.effective_units >= MANY
    for k in range(len(knots)):
        usable = (spread[:, k] > EDGE) & columns[:, :, k].any(axis=1)
        if usable.any():
            scaled = columns[usable, :, k] / np.sqrt(spread[usable, k, None])
            best[:, k] = 0
            best[usable, k] = _least_variance(Influence(sample, scaled.T, by_cluster).covariance())
    return np.array([np.interp(np.arange(len(times)), knots, row) for row in best])


def _least_variance(covariance: Array) -> Array:
    """Minimise w' C w over weights that are not negative and add up to 1."""
    size = len(covariance)
    # The ridge shares the weight evenly between curves that are the same.
    factor = np.linalg.cholesky(covariance / covariance.trace() + 1e-9 * np.eye(size))
    weights = nnls(factor.T, np.linalg.solve(factor, np.ones(size)))[0]
    return weights / weights.sum()


def _influence(
    curves: list[Parts], places: list[Index], people: int, jumps: Array, shares: Array, times: Array
) -> Array:
    out = np.zeros((people, len(times)))
    shares = shares[:, np.searchsorted(jumps, times)]
    for curve, place, share in zip(curves, places, shares, strict=True):
        block = curve.influence_at(times)
        block *= share
        out[slice(None) if len(place) == people else place] += block
    return out
