"""A log-likelihood as a few sums over people, each of one function that is smooth between cuts.

The same functions give the per-person values in NumPy and the compressed total in PyTensor.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bcif._numerics import Array
from bcif.bayes._illness import healthy_total, ill_probability, ill_tables
from bcif.bayes._people import People
from bcif.bayes._rates import Parameters, Table, place, take
from bcif.bayes._timeline import DEATH, DEATH_AFTER_ONSET, ONSET, Timeline
from bcif.copulas import Archimedean


@dataclass(frozen=True, eq=False)
class Kernel(ABC):
    """A function of a person's times, flags and covariate pattern."""

    timeline: Timeline

    @property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def tables(self, columns: Table) -> dict[str, Table]:
        """All that depends on the data alone. Integers in "rows" mark where `values` is smooth."""

    @abstractmethod
    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array: ...

    def cells(self, columns: Table) -> Table:
        return self.tables(columns)["rows"]


@dataclass(frozen=True, eq=False)
class Event(Kernel):
    """The log hazard at an event."""

    hazard: str

    @property
    def name(self) -> str:
        return self.hazard

    def tables(self, columns: Table) -> dict[str, Table]:
        interval = self.timeline.axis(self.hazard).interval(columns["time"])
        return {"rows": {"pattern": columns["pattern"], "time": interval}}

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        hazard, rows = parameters.hazards[self.hazard], tables["rows"]
        value = parameters.xp.log(take(hazard.rate, rows["time"]))
        if hazard.log_ratio is None:
            return value
        return value + take(hazard.log_ratio, rows["pattern"])


class HealthyPath(Kernel):
    """Healthy until `time`, and then dead if `events` is 1."""

    def tables(self, columns: Table) -> dict[str, Table]:
        rows = {name: columns[name] for name in ("pattern", "events")}
        return {"rows": rows | place("time", self.timeline.ages, columns["time"])}

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        rows = tables["rows"]
        return parameters.log_path(healthy_total(parameters, rows, "time"), rows["events"])


class IllPath(Kernel):
    """Healthy until `onset`, ill until `time`, and then dead if `events` is 2."""

    def tables(self, columns: Table) -> dict[str, Table]:
        timeline, onset = self.timeline, columns["onset"]
        begin, end = timeline.ill_spell(onset, onset, columns["time"])
        clock = timeline.axis(DEATH_AFTER_ONSET)
        rows = {name: columns[name] for name in ("pattern", "events")}
        rows |= place("onset", timeline.ages, onset)
        return {"rows": rows | place("begin", clock, begin) | place("end", clock, end)}

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        rows = tables["rows"]
        ill = parameters.hazards[DEATH_AFTER_ONSET].between(rows, "begin", "end")
        return parameters.log_path(healthy_total(parameters, rows, "onset") + ill, rows["events"])


@dataclass(frozen=True, eq=False)
class Alive(Kernel):
    """log P(alive at `time`)."""

    markov: bool

    def cells(self, columns: Table) -> Table:
        return place("time", self.timeline.ages, columns["time"])

    def tables(self, columns: Table) -> dict[str, Table]:
        return ill_tables(self.timeline, columns["time"], columns["pattern"], 0.0, self.markov)

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        xp = parameters.xp
        healthy = xp.exp(parameters.log_path(healthy_total(parameters, tables["rows"], "time")))
        return xp.log(healthy + ill_probability(parameters, tables))


@dataclass(frozen=True, eq=False)
class Wedge(Kernel):
    """log F(`onset`, `time`), differentiated in each cumulative hazard whose event was seen."""

    family: Archimedean

    def tables(self, columns: Table) -> dict[str, Table]:
        ages = self.timeline.ages
        rows = {name: columns[name] for name in ("pattern", "ill", "died")}
        rows |= place("onset", ages, columns["onset"]) | place("time", ages, columns["time"])
        return {"rows": rows}

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        rows = tables["rows"]
        return self.family.log_derivative(
            parameters.hazards[ONSET].cumulative(rows, "onset"),
            parameters.hazards[DEATH].cumulative(rows, "time"),
            rows["ill"],
            rows["died"],
            parameters.theta_at(rows),
            parameters.xp,
        )


