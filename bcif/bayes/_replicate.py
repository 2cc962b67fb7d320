"""New cohorts from a model: the same people, entries and follow-up, with new events."""

from collections.abc import Callable

import numpy as np

from bcif.bayes._people import People
from bcif.bayes._rates import Parameters, place
from bcif.bayes._structure import Structure, Values
from bcif.bayes._timeline import DEATH, DEATH_AFTER_ONSET, ONSET
from bcif.data import CompetingRisksData, IllnessDeathData

type Data = IllnessDeathData | CompetingRisksData
type Attempt = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Replicator:
    """Simulates the cohort again, given what the likelihood conditions on."""

    def __init__(self, structure: Structure, people: People, covariates: np.ndarray) -> None:
        self.structure, self.people, self.covariates = structure, people, covariates
        self._follow_up = people.time - people.entry
        self._ended = people.death | (people.onset & people.first_event_only)
        self._lengths, self._censoring_hazard = _reverse_kaplan_meier(self._follow_up, self._ended)

    def __call__(self, draw: Values, rng: np.random.Generator) -> Data:
        people = self.people
        censoring = self._censoring(rng)
        paths = _Paths(
            self.structure, self.structure.parameters(draw, self.covariates), people, rng
        )
        with np.errstate(all="ignore"):
            onset, death = (
                paths.copula(censoring) if self.structure.family else paths.illness_death()
            )
        time = np.minimum(death, censoring)
        onset = np.where(onset <= time, onset, np.inf)
        data = people.data
        shared = {
            "entry": data.entry if data.has_entry else None,
            "censoring_time": None if data.censoring_time is None else censoring,
            "unit": data.unit,
        }
        if isinstance(data, CompetingRisksData):
            code = data.causes.index(people.cause) + 1
            cause = np.where(onset < np.inf, code, np.where(death <= censoring, 3 - code, 0))
            return CompetingRisksData._from_arrays(
                time=np.minimum(onset, time), cause=cause, causes=data.causes, **shared
            )
        recruited = "alive" if people.condition == "alive" else data.recruited
        return IllnessDeathData._from_arrays(
            time=time, onset_time=onset, death=death <= censoring, recruited=recruited, **shared
        )

    def labelled(self, replicate: Data) -> Data:
        """With a frame of the new outcomes and the covariates, under the cohort's index."""
        table = self.people.data._table()
        frame = replicate.frame.set_axis(table.index)
        for name in self.structure.covariates.variables:
            frame[name] = table[name].array
        return replicate._from_arrays(**replicate._state() | {"frame": frame, "rows": None})

    def _censoring(self, rng: np.random.Generator) -> np.ndarray:
        """Each person's own if it is known; else drawn from the follow-up beyond what was seen."""
        people, ended, total = self.people, self._ended, self._censoring_hazard
        if people.data.censoring_time is not None:
            return np.where(ended, people.data.censoring_time, people.time)
        spent = np.r_[0.0, total][np.searchsorted(self._lengths, self._follow_up[ended])]
        position = np.searchsorted(total, spent + rng.standard_exponential(len(spent)))
        censoring = people.time.copy()
        censoring[ended] = people.entry[ended] + np.r_[self._lengths, np.inf][position]
        return censoring


