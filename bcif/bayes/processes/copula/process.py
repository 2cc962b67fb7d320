"""Marginal hazards of onset and death, joined by an Archimedean copula."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcif.bayes.processes.base import Process
from bcif.bayes.processes.copula.curves import CopulaCurves
from bcif.bayes.processes.copula.density import Entrant, Slab, Wedge
from bcif.bayes.processes.copula.simulation import simulate
from bcif.bayes.processes.kernels import Escapes, Event, Term, term
from bcif.bayes.processes.simulation import Simulation
from bcif.bayes.spec.clocks import DEATH, ONSET, Timeline
from bcif.bayes.spec.crude import Spells, onset_spells
from bcif.bayes.spec.draws import Values
from bcif.bayes.spec.observation import Observation, Paths
from bcif.bayes.spec.priors import Prior, checked_tau, tau_default
from bcif.copulas import Archimedean
from bcif.core.numerics import Array

UNIDENTIFIED = (
    "First events cannot inform tau: it is assumed, not estimated, and any movement away from its "
    "prior reflects the form of the model."
)


@dataclass(frozen=True, eq=False)
class Copula(Process):
    hazards = (ONSET, DEATH)

    family: Archimedean
    tau: float | None = None  # if it is fixed

    @property
    def needs_whole_path(self) -> bool:
        return True

    def forgets_onset(self, timeline: Timeline) -> bool:
        return self.tau == 0

    def title(self, timeline: Timeline) -> str:
        tau = "estimated" if self.tau is None else f"fixed at {self.tau:g}"
        tau = "by pattern" if self.tau_by_pattern else tau
        return f"{self.family.name.capitalize()} copula model, with Kendall's tau {tau}"

    @property
    def variables(self) -> list[str]:
        return ["tau", *super().variables]

    @property
    def fixed(self) -> dict[str, float]:
        return ({} if self.tau is None else {"tau": self.tau}) | super().fixed

    def priors(self, given: Mapping[str, Prior]) -> dict[str, Prior]:
        if self.tau is not None:
            return super().priors(given)
        prior = checked_tau(given.get("tau", tau_default(self.family)), self.family)
        return {"tau": prior} | super().priors(given)

    def initial(self, priors: Mapping[str, Prior]) -> dict[str, float]:
        if self.tau is not None:
            return super().initial(priors)
        low, high = map(float, priors["tau"].support)
        return {"tau": 0.25 if low < 0.25 < high else (low + high) / 2} | super().initial(priors)

    def trials(self) -> list[Values]:
        low, high = self.family.tau_range
        taus = [max(low, 0.2 * high), 0.4 * max(low, 0) + 0.6 * high]
        pairs = zip(super().trials(), taus, strict=True)
        return [{"tau": np.array(self.fixed.get("tau", tau)), **shared} for shared, tau in pairs]

    def check(self, values: Values) -> None:
        super().check(values)
        for tau in (values["tau"].min(), values["tau"].max()):
            self.family.check_tau(float(tau))

    def association(self, values: Mapping[str, Array], xp: Any = np) -> dict[str, Array]:
        return {"theta": self.family.theta(values["tau"], xp)} | super().association(values, xp)

    def spells(self, observation: Observation, timeline: Timeline) -> dict[str, Spells]:
        seen = observation.seen
        deaths = Spells(seen.who, observation.entry, seen.time, seen.died)
        return {ONSET: onset_spells(observation), DEATH: deaths}

    def death_terms(self, paths: Paths, timeline: Timeline) -> list[Term]:
        return [term(Event(timeline, DEATH), 1, paths.who & paths.died, "", True, time=paths.time)]

    def path_terms(self, paths: Paths, sign: float, timeline: Timeline) -> list[Term]:
        wedge, ill = Wedge(timeline, self.family), paths.ill
        columns = {"onset": paths.healthy_until, "time": paths.time, "died": paths.died.astype(int)}
        return [
            term(wedge, sign, paths.who & ~ill, "time", False, ill=0, **columns),
            term(wedge, sign, ill, "onset time", False, ill=1, **columns),
        ]

    def window_terms(
        self, paths: Paths, sign: float, timeline: Timeline, enrolled: np.ndarray | None = None
    ) -> list[Term]:
        split, ill = enrolled is not None, paths.ill
        window, to_exit = paths.window_columns(enrolled)
        varies = " ".join(window)
        unseen, seen = (Slab(timeline, self.family, flag, split) for flag in (True, False))
        return [
            term(unseen, sign, paths.who & ~ill, varies, False, **window, **to_exit),
            term(seen, sign, ill, f"{varies} time", False, **window, **to_exit),
            *self.death_terms(paths, timeline),
        ]

    def entrant_terms(
        self, who: np.ndarray, time: np.ndarray, sign: float, timeline: Timeline
    ) -> list[Term]:
        if self.participation is None:
            return [term(Escapes(timeline, DEATH), sign, who, "time", True, time=time)]
        return [term(Entrant(timeline, self.family), sign, who, "time", False, time=time)]

    def curves(self, timeline: Timeline, times: np.ndarray, since: float = 0.0) -> CopulaCurves:
        return CopulaCurves(timeline, times, since, self.family)

    def simulate(self, lives: Simulation, censoring: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return simulate(lives, self.family, censoring)
