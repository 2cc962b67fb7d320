"""Rough estimates, for the scale of the priors, starting values and checking the compression."""

from dataclasses import dataclass

import numpy as np

from bcif.bayes._people import People
from bcif.bayes._timeline import DEATH, ONSET, Timeline


@dataclass(frozen=True)
class Crude:
    """Events and person-time per interval, and one log hazard ratio per covariate."""

    events: np.ndarray
    overall: float
    rate: np.ndarray
    beta: np.ndarray


def crude_hazard(
    people: People, timeline: Timeline, hazard: str, marginal: bool, covariates: np.ndarray
) -> Crude:
    """Occurrence over exposure. `covariates` are centred; a `marginal` death ignores onset."""
    entry, onset, time = people.entry, people.onset_time, people.time
    who = np.ones(len(people), dtype=bool)
    if hazard == ONSET:
        begin = entry if people.condition == "history" else np.zeros(len(people))
        end, event = people.healthy_until, people.counts_onset
    elif hazard == DEATH:
        begin, end = entry, time if marginal else people.healthy_until
        event = people.death & (marginal | ~people.onset)
    else:
        who = people.onset
        begin, end = timeline.ill_spell(onset[who], np.maximum(onset, entry)[who], time[who])
        end, event = timeline.clock_at_exit(onset[who], time[who]), people.death[who]
    begin, axis = np.minimum(begin, end), timeline.axis(hazard)
    events = np.bincount(axis.interval(end[event]), minlength=len(axis)).astype(float)
    exposure = axis.exposure(begin, end)
    total = exposure.sum() or (time.max() - people.start) or 1.0
    overall = (events.sum() + 0.5) / total
    rate = (events + 0.5) / (exposure + 0.5 / overall) * timeline.active(hazard)
    beta = np.zeros(covariates.shape[1])
    if beta.size and event.any():
        edges = np.r_[axis.left, axis.left[-1] + time.max()]
        cumulative = np.r_[0, np.cumsum(rate * np.diff(edges))]
        expected = np.interp(end, edges, cumulative) - np.interp(begin, edges, cumulative)
        beta = _poisson_slopes(covariates[who], event, expected + 1e-12)
    return Crude(events, overall, rate, beta)


def _poisson_slopes(covariates: np.ndarray, event: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """A few damped Newton steps of a ridge Poisson regression with its intercept profiled out."""
    scale = covariates.std(axis=0)
    scale[scale == 0] = 1.0
    x = covariates / scale
    observed, count = x[event].sum(axis=0), event.sum()
    beta = np.zeros(x.shape[1])
    for _ in range(6):
        log_ratio = x @ beta
        share = expected * np.exp(log_ratio - log_ratio.max())
        share /= share.sum()
        mean = share @ x
        information = count * ((x.T * share) @ x - np.outer(mean, mean)) + np.eye(len(beta))
        beta += np.clip(np.linalg.solve(information, observed - count * mean - beta), -0.5, 0.5)
    return beta / scale
