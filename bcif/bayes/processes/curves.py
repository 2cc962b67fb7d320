"""The curves that a model implies. Each takes a batch of parameters and returns (draws, times).

`since` is an age at which the person is known to be healthy. With `since` = 0 the curves are those
of the population at the start, because hazards that are not estimated before it are zero.
"""

from abc import ABC, abstractmethod
from functools import cache

import numpy as np

from bcif.bayes.processes.first_events import FirstEvents
from bcif.bayes.processes.parameters import Parameters
from bcif.bayes.processes.rates import Table, place
from bcif.bayes.spec.clocks import DEATH, ONSET, Timeline

STATES = ["healthy", "ill", "dead"]
_legendre = cache(np.polynomial.legendre.leggauss)  # every batch of draws asks for the same rule


def gauss_nodes(edges: np.ndarray, order: int = 5) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights (cells, order) between `edges`."""
    nodes, weights = _legendre(order)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (nodes + 1), half * weights


def running_sum(increments: np.ndarray, edges: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The sum of the cells' `increments` (last axis) up to each time, which is among `edges`."""
    padding = [(0, 0)] * (increments.ndim - 1) + [(1, 0)]
    return np.pad(increments.cumsum(axis=-1), padding)[..., np.searchsorted(edges, times)]


class Curves(ABC):
    """What follows for any model from its chances of onset, of health and of survival."""

    def __init__(self, timeline: Timeline, times: np.ndarray, since: float) -> None:
        self.timeline = timeline
        self.times, self.since = np.maximum(times, since), since
        self.at_times, self.at_since = self._at(self.times), self._at(np.array([since]))
        knots = self.timeline.ages.knots
        inside = knots[(knots > since) & (knots < self.times.max())]
        self.edges = np.unique(np.r_[since, inside, self.times])

    def _at(self, times: np.ndarray) -> Table:
        return place("time", self.timeline.ages, times)

    @abstractmethod
    def cumulative_incidence(self, parameters: Parameters) -> np.ndarray: ...

    @abstractmethod
    def healthy(self, parameters: Parameters) -> np.ndarray: ...

    @abstractmethod
    def survival(self, parameters: Parameters) -> np.ndarray: ...

    @abstractmethod
    def survival_when_ill(self, parameters: Parameters, onset: float) -> np.ndarray:
        """For someone ill since `onset` and alive, not healthy, at `since`."""

    @abstractmethod
    def first_events(self, parameters: Parameters) -> FirstEvents:
        """The law of the first event after `since`."""

    def death_without_onset(self, parameters: Parameters) -> np.ndarray:
        rest = 1 - self.healthy(parameters) - self.cumulative_incidence(parameters)
        return np.clip(rest, 0, 1) * (self.times > self.timeline.begins)

    def states(self, parameters: Parameters) -> np.ndarray:
        healthy, alive = self.healthy(parameters), self.survival(parameters)
        return np.stack([healthy, np.maximum(alive - healthy, 0), np.maximum(1 - alive, 0)], -1)

    def net_survival(self, parameters: Parameters) -> np.ndarray:
        start, hazards = self.timeline.start, parameters.hazards
        at = self._at(np.r_[start, np.maximum(self.times, start)])
        total = hazards[ONSET].cumulative(at, "time") + hazards[DEATH].cumulative(at, "time")[:, :1]
        log_free = parameters.log_path(total)
        return np.exp(log_free[:, 1:] - log_free[:, :1])
