"""The illness-death process, with or without a gamma frailty."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcif.bayes.processes.base import Process
from bcif.bayes.processes.illness_death.curves import IllnessDeathCurves
from bcif.bayes.processes.illness_death.density import Alive, HealthyPath, IllPath, Window
from bcif.bayes.processes.illness_death.simulation import simulate
from bcif.bayes.processes.illness_death.stay import DeathWhenIll
from bcif.bayes.processes.kernels import Escapes, Event, Term, term
from bcif.bayes.processes.simulation import Simulation
from bcif.bayes.spec.clocks import DEATH, DEATH_AFTER_ONSET, ONSET, Timeline
from bcif.bayes.spec.crude import Spells, onset_spells
from bcif.bayes.spec.draws import Values
from bcif.bayes.spec.observation import Observation, Paths
from bcif.bayes.spec.priors import Prior, checked, frailty_default
from bcif.core.numerics import Array

VARIANCE = "frailty_variance"


@dataclass(frozen=True, eq=False)
class IllnessDeath(Process):
    hazards = (ONSET, DEATH, DEATH_AFTER_ONSET)

    @property
    def needs_whole_path(self) -> bool:
        return self.frailty

    def forgets_onset(self, timeline: Timeline) -> bool:
        return timeline.markov and not self.frailty

    def title(self, timeline: Timeline) -> str:
        clock = "two clocks" if timeline.clock == "both" else f"the {timeline.clock} clock"
        return f"Illness-death model on {clock}{' with a gamma frailty' if self.frailty else ''}"

    @property
    def _own(self) -> list[str]:
        return [VARIANCE] if self.frailty else []

    @property
    def variables(self) -> list[str]:
        return self._own + super().variables

    def priors(self, given: Mapping[str, Prior]) -> dict[str, Prior]:
        own = {v: checked(v, given.get(v, frailty_default()), (0, np.inf)) for v in self._own}
        return own | super().priors(given)

    def trials(self) -> list[Values]:
        pairs = zip(super().trials(), (0.5, 3.0), strict=True)
        return [{**dict.fromkeys(self._own, np.array(v)), **shared} for shared, v in pairs]

    def check(self, values: Values) -> None:
        super().check(values)
        if self.frailty and not 0 <= (variance := float(values[VARIANCE])) < np.inf:
            raise ValueError(f"frailty_variance must be finite and 0 or more, not {variance}.")

    def association(self, values: Mapping[str, Array], xp: Any = np) -> dict[str, Array]:
        return {name: values[name] for name in self._own} | super().association(values, xp)

    def spells(self, observation: Observation, timeline: Timeline) -> dict[str, Spells]:
        entry, seen, onset = observation.entry, observation.seen, observation.rough_onset
        time = seen.time
        spells = {
            ONSET: onset_spells(observation),
            DEATH: Spells(seen.who, entry, np.minimum(onset, time), seen.died & ~seen.ill),
        }
        for name, clock in timeline.clocks.items():
            with np.errstate(invalid="ignore"):  # the healthy have no spell
                begin, _ = clock.spell(onset, np.maximum(onset, entry), time)
                end = clock.at_exit(onset, time)
            spells[name] = Spells(seen.ill, begin, end, seen.died & seen.ill)
        return spells

    def death_terms(self, paths: Paths, timeline: Timeline) -> list[Term]:
        onset, time, died = paths.onset_time, paths.time, paths.who & paths.died
        healthy = term(Event(timeline, DEATH), 1, died & ~paths.ill, "", True, time=time)
        died = died & paths.ill
        if len(timeline.clocks) > 1:
            return [
                healthy,
                term(DeathWhenIll(timeline), 1, died, "", True, onset=onset, time=time),
            ]
        with np.errstate(invalid="ignore"):
            reading = timeline.clocks[DEATH_AFTER_ONSET].at_exit(onset, time)
        return [healthy, term(Event(timeline, DEATH_AFTER_ONSET), 1, died, "", True, time=reading)]

    def path_terms(self, paths: Paths, sign: float, timeline: Timeline) -> list[Term]:
        who, ill, onset, time = paths.who, paths.ill, paths.onset_time, paths.time
        healthy = HealthyPath(timeline)
        if self.frailty:
            deaths, both = paths.died.astype(int), {"onset": onset, "time": time}
            return [
                term(healthy, sign, who & ~ill, "time", False, time=time, events=deaths),
                term(IllPath(timeline), sign, ill, "onset time", False, **both, events=1 + deaths),
            ]
        # Without one, a path's parts separate, and functions of one time compress much further.
        until_onset = term(healthy, sign, who, "time", True, time=paths.healthy_until, events=0)
        return [until_onset, *_stay_terms(paths, sign, timeline)]

    def window_terms(
        self, paths: Paths, sign: float, timeline: Timeline, enrolled: np.ndarray | None = None
    ) -> list[Term]:
        split, ill = enrolled is not None, paths.ill
        window, to_exit = paths.window_columns(enrolled)
        varies = " ".join(window)
        unseen = Window(timeline, unseen=True, deaths=True, split=split)
        terms = [term(unseen, sign, paths.who & ~ill, varies, False, **window, **to_exit)]
        if not self.forgets_onset(timeline):
            seen = Window(timeline, unseen=False, deaths=True, split=split)
            return [*terms, term(seen, sign, ill, f"{varies} time", False, **window, **to_exit)]
        # What comes after the window does not depend on where in it the onset was.
        seen = Window(timeline, unseen=False, deaths=False, split=split)
        terms.append(term(seen, sign, ill, varies, False, **window, time=paths.onset_time, died=0))
        return (
            terms
            + _stay_terms(paths, sign, timeline)
            + self.death_terms(paths.among(ill), timeline)
        )

    def entrant_terms(
        self, who: np.ndarray, time: np.ndarray, sign: float, timeline: Timeline
    ) -> list[Term]:
        return [term(Alive(timeline, self.frailty), sign, who, "time", False, time=time)]

    def curves(
        self, timeline: Timeline, times: np.ndarray, since: float = 0.0
    ) -> IllnessDeathCurves:
        return IllnessDeathCurves(timeline, times, since, self.frailty)

    def simulate(self, lives: Simulation, censoring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return simulate(lives)


def _stay_terms(paths: Paths, sign: float, timeline: Timeline) -> list[Term]:
    """The log chance that the ill live from onset to their `time`, without a frailty."""
    terms = []
    for name, clock in timeline.clocks.items():
        begin, end = clock.spell(paths.onset_time, paths.onset_time, paths.time)
        survives = Escapes(timeline, name)
        terms.append(term(survives, sign, paths.ill, "time", True, time=end))
        terms.append(term(survives, -sign, paths.ill, "time", True, time=begin))
    return terms
