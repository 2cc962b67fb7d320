"""Whether death after onset forgets when onset was: a log-rank test, cheap enough for every fit.

The ill are compared only with others who are ill at the same age, so the model's cut points and
baseline play no part. Its hazard ratios do.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from bcif.bayes.posterior.residuals.stays import Stays
from bcif.bayes.posterior.residuals.variance import Design
from bcif.bayes.posterior.view import Posterior
from bcif.bayes.spec.clocks import DEATH_AFTER_ONSET

LEVEL = 0.002
NOTABLE = 1.25  # a hazard ratio: in a huge cohort any departure would be significant


@dataclass(frozen=True)
class EarlyDeaths:
    """Deaths soon after onset, against what the ill of the same ages would lead one to expect."""

    within: float
    unit: str
    observed: float
    expected: float
    ratio: float  # of the hazard then to the hazard later, roughly
    pvalue: float

    def __str__(self) -> str:
        p = "p < 0.001" if self.pvalue < 0.001 else f"p = {self.pvalue:.1g}"
        return (
            "The data reject the Markov assumption, that death after onset depends on age alone: "
            f"{self.observed:,.0f} died within {self.within:.3g} {self.unit} of being found ill, "
            f"against {self.expected:,.0f} expected ({p}). Predictions for the ill are then wrong, "
            'and the incidence may be. Fit clock="both", which adds the time since onset.'
        )


def with_markov_doubt(posterior: Posterior) -> Posterior:
    """With one more doubt, if the model is Markov and the data plainly are not."""
    structure = posterior.structure
    if not structure.timeline.markov or structure.process.needs_whole_path:
        return posterior
    found = early_deaths(posterior)
    if found is None or found.pvalue >= LEVEL or 1 / NOTABLE < found.ratio < NOTABLE:
        return posterior
    doubts, lines = (*posterior.doubts, str(found)), [*posterior.description, str(found)]
    return replace(posterior, doubts=doubts, description=lines)


def early_deaths(posterior: Posterior) -> EarlyDeaths | None:
    """The clearest of a few splits into early and late, allowing for having tried them all."""
    people = posterior.specification.observation
    stays = Stays.of(people)
    if not len(cuts := stays.cuts()):
        return None
    design, weights = Design.of(people), people.weights[stays.rows]
    scores, expected, null_variance = _log_rank(posterior, stays, cuts, weights)
    observed = (weights * stays.died) @ (stays.span(cuts)[:, None] <= np.arange(len(cuts)))
    variance = np.maximum(design.variance(scores, stays.rows), null_variance)
    z = np.divide(
        observed - expected, np.sqrt(variance), out=np.zeros(len(cuts)), where=variance > 1e-9
    )
    k, deaths = np.abs(z).argmax(), weights @ stays.died
    odds = [(count[k] + 0.5) / (deaths - count[k] + 0.5) for count in (observed, expected)]
    pvalue = min(1.0, 2 * len(cuts) * stats.t.sf(abs(z[k]), design.freedom))
    unit = posterior.structure.unit
    return EarlyDeaths(cuts[k], unit, observed[k], expected[k], odds[0] / odds[1], pvalue)


def _log_rank(
    posterior: Posterior, stays: Stays, cuts: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each stay's score, and the early deaths expected with their variance, for each cut."""
    structure, matrix = posterior.structure, posterior.specification.likelihood.patterns.matrix
    mean = {name: draws.mean(axis=0) for name, draws in posterior.values.items()}
    hazard = structure.parameters(mean, matrix[stays.rows]).hazards[DEATH_AFTER_ONSET]
    interval = structure.timeline.ages.interval(stays.end)
    early_until = np.clip(stays.onset + cuts[:, None] + stays.slack, stays.begin, stays.end)
    early_death = stays.span(cuts) <= np.arange(len(cuts))[:, None]
    scores = np.zeros((len(stays.rows), len(cuts)))
    expected, variance = np.zeros((2, len(cuts)))
    for j in np.unique(interval[stays.died]):
        dead = np.flatnonzero(stays.died & (interval == j))
        times, when = np.unique(stays.end[dead], return_inverse=True)
        who = np.flatnonzero((stays.begin < times[-1]) & (stays.end >= times[0]))
        rate = hazard.at({"pattern": who, "time": np.full(len(who), j)}, "time")
        rate = rate / rate.max() if rate.any() else np.ones(len(who))
        first, last = (np.searchsorted(times, t[who], "right") for t in (stays.begin, stays.end))
        at_risk = _covering(first, last, weights[who] * rate, len(times))
        steps = np.bincount(when, weights[dead]) / at_risk
        for k in range(len(cuts)):
            middle = np.searchsorted(times, early_until[k, who], "right")
            share = _covering(first, middle, weights[who] * rate, len(times)) / at_risk
            total, shared = (np.r_[0, np.cumsum(steps * part)] for part in (1, share))
            scores[who, k] -= rate * (total[middle] - total[first] - shared[last] + shared[first])
            scores[dead, k] += early_death[k, dead] - share[when]
            expected[k] += weights[dead] @ share[when]
            variance[k] += weights[dead] ** 2 @ (share * (1 - share))[when]
    return scores, expected, variance


def _covering(first: np.ndarray, last: np.ndarray, mass: np.ndarray, size: int) -> np.ndarray:
    """At each position, the mass of the runs [first, last) that cover it."""
    changes = np.bincount(first, mass, size + 1) - np.bincount(last, mass, size + 1)
    return np.maximum(np.cumsum(changes)[:size], 1e-300)