class Margin(Kernel):
    """log P(alive at `time`), in a model whose hazard of death is the marginal one."""

    def tables(self, columns: Table) -> dict[str, Table]:
        rows = place("time", self.timeline.ages, columns["time"])
        return {"rows": rows | {"pattern": columns["pattern"]}}

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        return -parameters.hazards[DEATH].cumulative(tables["rows"], "time")


@dataclass(frozen=True, eq=False)
class Term:
    """`sign` times a kernel, summed over the people at the ascending positions `rows`."""

    kernel: Kernel
    sign: float
    rows: np.ndarray
    columns: Table
    varies: tuple[str, ...]  # the times in which the kernel varies within a cell
    linear: bool  # whether it is linear in them

    def select(self, chosen: np.ndarray | slice, pattern: np.ndarray) -> Table:
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return columns | {"pattern": pattern[self.rows[chosen]]}


def _term(
    kernel: Kernel, sign: float, who: np.ndarray, varies: str, linear: bool, **columns: Array
) -> Term:
    rows = np.flatnonzero(who)
    chosen = {name: np.broadcast_to(values, who.shape)[rows] for name, values in columns.items()}
    return Term(kernel, sign, rows, chosen, tuple(varies.split()), linear)


def _event(timeline: Timeline, hazard: str, who: np.ndarray, time: np.ndarray) -> Term:
    return _term(Event(timeline, hazard), 1, who, "", True, time=time)


def illness_death_terms(people: People, timeline: Timeline, frailty: bool) -> list[Term]:
    """The whole path's density, over the chance of what was needed to enter."""
    entry, onset, time = people.entry, people.onset_time, people.time
    ill, died, linear = people.onset, people.death, not frailty
    healthy_path, ill_path = HealthyPath(timeline), IllPath(timeline)
    deaths = died.astype(int) * frailty  # only a frailty makes the number of events matter
    on_clock = timeline.clock_at_exit(onset, time)
    terms = [
        _event(timeline, ONSET, people.counts_onset, onset),
        _event(timeline, DEATH, died & ~ill, time),
        _event(timeline, DEATH_AFTER_ONSET, died & ill, on_clock),
        _term(healthy_path, 1, ~ill, "time", linear, time=time, events=deaths),
        _term(ill_path, 1, ill, "onset time", linear, onset=onset, time=time, events=1 + deaths),
    ]
    late = entry > people.start
    if people.condition == "alive":
        alive = Alive(timeline, markov=linear and timeline.durations is None)
        return [*terms, _term(alive, -1, late, "time", False, time=entry)]
    prevalent = people.prevalent
    return [
        *terms,
        _term(healthy_path, -1, late & ~prevalent, "time", linear, time=entry, events=0),
        _term(ill_path, -1, prevalent, "onset time", linear, onset=onset, time=entry, events=1),
    ]


def copula_terms(people: People, timeline: Timeline, family: Archimedean) -> list[Term]:
    """The same, from a copula on the upper wedge."""
    entry, onset, time = people.entry, people.onset_time, people.time
    ill, died, wedge = people.onset, people.death.astype(int), Wedge(timeline, family)
    terms = [
        _event(timeline, ONSET, people.counts_onset, onset),
        _event(timeline, DEATH, people.death, time),
        _term(wedge, 1, ~ill, "time", False, onset=time, time=time, ill=0, died=died),
        _term(wedge, 1, ill, "onset time", False, onset=onset, time=time, ill=1, died=died),
    ]
    late = entry > people.start
    if people.condition == "alive":
        return [*terms, _term(Margin(timeline), -1, late, "time", True, time=entry)]
    prevalent = people.prevalent
    return [
        *terms,
        _term(wedge, -1, late & ~prevalent, "time", False, onset=entry, time=entry, ill=0, died=0),
        _term(wedge, -1, prevalent, "onset time", False, onset=onset, time=entry, ill=1, died=0),
    ]
