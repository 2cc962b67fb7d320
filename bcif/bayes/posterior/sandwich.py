"""The spread of the draws under weights and clusters (Williams and Savitsky 2021).

The sampler sees a product of likelihoods raised to their weights. That pseudo-posterior is centred
rightly, but its covariance Σ is the inverse of the prior's curvature plus the likelihood's, I. In
the sandwich Σ (prior's curvature + J) Σ, the variance J of the scores summed by cluster takes the
place of I. So the covariance wanted is Σ + Σ (J - I) Σ: what the prior decides stays as it is.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse, special, stats

from bcif.bayes.likelihood.each_person import by_block
from bcif.bayes.posterior.specification import Specification
from bcif.bayes.spec.covariates import Covariates
from bcif.bayes.spec.draws import Values, how_many
from bcif.bayes.spec.observation import Observation
from bcif.core.warnings import warn

AS_SAMPLED = "pseudo_posterior"  # the group that keeps the draws as they were
FEW_CLUSTERS = 10
_STEP = 0.01  # in posterior standard deviations, for the scores
_LEAST = 0.01  # of its variance that any direction keeps


@dataclass(frozen=True)
class _Scale:
    """A variable's range, and the map from it to the whole line."""

    low: np.ndarray
    high: np.ndarray

    def forward(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            up, down = (np.log(np.maximum(gap, 1e-300)) for gap in (x - self.low, self.high - x))
            return np.select(self._kinds, [up - down, up, -down], x)

    def backward(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore", invalid="ignore"):
            both = self.low + (self.high - self.low) * special.expit(y)
            return np.select(self._kinds, [both, self.low + np.exp(y), self.high - np.exp(-y)], y)

    @property
    def _kinds(self) -> list[np.ndarray]:
        below, above = np.isfinite(self.low), np.isfinite(self.high)
        return [below & above, below, above]


class Coordinates:
    """The variables that the draws vary in, unbounded and side by side, at the mean covariates."""

    def __init__(self, model: Specification, values: Values) -> None:
        self._structure, self._centre = model.structure, model.likelihood.scales.centre
        self._first = {k: v[0] for k, v in self._structure.at_row(values, self._centre).items()}
        self._varies = {k: np.ptp(v.reshape(len(v), -1), axis=0) > 0 for k, v in values.items()}
        baselines = [hazard.baseline.variable for hazard in self._structure.hazards.values()]
        bounds, rates = [], []
        for name, varies in self._varies.items():
            prior = model.priors.in_use.get(name)
            default = (0.0 if name in baselines else -np.inf, np.inf)
            if name in self._structure.process.variables:
                default = self._structure.process.range(name)
            support = default if prior is None else prior.support
            bounds.append([np.resize(bound, varies.sum()) for bound in support])
            rates.append(np.full(varies.sum(), name in baselines))
        self._scale = _Scale(*np.hstack(bounds).astype(float))
        self.log_rates = np.concatenate(rates) & np.isinf(self._scale.high)

    def of(self, values: Values) -> np.ndarray:
        """(draws, coordinates)."""
        values = self._structure.at_row(values, self._centre)
        columns = [values[k].reshape(len(values[k]), -1)[:, on] for k, on in self._varies.items()]
        return self._scale.forward(np.hstack(columns))

    def values(self, points: np.ndarray) -> Values:
        ends = np.cumsum([varies.sum() for varies in self._varies.values()])
        parts, values = np.split(self._scale.backward(points), ends[:-1], axis=1), {}
        for (name, varies), part in zip(self._varies.items(), parts, strict=True):
            full = np.tile(np.ravel(self._first[name]), (len(points), 1))
            full[:, varies] = part
            values[name] = full.reshape(len(points), *np.shape(self._first[name]))
        return self._structure.at_row(values, self._centre, -1)


def adjusted(idata: xr.DataTree, model: Specification) -> xr.DataTree:
    """With the posterior moved to the sandwich's covariance, and the draws kept as they were."""
    sampled = idata["posterior"].to_dataset()
    values = model.structure.values(sampled)
    coordinates = Coordinates(model, values)
    points = coordinates.of(values)
    mean = points.mean(axis=0)
    left, spread, axes = np.linalg.svd(points - mean, full_matrices=False)
    used, size = spread > 1e-10 * spread[0], np.sqrt(how_many(values))
    white, root = left[:, used] * size, spread[used, None] * axes[used] / size
    probes = coordinates.values(mean + _STEP * np.vstack([root, -root]))
    variances, directions = np.linalg.eigh(np.eye(len(root)) + _excess_variance(model, probes))
    stretch = directions * np.sqrt(np.maximum(variances, _LEAST)) @ directions.T
    moved = mean + white @ stretch @ root
    # More spread in a log rate would raise the rate's mean, and with it every curve.
    shift = special.logsumexp(points, axis=0) - special.logsumexp(moved, axis=0)
    moved += shift * coordinates.log_rates
    found = dict(coordinates.values(moved))
    found |= model.structure.process.association(found)
    found |= _lines(model, found)
    posterior = sampled.drop_vars([name for name in sampled if str(name).startswith("raw_")])
    for name in set(found) & set(posterior):
        posterior[name] = sampled[name].copy(data=np.reshape(found[name], sampled[name].shape))
    groups = {name: node.to_dataset() for name, node in idata.children.items()}
    return xr.DataTree.from_dict(groups | {"posterior": posterior, AS_SAMPLED: sampled})


def _excess_variance(model: Specification, probes: Values) -> np.ndarray:
    """J - I along the axes that the `probes` step forwards, and then backwards.

    I is estimated by the scores too, so that its errors where events are few cancel J's.
    """
    people, size = model.observation, how_many(probes) // 2
    weights, cluster = people.weights, people.cluster
    curvature, squares, total = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    sums = np.zeros((0 if cluster is None else cluster.max() + 1, size))
    for rows, each in by_block(model.likelihood, probes, lambda each: each):
        with np.errstate(invalid="ignore"):
            scores = (each[:, :size] - each[:, size:]) / (2 * _STEP)
        if not np.isfinite(scores).all():
            raise ValueError(
                "The posterior lies at the edge of what this copula allows, so its spread cannot "
                'be adjusted for weights or clusters. Use family="frank", or a tau above 0.'
            )
        curvature += (scores.T / weights[rows]) @ scores
        squares += scores.T @ scores
        total += scores.sum(axis=0)
        if cluster is not None:
            used, at = np.unique(cluster[rows], return_inverse=True)
            sums[used] += sparse.csr_array((np.ones(len(at)), (at, np.arange(len(at))))) @ scores
    if cluster is None:
        return squares - np.outer(total, total) / len(people) - curvature
    shares = np.bincount(cluster, weights) / len(people)
    sums -= np.outer(shares, total)  # the prior holds the total away from 0
    # Few clusters give a variance that is both too small and unsure.
    effective = max(float(1 / (shares @ shares)), 2.0)
    caution = (stats.t.ppf(0.975, effective - 1) / stats.norm.ppf(0.975)) ** 2
    return sums.T @ sums * caution * effective / (effective - 1) - curvature


def _lines(model: Specification, values: Values) -> dict[str, np.ndarray]:
    """Each smoothed hazard's level and trend, which follow from its rates."""
    values, found = model.structure.at_row(values, model.likelihood.scales.centre), {}
    for name, hazard in model.structure.hazards.items():
        walk, rates = hazard.baseline.walk, values[hazard.baseline.variable]
        if f"typical_hazard_{name}" in model.priors.in_use:
            basis = np.hstack([walk.line, walk.bridge])
            level, *rest = np.linalg.solve(basis, np.log(rates[:, walk.active]).T)
            found[f"typical_hazard_{name}"] = np.exp(level)
            found |= {f"trend_{name}": rest[0]} if rest else {}
    return found


def warn_if_too_narrow(people: Observation, what: str) -> None:
    if not people.simple:
        warn(
            f"{what} raises each person's likelihood to their weight, and takes people to be "
            "independent. With weights or clusters its intervals are then wrong, usually too "
            "narrow. Pass the draws to bcif.fit_from_draws, which corrects them."
        )


def warn_of_few_clusters(people: Observation, covariates: Covariates, matrix: np.ndarray) -> None:
    """A sandwich learns an estimate's variance from how the clusters differ about it."""
    if covariates.factors and not people.simple:
        warn(
            "Weights and clusters add noise that the sigma of a random intercept takes for real "
            "differences, so with small groups it is too large. The other intervals are adjusted. "
            "To compare the groups, give their column coefficients instead, as in C(centre)."
        )
    if people.data.cluster is None:
        return
    cluster = np.arange(len(people)) if people.cluster is None else people.cluster
    if not cluster.any():
        raise ValueError("The people in this model are all in one cluster. Leave cluster= out.")
    for position, groups in covariates.factors.items():
        pairs = len(np.unique(np.column_stack([matrix[:, position], cluster]), axis=0))
        if people.cluster is not None and pairs < FEW_CLUSTERS / 2 * len(groups.labels):
            raise ValueError(
                f"{groups.term} and cluster= both allow for the same dependence, and together "
                "would make its intervals too narrow. Keep one, or cluster by a far smaller unit."
            )
    shares = np.bincount(cluster, people.weights) / len(people)
    if (effective := 1 / (shares @ shares)) < FEW_CLUSTERS - 0.5:
        warn(
            f"There are in effect only {effective:.0f} clusters, too few to tell how much they "
            "differ, so the intervals are unreliable. To describe just these clusters, leave "
            "cluster= out and put the column in the formula."
        )
        return
    few = []
    for position, (name, column) in enumerate(zip(covariates.columns, matrix.T, strict=True)):
        if position in covariates.factors:
            continue
        unusual = column != np.median(column)
        if len(np.unique(cluster[unusual])) < min(FEW_CLUSTERS / 2, unusual.sum() / 2):
            few.append(name)
    if few:
        warn(
            f"Fewer than {FEW_CLUSTERS // 2} clusters tell of {', '.join(few[:5])}"
            f"{' and others' if len(few) > 5 else ''}, so those intervals are too narrow. Leave "
            "such terms out of the formula, or leave cluster= out."
        )
