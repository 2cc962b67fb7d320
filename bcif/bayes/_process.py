"""The curves that a model implies. Each takes a batch of parameters and returns (draws, times).

`since` is an age at which the person is known to be healthy. With `since` = 0 the curves are those
of the population at the start, because hazards that are not estimated before it are zero.
"""

from functools import cached_property

import numpy as np

from bcif.bayes._illness import healthy_total, ill_probability, ill_tables, mean_density
from bcif.bayes._rates import Parameters, Table, place
from bcif.bayes._structure import Structure
from bcif.bayes._timeline import DEATH, DEATH_AFTER_ONSET, ONSET
from bcif.bayes.likelihood import vanishes_at_zero

STATES = ["healthy", "ill", "dead"]


def gauss_nodes(edges: np.ndarray, order: int = 5) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights (cells, order) between `edges`."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (nodes + 1), half * weights


def running_sum(increments: np.ndarray, edges: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The sum of the cells' `increments` (last axis) up to each time, which is among `edges`."""
    padding = [(0, 0)] * (increments.ndim - 1) + [(1, 0)]
    return np.pad(increments.cumsum(axis=-1), padding)[..., np.searchsorted(edges, times)]


class Process:
    """What follows for any model from its chances of onset, of health and of survival."""

    def __init__(self, structure: Structure, times: np.ndarray, since: float = 0.0) -> None:
        self.structure, self.timeline = structure, structure.timeline
        self.times, self.since = np.maximum(times, since), since
        self.at_times, self.at_since = self._at(self.times), self._at(np.array([since]))
        knots = self.timeline.ages.knots
        inside = knots[(knots > since) & (knots < self.times.max())]
        self.edges = np.unique(np.r_[since, inside, self.times])

    def _at(self, times: np.ndarray) -> Table:
        return place("time", self.timeline.ages, times)

    def cumulative_incidence(self, parameters: Parameters) -> np.ndarray:
        raise NotImplementedError

    def healthy(self, parameters: Parameters) -> np.ndarray:
        raise NotImplementedError

    def survival(self, parameters: Parameters) -> np.ndarray:
        raise NotImplementedError

    def survival_when_ill(self, parameters: Parameters, onset: float) -> np.ndarray:
        """For someone ill since `onset` and alive, not healthy, at `since`."""
        raise NotImplementedError

    def death_without_onset(self, parameters: Parameters) -> np.ndarray:
        rest = 1 - self.healthy(parameters) - self.cumulative_incidence(parameters)
        return np.clip(rest, 0, 1) * (self.times > self.timeline.start)

    def states(self, parameters: Parameters) -> np.ndarray:
        healthy, alive = self.healthy(parameters), self.survival(parameters)
        return np.stack([healthy, np.maximum(alive - healthy, 0), np.maximum(1 - alive, 0)], -1)

    def net_survival(self, parameters: Parameters) -> np.ndarray:
        start = self.timeline.start
        total = parameters.hazards[ONSET].cumulative(
            self._at(np.r_[start, np.maximum(self.times, start)]), "time"
        )
        log_free = parameters.log_path(total)
        return np.exp(log_free[:, 1:] - log_free[:, :1])


class IllnessDeathProcess(Process):
    def _log_healthy(self, parameters: Parameters, table: Table) -> np.ndarray:
        return parameters.log_path(healthy_total(parameters, table, "time"))

    def healthy(self, parameters: Parameters) -> np.ndarray:
        now = self._log_healthy(parameters, self.at_since)
        return np.exp(self._log_healthy(parameters, self.at_times) - now)

    def cumulative_incidence(self, parameters: Parameters) -> np.ndarray:
        total = healthy_total(parameters, self._at(self.edges), "time")
        onset = parameters.hazards[ONSET].at(self._at(self.edges[1:]), "time") * np.diff(self.edges)
        mass = onset * mean_density(parameters, total[:, :-1], np.diff(total))
        now = np.exp(self._log_healthy(parameters, self.at_since))
        return running_sum(mass, self.edges, self.times) / now

    @cached_property
    def _ill_tables(self) -> dict[str, Table]:
        markov = not self.structure.frailty and self.timeline.durations is None
        pattern = np.zeros(len(self.times), dtype=int)
        return ill_tables(self.timeline, self.times, pattern, self.since, markov)

    def survival(self, parameters: Parameters) -> np.ndarray:
        now = np.exp(self._log_healthy(parameters, self.at_since))
        alive = self.healthy(parameters) + ill_probability(parameters, self._ill_tables) / now
        return np.where(self.times > self.timeline.start, np.minimum(alive, 1), 1.0)

    def survival_when_ill(self, parameters: Parameters, onset: float) -> np.ndarray:
        ages = np.r_[self.since, self.times]
        onsets, clock = np.full(len(ages), onset), self.timeline.axis(DEATH_AFTER_ONSET)
        begin, end = self.timeline.ill_spell(onsets, onsets, ages)
        spell = place("begin", clock, begin) | place("end", clock, end)
        total = healthy_total(parameters, self._at(onsets), "time")
        total += parameters.hazards[DEATH_AFTER_ONSET].between(spell, "begin", "end")
        log_path = parameters.log_path(total, 1)
        return np.exp(log_path[:, 1:] - log_path[:, :1])


class CopulaProcess(Process):
    def _log_joint(
        self, parameters: Parameters, onset_at: Table, death_at: Table, ill: int = 0
    ) -> np.ndarray:
        assert self.structure.family is not None
        a, b = np.broadcast_arrays(
            parameters.hazards[ONSET].cumulative(onset_at, "time"),
            parameters.hazards[DEATH].cumulative(death_at, "time"),
        )
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return self.structure.family.log_derivative(a, b, ill, 0, parameters.theta)

    def _given_healthy(self, parameters: Parameters, onset_at: Table) -> np.ndarray:
        now = self._log_joint(parameters, self.at_since, self.at_since)
        return np.exp(self._log_joint(parameters, onset_at, self.at_times) - now)

    def healthy(self, parameters: Parameters) -> np.ndarray:
        return self._given_healthy(parameters, self.at_times)

    def survival(self, parameters: Parameters) -> np.ndarray:
        return self._given_healthy(parameters, self.at_since)

    def survival_when_ill(self, parameters: Parameters, onset: float) -> np.ndarray:
        at_onset = self._at(np.array([onset]))
        now = self._log_joint(parameters, at_onset, self.at_since, ill=1)
        return np.exp(self._log_joint(parameters, at_onset, self.at_times, ill=1) - now)

    def cumulative_incidence(self, parameters: Parameters) -> np.ndarray:
        edges = self._fine_edges(parameters)
        nodes, weights = gauss_nodes(edges, 4)
        at = self._at(nodes.ravel())
        now = self._log_joint(parameters, self.at_since, self.at_since)
        density = np.exp(self._log_joint(parameters, at, at, ill=1) - now)
        density *= parameters.hazards[ONSET].at(at, "time") * weights.ravel()
        mass = density.reshape(len(density), *nodes.shape).sum(axis=-1)
        return np.minimum(running_sum(mass, edges, self.times), 1.0)

    def _fine_edges(self, parameters: Parameters) -> np.ndarray:
        """Cells narrow enough for the integrand, which turns sharply under strong association."""
        family, edges, start = self.structure.family, self.edges, self.timeline.start
        assert family is not None
        at = self._at(edges)
        total = np.minimum(healthy_total(parameters, at, "time"), 40.0)
        strength = family.cross_ratio(np.maximum(total[:, 1:] / 2, 0.05), parameters.theta)
        strength = np.where(strength < 1, 8 / np.maximum(strength, 0.1), strength)
        parts = np.clip(np.ceil((strength * np.diff(total)).max(axis=0)), 1, 64).astype(int)
        cells = zip(edges, edges[1:], parts, strict=False)
        fine = [edges, *(np.linspace(a, b, count + 1) for a, b, count in cells if count > 1)]
        if self._singular:
            fine.append(start + (edges[-1] - start) * 0.6 ** np.arange(1, 24))
        return np.unique(np.clip(np.concatenate(fine), edges[0], edges[-1]))

    @cached_property
    def _singular(self) -> bool:
        assert self.structure.family is not None
        return vanishes_at_zero(self.structure.family)


def process(structure: Structure, times: np.ndarray, since: float = 0.0) -> Process:
    return (CopulaProcess if structure.family else IllnessDeathProcess)(structure, times, since)
