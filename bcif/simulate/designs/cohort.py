"""Drawing a cohort from any design with an onset time and a death time."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bcif.core.arguments import Seed, check_choice, check_flag, check_positive, random_generator
from bcif.data import IllnessDeathData, access
from bcif.simulate.designs.base import Columns, Design, draw, exit_time
from bcif.simulate.designs.centres import Centres, draw_effects, effects_of
from bcif.simulate.designs.effects import PiecewiseEffect, Ratio, Varying
from bcif.simulate.designs.hazards import as_hazard, is_frozen
from bcif.simulate.designs.visits import as_visits, onset_windows

type Betas = Mapping[str, float | PiecewiseEffect]
type Ratios = Sequence[Ratio]  # for each transition, one hazard ratio per person or profile


def by_covariate(values: Any, argument: str, known: Collection[str], *kinds: type) -> dict:
    """Check a mapping from covariate to a finite number, or to one of `kinds`."""
    if not hasattr(values, "items") or any(name not in known for name in dict(values)):
        raise ValueError(
            f"{argument} must map names in covariates, which are {list(known)}, to numbers; "
            f"got {values!r}."
        )
    checked = {name: v if isinstance(v, kinds) else float(v) for name, v in values.items()}
    if not np.isfinite([v for v in checked.values() if isinstance(v, float)]).all():
        raise ValueError(f"{argument} must hold finite numbers; got {values!r}.")
    return checked


def _blank(times: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(times), times, np.nan)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CohortDesign(Design, ABC):
    """A subclass draws onset X and death Y. See `IllnessDeathDesign` for the arguments."""

    onset: Any
    death: Any
    covariates: Mapping[str, Any] = field(default_factory=dict)
    beta_onset: Betas = field(default_factory=dict)
    beta_death: Betas = field(default_factory=dict)
    recruited: str = "alive"
    visits: Any = None
    participation: float = 1.0
    weighted: bool = False
    centres: Centres | None = None

    _hazards: ClassVar[tuple[str, ...]] = ("onset", "death")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("onset", as_hazard(self.onset, "onset"))
        self._set("death", as_hazard(self.death, "death"))
        check_choice(self.recruited, "recruited", ("alive", "healthy"))
        self._set("visits", as_visits(self.visits))
        self._check_participation()
        self._check_centres()
        self._check_covariates()

    def _check_participation(self) -> None:
        self._set("participation", check_positive(self.participation, "participation"))
        self._set("weighted", check_flag(self.weighted, "weighted"))
        if self.participation != 1 and (self.recruited == "healthy" or self.entry is None):
            raise ValueError(
                "participation is that of people who are ill at entry, and this design has none. "
                "Give it an entry and recruited='alive', or leave participation out."
            )

    def _check_centres(self) -> None:
        if not isinstance(self.centres, Centres | None):
            raise ValueError(
                f"centres must be None or such as Centres(40, onset=0.3); got {self.centres!r}."
            )
        if set(effects_of(self.centres)) - {f"centre_{name}" for name in self._hazards}:
            raise ValueError(
                f"{type(self).__name__} has no death_after_onset for centres to act on. Put the "
                "effect on death, or use IllnessDeathDesign."
            )

    def _check_covariates(self) -> None:
        taken = ["entry", "onset_time", "time", "death", "censoring_time"]
        taken += ["last_healthy", "true_onset_time"] if self.visits else []
        taken += ["sampling_weight"] if self.weighted else []
        taken += ["centre", *effects_of(self.centres)] if self.centres else []
        self._set("covariates", dict(self.covariates))
        for name, distribution in self.covariates.items():
            if name in taken:
                raise ValueError(f"covariates cannot be named {name!r}, a column of the cohort.")
            if not is_frozen(distribution):
                raise ValueError(
                    f"covariates[{name!r}] must be a frozen SciPy distribution such as "
                    f"scipy.stats.bernoulli(0.5); got {distribution!r}."
                )
        for name in (f"beta_{hazard}" for hazard in self._hazards):
            betas = by_covariate(getattr(self, name), name, self.covariates, PiecewiseEffect)
            self._set(name, betas)

    @abstractmethod
    def _times(self, ratios: Ratios, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw X and Y. An X after Y is an onset that never happens."""

    def _ratios(self, values: Mapping[str, Any], n: int) -> Ratios:
        ratios: list[Ratio] = []
        for hazard in self._hazards:
            score, terms = np.zeros(n), []
            for covariate, beta in getattr(self, f"beta_{hazard}").items():
                if isinstance(beta, PiecewiseEffect):
                    terms.append((beta, np.broadcast_to(values[covariate], n)))
                else:
                    score += beta * values[covariate]
            if f"centre_{hazard}" in effects_of(self.centres):
                score += values[f"centre_{hazard}"]
            ratios.append(Varying(np.exp(score), terms) if terms else np.exp(score))
        return ratios

    def _lives(
        self, effects: Columns, n: int, rng: np.random.Generator
    ) -> tuple[Columns, np.ndarray]:
        people = {name: draw(source, n, rng) for name, source in self.covariates.items()}
        if self.centres:
            people["centre"] = centre = rng.integers(self.centres.n, size=n)
            people |= {column: values[centre] for column, values in effects.items()}
        onset, death = self._times(self._ratios(people, n), rng)
        eligible_until = death if self.recruited == "alive" else np.minimum(onset, death)
        return people | {"onset_time": onset, "death": death}, eligible_until

    def _willingness(self, people: Columns) -> np.ndarray:
        """Each person's rate of taking part, relative to that of the healthy."""
        return np.where(people["onset_time"] <= people["entry"], self.participation, 1.0)

    def _agree(self, people: Columns, rng: np.random.Generator) -> Any:
        if self.participation == 1:
            return True
        rates = self._willingness(people)
        return max(self.participation, 1) * rng.random(len(rates)) < rates

    def sample(self, n: int, *, random_seed: Seed = None) -> IllnessDeathData:
        """Simulate a cohort.

        Parameters
        ----------
        n : int
            The number of people enrolled. Those who do not reach their entry are replaced.
        random_seed : int, Generator or SeedSequence, optional
            The same seed gives the same cohort. By default each call gives a new one.

        Returns
        -------
        IllnessDeathData
            Its frame has the columns entry, onset_time (blank if none was seen), time, death,
            censoring_time (known for the dead too; inf without censoring) and the covariates.
            `visits` adds last_healthy and true_onset_time, `weighted` adds sampling_weight, and
            `centres` adds centre and its effects.

        Examples
        --------
        >>> from bcif.simulate import IllnessDeathDesign
        >>> design = IllnessDeathDesign(onset=0.02, death=0.03, entry=[40, 50], follow_up=15)
        >>> list(design.sample(200, random_seed=1).frame)
        ['entry', 'onset_time', 'time', 'death', 'censoring_time']
        """
        rng = random_generator(random_seed)
        effects = draw_effects(self.centres, rng) if self.centres else {}
        people = self._enrol(partial(self._lives, effects), n, rng)
        time = exit_time(people["death"], people["censoring_time"])
        onset = np.where(people["onset_time"] <= time, people["onset_time"], np.inf)
        arrays = {
            "entry": people["entry"],
            "onset_time": onset,
            "time": time,
            "death": people["death"] == time,
            "censoring_time": people["censoring_time"],
        }
        columns = arrays | {"onset_time": _blank(onset)}
        if self.visits:
            healthy, ill = onset_windows(self.visits, people["entry"], onset, time, rng)
            arrays |= {"onset_time": ill, "last_healthy": np.nan_to_num(healthy)}
            columns |= {"onset_time": _blank(ill), "last_healthy": healthy}
            columns["true_onset_time"] = _blank(onset)
        if self.weighted:
            arrays["weights"] = columns["sampling_weight"] = 1 / self._willingness(people)
        if self.centres:
            columns |= {name: people[name] for name in ("centre", *effects)}
            if self.centres.cluster:
                arrays["cluster"] = people["centre"]
        columns |= {name: people[name] for name in self.covariates}
        if self.entry is None:
            del columns["entry"]
        return access.from_arrays(
            IllnessDeathData,
            **arrays | {"entry": columns.get("entry")},
            recruited=self.recruited,
            frame=pd.DataFrame(columns),
            unit=self.unit,
        )
