"""What the sections of a report share: its settings, and the results that later ones reuse."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bcif.app.names import Names
from bcif.data import IllnessDeathData, access
from bcif.data.illness_death import examine

CHAINS = 4
WINDOWS = "onsets known only to a window"
SIMPLE, INCIDENT = "simple", "incident"  # the default closed form, and that without prevalent cases
DEFAULT, REFINED, CLAYTON = "illness-death model", "refined illness-death model", "Clayton model"


@dataclass(frozen=True)
class Estimate:
    """The incidence of onset at one time, among those in the state `given` at `start`."""

    name: str
    given: str
    start: float
    time: float
    value: float
    lower: float
    upper: float


@dataclass
class Found:
    """The assumptions that some test has rejected so far."""

    entry_matters: bool = False
    cases_differ: bool = False  # prevalent from incident ones
    duration_matters: bool = False  # to death after onset


@dataclass(frozen=True, eq=False)
class Analysis:
    data: Any
    names: Names
    by: str | None
    start: float | None
    times: np.ndarray
    models: bool
    draws: int
    ci_prob: float
    random_seed: int
    executor: Executor | None
    progressbar: bool
    # Both by the model's name as it stands within a sentence.
    fits: dict[str, Any] = field(default_factory=dict)
    comparisons: dict[str, Any] = field(default_factory=dict)
    estimates: dict[str, Estimate] = field(default_factory=dict)  # also SIMPLE and INCIDENT
    found: Found = field(default_factory=Found)
    methods: list[str] = field(default_factory=list)  # the sentences of the last section

    @property
    def follows_the_ill(self) -> bool:
        """Whether deaths after onset were seen."""
        return isinstance(self.data, IllnessDeathData) and not examine(self.data).unfollowed

    @property
    def uses_prevalent_cases(self) -> bool:
        """Whether the default estimate of incidence does."""
        if not isinstance(self.data, IllnessDeathData):
            return False
        return self.data.recruited == "alive" and not examine(self.data).obstacle

    @property
    def windows(self) -> bool:
        """Whether some onsets are known only to a window."""
        return bool(access.windows(self.data).any())

    @property
    def design(self) -> list[str]:
        """Which of weights and clusters the data have."""
        given = {"weights": self.data.weights, "clusters": self.data.cluster}
        return [name for name, column in given.items() if column is not None]

    @property
    def sampling(self) -> dict[str, Any]:
        return {"random_seed": self.random_seed, "progressbar": self.progressbar}

    @property
    def level(self) -> str:
        return f"{100 * self.ci_prob:g}%"

    def interval(self, estimate: float, lower: float, upper: float) -> str:
        value, low, high = (f"{x:#.3g}".removesuffix(".") for x in (estimate, lower, upper))
        return f"{value} ({self.level} interval {low} to {high})"