def _reverse_kaplan_meier(length: np.ndarray, ended: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lengths at which follow-up was censored, and minus the log chance of outlasting each."""
    lengths, censored = np.unique(length[~ended], return_counts=True)
    longer = len(length) - np.searchsorted(np.sort(length), lengths, side="right")
    with np.errstate(divide="ignore"):
        return lengths, np.cumsum(np.log(censored + longer) - np.log(longer))


class _Paths:
    """Onset and death ages for one draw. `who` holds people's positions, which may repeat."""

    def __init__(
        self, structure: Structure, parameters: Parameters, people: People, rng: np.random.Generator
    ) -> None:
        self.structure, self.timeline = structure, structure.timeline
        self.parameters, self.people, self.rng = parameters, people, rng

    def cumulative(self, name: str, who: np.ndarray, times: np.ndarray) -> np.ndarray:
        table = place("time", self.timeline.axis(name), times) | {"pattern": who}
        return self.parameters.hazards[name].cumulative(table, "time")

    def time_at(self, name: str, who: np.ndarray, total: np.ndarray) -> np.ndarray:
        """When the cumulative hazard reaches `total`."""
        hazard = self.parameters.hazards[name]
        total = total if hazard.ratio is None else total / hazard.ratio[who]
        interval = np.maximum(np.searchsorted(hazard.at_left, total) - 1, 0)
        rest = (total - hazard.at_left[interval]) / hazard.rate[interval]
        return self.timeline.axis(name).left[interval] + rest

    def exponential(self, who: np.ndarray) -> np.ndarray:
        return self.rng.standard_exponential(len(who))

    def illness_death(self) -> tuple[np.ndarray, np.ndarray]:
        people = self.people
        if people.condition == "alive":
            never = np.full(len(people), np.inf)
            return self._until(
                lambda who: self._onward(who, np.zeros(len(who)), never[who]), people.entry, 1
            )
        known = np.where(people.prevalent, people.onset_time, np.inf)
        return self._onward(np.arange(len(people)), people.entry, known)

    def _onward(
        self, who: np.ndarray, now: np.ndarray, known: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """From `now` on, for people who are healthy or, where `known` is finite, ill since then."""
        timeline, was_ill = self.timeline, known < np.inf
        spent = {h: self.cumulative(h, who, np.minimum(now, known)) for h in (ONSET, DEATH)}
        frailty = np.ones(len(who))
        if variance := self.parameters.frailty_variance:
            total, since = spent[ONSET] + spent[DEATH], known[was_ill]
            for sign, time in zip(
                (-1, 1), timeline.ill_spell(since, since, now[was_ill]), strict=True
            ):
                total[was_ill] += sign * self.cumulative(DEATH_AFTER_ONSET, who[was_ill], time)
            frailty = self.rng.gamma(1 / variance + was_ill, 1 / (1 / variance + total))
        onset, death = (
            self.time_at(h, who, spent[h] + self.exponential(who) / frailty) for h in (ONSET, DEATH)
        )
        onset = np.where(was_ill, known, np.where(onset < death, onset, np.inf))
        ill = onset < np.inf
        who, since, begin = who[ill], onset[ill], np.maximum(onset, now)[ill]
        begin = timeline.ill_spell(since, begin, np.maximum(begin, timeline.start))[0]
        total = (
            self.cumulative(DEATH_AFTER_ONSET, who, begin) + self.exponential(who) / frailty[ill]
        )
        origin = 0.0 if timeline.durations is None else since
        death[ill] = origin + self.time_at(DEATH_AFTER_ONSET, who, total)
        return onset, death

    def copula(self, censoring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        people, family, theta = (
            self.people,
            self.structure.family,
            np.asarray(self.parameters.theta).item(),
        )
        assert family is not None

        def alive_at_entry(who: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            b = self.cumulative(DEATH, who, people.entry[who]) + self.exponential(who)
            death, exponential = self.time_at(DEATH, who, b), self.exponential(who)
            # Solving for onset is slow in some families, and most onsets come too late to be seen.
            last = self.cumulative(ONSET, who, np.minimum(death, censoring[who]))
            seen = family.log_derivative(b, last, 1, 0, theta) + b < -exponential
            onset = np.full(len(who), np.inf)
            a = family.conditional(b[seen], exponential[seen], theta)
            onset[seen] = self.time_at(ONSET, who[seen], a)
            return onset, death

        if people.condition == "alive":
            return alive_at_entry(np.arange(len(people)))
        ill = np.flatnonzero(people.prevalent)
        onset, death = self._until(alive_at_entry, np.where(people.prevalent, -1, people.entry), 0)
        onset[ill] = people.onset_time[ill]
        a, b = (
            self.cumulative(ONSET, ill, onset[ill]),
            self.cumulative(DEATH, ill, people.entry[ill]),
        )
        exponential = self.exponential(ill) - family.log_derivative(a, b, 1, 0, theta) - a
        death[ill] = self.time_at(DEATH, ill, family.conditional(a, exponential, theta))
        return onset, death

    def _until(
        self, attempt: Attempt, entry: np.ndarray, event: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Try again for each person until onset (`event` 0) or death (1) comes after entry."""
        result, pending = np.empty((2, len(entry))), np.arange(len(entry))
        for tries in range(60):
            who = np.repeat(pending, max(1, min(3**tries, 200_000 // len(pending))))
            paths = np.array(attempt(who))
            entered = np.flatnonzero(paths[event] > entry[who])
            first = entered[np.diff(who[entered], prepend=-1) > 0]
            result[:, who[first]] = paths[:, first]
            pending = np.setdiff1d(pending, who[first], assume_unique=True)
            if not pending.size:
                return result[0], result[1]
        raise ValueError(
            f"Under these parameters almost nobody could enter at {entry[pending].max():g}, so the "
            "cohort cannot be simulated again. Check the fit's diagnostics and that row's entry."
        )
