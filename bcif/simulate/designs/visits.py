"""Onset that is seen only at visits."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bcif.core.arguments import check_flag, check_number, check_positive
from bcif.core.ties import TOLERANCE


@dataclass(frozen=True)
class Visits:
    """A visit at entry and then at regular times, at which alone the disease is seen.

    Deaths keep their exact times. An onset between the last visit and exit goes unseen.

    Parameters
    ----------
    every : float
        The time between planned visits.
    jitter : float, default 0
        Each visit after entry is early or late by up to this much, uniformly. At most half of
        `every`, so that visits keep their order.
    missed : float, default 0
        The probability of missing each visit after entry, whatever the person's health.
    dated : bool, default False
        Whether those ill at entry know when they fell ill. By default they do not.

    Examples
    --------
    >>> from bcif.simulate import IllnessDeathDesign, Visits
    >>> design = IllnessDeathDesign(onset=0.1, death=0, follow_up=9, visits=Visits(every=3))
    >>> cases = design.sample(200, random_seed=1).frame.dropna()
    >>> sorted(set(zip(cases["last_healthy"], cases["onset_time"])))
    [(0.0, 3.0), (3.0, 6.0), (6.0, 9.0)]
    """

    every: float
    jitter: float = 0.0
    missed: float = 0.0
    dated: bool = False

    def __post_init__(self) -> None:
        checked = {
            "every": check_positive(self.every, "every"),
            "jitter": check_number(self.jitter, "jitter", 0),
            "missed": check_number(self.missed, "missed", 0),
            "dated": check_flag(self.dated, "dated"),
        }
        vars(self).update(checked)
        if self.jitter > self.every / 2:
            raise ValueError(
                f"jitter must be at most half of every, {self.every / 2:g}, so that visits keep "
                f"their order; got {self.jitter:g}."
            )
        if self.missed >= 1:
            raise ValueError(f"missed is a probability and must be below 1; got {self.missed:g}.")


def as_visits(value: Any) -> Visits | None:
    """Accept a schedule, or the time between punctual visits."""
    if value is None or isinstance(value, Visits):
        return value
    if not isinstance(value, Real):
        raise ValueError(
            "visits must be None, the time between visits, or a schedule such as "
            f"Visits(every=3, jitter=0.5, missed=0.1); got {value!r}."
        )
    return Visits(check_positive(value, "visits"))


def onset_windows(
    visits: Visits, entry: np.ndarray, onset: np.ndarray, time: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """When each person was last seen healthy (NaN if never) and first seen ill (inf if never).

    Only the two visits around onset or exit matter, and the runs of missed visits that lead to
    them are geometric, so the cost does not depend on how many visits there are.
    """
    n = len(entry)
    healthy_until = np.clip(onset, entry, time)
    nearest = np.rint((healthy_until - entry) / visits.every)
    shifts = rng.uniform(-visits.jitter, visits.jitter, (3, n))

    def when(visit: np.ndarray, shift: np.ndarray) -> np.ndarray:
        late = np.where(visit == nearest, shifts[0], shift)
        held = np.where(visit > 0, entry + visit * visits.every + late, entry)
        # A visit planned for the last day is not lost to rounding.
        return np.where(np.abs(held - time) <= TOLERANCE * time, time, held)

    planned = nearest - (when(nearest, shifts[0]) > healthy_until)
    back, forward = rng.geometric(1 - visits.missed, (2, n))
    last_healthy = when(np.maximum(planned + 1 - back, 0), shifts[1])
    first_ill = when(planned + forward, shifts[2])
    first_ill[(first_ill > time) | (onset > time)] = np.inf
    ill = onset <= entry
    last_healthy[ill] = onset[ill] if visits.dated else np.nan
    first_ill[ill] = onset[ill] if visits.dated else entry[ill]
    return last_healthy, first_ill
