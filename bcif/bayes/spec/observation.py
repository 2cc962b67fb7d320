"""What was observed of whom, and what the likelihood conditions on."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bcif.bayes.spec.entry import EntryRule
from bcif.data import CompetingRisksData, IllnessDeathData, access, advice
from bcif.data.illness_death import examine
from bcif.data.problems import count

_UNDATED = 0.85  # of the time by which they were ill: where rough estimates put undated onsets


@dataclass(frozen=True, eq=False)
class Paths:
    """Lives up to `time`. Each array covers everyone, and `who` says whose path counts.

    Onset lies in (`last_healthy`, `onset_time`], or is exactly known if these are equal.
    """

    who: np.ndarray
    last_healthy: np.ndarray
    onset_time: np.ndarray  # infinite for those never seen ill
    time: np.ndarray
    died: np.ndarray

    @property
    def ill(self) -> np.ndarray:
        return self.who & np.isfinite(self.onset_time)

    @cached_property
    def healthy_until(self) -> np.ndarray:
        """At the latest."""
        return np.minimum(self.onset_time, self.time)

    @property
    def windows(self) -> np.ndarray:
        return self.who & (self.last_healthy < self.healthy_until)

    def among(self, who: np.ndarray) -> "Paths":
        return replace(self, who=self.who & who)

    def window_columns(self, enrolled: np.ndarray | None) -> tuple[dict[str, np.ndarray], ...]:
        """The columns that place a window, cut at `enrolled` if given, and those of the exit."""
        window = {"after": self.last_healthy, "by": self.healthy_until}
        window |= {} if enrolled is None else {"enrolled": enrolled}
        return window, {"time": self.time, "died": self.died.astype(int)}


@dataclass(frozen=True, eq=False)
class Observation:
    """The people in a likelihood, and their paths. Those of first-event data stop at onset."""

    data: IllnessDeathData | CompetingRisksData  # the rows in use, entering at `begins` or later
    rows: np.ndarray  # their positions in the data the user gave
    enrolled: np.ndarray  # when they really entered, which may be before `begins`
    last_healthy: np.ndarray
    onset_time: np.ndarray
    death: np.ndarray
    prevalent: np.ndarray
    start: float
    begins: float  # as in `Timeline`
    rule: EntryRule
    cause: Hashable | None
    left_out: tuple[str, ...]
    doubts: tuple[str, ...] = ()  # the warnings about the cohort's design

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def entry(self) -> np.ndarray:
        return self.data.entry

    @property
    def time(self) -> np.ndarray:
        return self.data.time

    @property
    def first_event_only(self) -> bool:
        return isinstance(self.data, CompetingRisksData)

    @cached_property
    def onset(self) -> np.ndarray:
        return np.isfinite(self.onset_time)

    @cached_property
    def weights(self) -> np.ndarray:
        """The powers of people's likelihoods, with a mean of 1."""
        if not self.weighted:
            return np.ones(len(self))
        weights = np.asarray(self.data.weights)
        weights = weights / weights.max()  # so that the sum cannot overflow
        return weights / weights.mean()

    @cached_property
    def weighted(self) -> bool:
        return self.data.weights is not None and bool(np.ptp(self.data.weights) > 0)

    @cached_property
    def cluster(self) -> np.ndarray | None:
        """Each person's cluster, numbered from 0; None if no two share one."""
        if self.data.cluster is None:
            return None
        codes = pd.factorize(self.data.cluster)[0]
        return codes if codes.max() + 1 < len(self) else None

    @property
    def simple(self) -> bool:
        """Whether the product of the people's likelihoods is the cohort's true likelihood."""
        return not self.weighted and self.cluster is None

    @property
    def late(self) -> np.ndarray:
        """Who had to survive the model's hazards to enter."""
        return self.entry > self.begins

    @cached_property
    def seen(self) -> Paths:
        """Everyone's path up to their exit."""
        everyone = np.ones(len(self), dtype=bool)
        return Paths(everyone, self.last_healthy, self.onset_time, self.time, self.death)

    @property
    def at_entry(self) -> Paths:
        """The paths up to entry, of those who had one after the start or were ill."""
        onset_time = np.where(self.prevalent, self.onset_time, np.inf)
        last_healthy, alive = np.minimum(self.last_healthy, self.entry), np.zeros_like(self.death)
        return Paths(self.late | self.prevalent, last_healthy, onset_time, self.entry, alive)

    @cached_property
    def undated(self) -> np.ndarray:
        """The cases who joined late, and were never known to be healthy."""
        return self.seen.windows & self.onset & (self.last_healthy == 0) & (self.enrolled > 0)

    @cached_property
    def rough_onset(self) -> np.ndarray:
        """One time for each onset seen: good for cut points and starting values, and no more."""
        middle = np.where(
            self.seen.windows, (self.last_healthy + self.onset_time) / 2, self.onset_time
        )
        return np.where(self.undated, _UNDATED * self.onset_time, middle)

    @cached_property
    def counts_onset(self) -> np.ndarray:
        """Whose onset is an event of the likelihood, and not part of what it conditions on."""
        return self.onset if self.rule.learns_from_past else self.onset & ~self.prevalent

    @property
    def index(self) -> pd.Index:
        return access.table(self.data).index

    @property
    def earliest(self) -> float:
        """The start, or the first dated onset that the model counts if that is before it."""
        if self.begins < self.start:
            return self.start
        dated = self.onset_time[self.counts_onset & ~self.undated]
        return min(self.start, dated.min(initial=np.inf))

    @property
    def span(self) -> tuple[float, float]:
        """The last exit, and the time from which the data say when people fell ill."""
        return float(self.time.max()), self.earliest if self.counts_undated else 0.0

    @property
    def notes(self) -> list[str]:
        """What a reader of the result must know about the cohort."""
        notes = list(self.doubts)
        if (windows := self.seen.windows).any():
            notes.append(
                f"{count((windows & self.onset).sum(), 'onset')} known only to a window "
                f"({self.undated.sum():,} undated); {(windows & ~self.onset).sum():,} more people "
                "may have fallen ill unseen. Visits are taken not to be prompted by symptoms."
            )
        if self.begins < self.start:
            notes.append(
                f"Some people's state at the start is unknown, so the hazards are fitted from "
                f"{self.begins:.6g}."
            )
        if self.rule.learns_from_past and self.start > 0:
            if self.counts_undated:
                notes.append(
                    "The incidence at the start, which is part of every later one, rests on the "
                    "share of entrants found ill."
                )
            else:
                early = int((self.onset_time <= self.start).sum())
                notes.append(
                    f"The incidence at the start, which is part of every later one, rests on "
                    f"{count(early, 'onset')} by then ({early / max(self.onset.sum(), 1):.0%} of "
                    f"all). {advice.UNCHECKED}"
                )
        return notes

    @property
    def counts_undated(self) -> bool:
        """Whether the model counts prevalent cases, and most have no date."""
        return self.rule.learns_from_past and self.undated.sum() > self.prevalent.sum() / 2

    def require_follow_up(self, what: str, way_out: str) -> None:
        """Refuse a parameter that only deaths after onset can inform, if none could be seen."""
        if isinstance(self.data, IllnessDeathData):
            exam = examine(self.data)
            if exam.unfollowed:
                advice.require_follow_up(exam, what, way_out)
