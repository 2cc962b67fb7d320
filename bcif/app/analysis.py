"""What the sections of a report share: its settings, and the results that later ones reuse."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bcif.app.names import Names
from bcif.app.series import Risk, Series
from bcif.data import IllnessDeathData, access
from bcif.data.illness_death import examine
from bcif.reference import Curve

CHAINS = 4
FEW_UNDATED = 0.02  # of the prevalent cases: too few for their loss to sway a test
WINDOWS = "onsets known only to a window"
SIMPLE, INCIDENT = "simple", "incident"  # the default closed form, and that without prevalent cases
DEFAULT, REFINED, CLAYTON = "illness-death model", "refined illness-death model", "Clayton model"


@dataclass(frozen=True)
class Estimate:
    """A candidate for the answer: its curve, and its value at the time to quote."""

    series: Series
    risk: Risk
    call: str
    warnings: list[str]


@dataclass(frozen=True)
class EntryEffect:
    """The clearer of the tests of independent entry."""

    matters: bool
    tau: float  # positive if late entrants do better
    event: str


@dataclass
class Found:
    """What the tests have shown so far. None stands for a test that was not made."""

    entry: EntryEffect | None = None
    cases_differ: bool | None = None  # prevalent from incident ones
    cases_hinted: bool = False  # at the 5% level, which is too little to change the question
    duration_matters: bool | None = None  # to death after onset
    duration_hinted: bool = False  # by its own test, though the model as a whole stands
    group_unsound: bool = False  # some group's prevalent cases cannot be used
    keywords: dict[str, Any] = field(default_factory=dict)  # of the model that the checks call for


@dataclass(frozen=True, eq=False)
class Analysis:
    data: Any
    names: Names
    title: str
    call: str
    by: str | None
    start: float | None
    given: str | None  # the population that the user asked for
    times: np.ndarray
    models: bool
    draws: int
    ci_prob: float
    random_seed: int
    executor: Executor | None
    progressbar: bool
    file_warnings: list[str] = field(default_factory=list)  # from reading the data
    # All by the model's name as it stands within a sentence.
    fits: dict[str, Any] = field(default_factory=dict)
    comparisons: dict[str, Any] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)  # also SIMPLE and INCIDENT
    found: Found = field(default_factory=Found)
    methods: list[str] = field(default_factory=list)  # the sentences of the last section

    @property
    def illness_death(self) -> bool:
        return isinstance(self.data, IllnessDeathData)

    @property
    def follows_the_ill(self) -> bool:
        """Whether deaths after onset were seen."""
        return self.illness_death and not examine(self.data).unfollowed

    @property
    def uses_prevalent_cases(self) -> bool:
        """Whether the default estimate of incidence does."""
        if not self.illness_death or self.given == "healthy":
            return False
        return self.data.recruited == "alive" and not examine(self.data).obstacle

    @property
    def staggered(self) -> bool:
        return bool(np.ptp(self.data.entry) > 0)

    @property
    def windows(self) -> bool:
        """Whether some onsets are known only to a window."""
        return bool(access.windows(self.data).any())

    @property
    def visits(self) -> bool:
        """Whether there are windows other than those of undated prevalent cases."""
        return self.windows and bool((access.windows(self.data) & ~self.data.prevalent).any())

    @cached_property
    def dated(self) -> Any:
        """The cohort, for tests that need exact onsets: None unless very few cases lack one."""
        if not self.windows:
            return self.data
        undated = access.windows(self.data)
        if self.visits or undated.sum() > FEW_UNDATED * self.data.prevalent.sum():
            return None
        return self.data.subset(~undated)

    @property
    def model_keywords(self) -> dict[str, Any]:
        """What every model must be given, to describe the population asked for."""
        return {"start": self.start} | ({"condition": "history"} if self.given == "healthy" else {})

    @property
    def design(self) -> list[str]:
        """Which of weights and clusters the data have."""
        given = {"weights": self.data.weights, "clusters": self.data.cluster}
        return [name for name, column in given.items() if column is not None]

    @property
    def ill_at_zero(self) -> int:
        """The onsets at time 0 that count as new cases, as they do without an entry column."""
        return int(((self.data.onset_time == 0) & ~self.data.prevalent).sum())

    @property
    def best_model(self) -> str | None:
        """The illness-death model that has been through the most checks."""
        return next((name for name in (REFINED, DEFAULT) if name in self.fits), None)

    @property
    def time_quoted(self) -> float:
        """The time of the answer, once there is an estimate."""
        return next(iter(self.estimates.values())).risk.time

    @property
    def sampling(self) -> dict[str, Any]:
        return {"random_seed": self.random_seed, "progressbar": self.progressbar}

    @property
    def level(self) -> str:
        return f"{100 * self.ci_prob:g}%"

    def series(self, curve: Curve) -> Series:
        return Series.of_curve(curve, self.ci_prob, self.random_seed)

    def interval(self, risk: Risk) -> str:
        return str(risk).replace("(", f"({self.level} interval ")

    def population(self, series: Series) -> str:
        """Whom a curve describes."""
        start = self.names.time(series.start)
        if self.illness_death and series.start == 0 and self.ill_at_zero:
            return f"people followed from {start}, including those ill from that moment"
        if series.given == "healthy":
            return f"people who are alive and free of {self.names.disease} at {start}"
        if series.start == 0:
            return f"people followed from {start}"
        if self.illness_death:
            return f"everyone alive at {start}, including those already ill"
        return f"people who have had no event by {start}"
