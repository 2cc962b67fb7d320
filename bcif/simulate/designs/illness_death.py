"""A population defined by the three hazards of the illness-death model."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bcif.core.arguments import check_choice, check_number
from bcif.simulate.designs.cohort import Betas, Ratios
from bcif.simulate.designs.curves import KnownCurves
from bcif.simulate.designs.effects import accrued, changes, event_time, ratio_at, scaled
from bcif.simulate.designs.hazards import as_hazard
from bcif.simulate.designs.quadrature import landmarks, onset_rule


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class IllnessDeathDesign(KnownCurves):
    """A population defined by its three hazards, and a way of observing it.

    A hazard is a `Weibull`, `Gompertz` or `PiecewiseHazard`, a frozen continuous SciPy
    distribution, or a number, which is a constant rate. Each argument is kept as an attribute.

    Parameters
    ----------
    onset, death : hazard
        Those of onset (h_1) and of death while healthy (h_2).
    death_after_onset : hazard, optional
        That of death when ill (h_3). By default the ill have the baseline hazard `death`.
    clock : {"age", "duration", "both"}, default "age"
        Whether `death_after_onset` runs on the common time scale or on the time since onset.
        With "both" it runs on the first, and `excess` is added to it.
    excess : hazard, optional
        A further hazard of death, by time since onset, for ``clock="both"``. Covariates, centres
        and frailty multiply the sum.
    frailty_variance : float, default 0
        The variance of a gamma frailty, with mean 1 at time 0, that multiplies all three of a
        person's hazards. With 0 there is none.
    covariates : mapping, optional
        Each covariate's name and its frozen SciPy distribution. They are independent at time 0.
    beta_onset, beta_death, beta_death_after_onset : mapping, optional
        Each covariate's log hazard ratio, or a `PiecewiseEffect` if that varies with time. A
        covariate that is not named has no effect on that hazard.
    centres : Centres, optional
        Groups of people who share a random intercept on any of the hazards.
    entry : float, list of float or distribution, optional
        The time of recruitment, independent of all else. A list holds equally likely values. By
        default everyone is followed from 0.
    follow_up, censoring : float, list of float or distribution, optional
        Follow-up ends at ``entry + follow_up`` or at `censoring`, whichever is first. With neither,
        everyone is followed until they die.
    recruited : {"alive", "healthy"}, default "alive"
        The state that a person must be in at entry.
    participation : float, default 1
        The ill enter at this many times the rate of the healthy of the same age. The true curves
        stay those of the population.
    weighted : bool, default False
        Whether the cohort has the sampling weights that undo `participation`.
    visits : float or Visits, optional
        Onset is seen only at visits, this far apart or on this schedule. By default its exact time
        is seen.
    unit : str, default "years"
        The name of the unit of time.

    Examples
    --------
    >>> from bcif.simulate import IllnessDeathDesign
    >>> design = IllnessDeathDesign(onset=0.02, death=0.03, entry=[40, 50], follow_up=15)
    >>> len(design.sample(200, random_seed=1))
    200
    >>> design.cumulative_incidence([60], given="healthy").round(4)
    array([0.2528])
    """

    death_after_onset: Any = None
    beta_death_after_onset: Betas = field(default_factory=dict)
    clock: str = "age"
    excess: Any = None
    frailty_variance: float = 0.0

    _hazards: ClassVar[tuple[str, ...]] = ("onset", "death", "death_after_onset")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self.clock, "clock", ("age", "duration", "both"))
        if self.death_after_onset is not None:
            self._set("death_after_onset", as_hazard(self.death_after_onset, "death_after_onset"))
        elif self.clock == "duration":
            raise ValueError("clock='duration' needs death_after_onset, the hazard it applies to.")
        if (self.excess is not None) != (self.clock == "both"):
            raise ValueError(
                "clock='both' and excess, the hazard that it adds by time since onset, go "
                "together. Give both or neither."
            )
        if self.excess is not None:
            self._set("excess", as_hazard(self.excess, "excess"))
        variance = 0.0 if self.frailty_variance is False else self.frailty_variance
        self._set("frailty_variance", check_number(variance, "frailty_variance", 0))

    def _times(self, ratios: Ratios, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        n = len(ratios[0])
        if variance := self.frailty_variance:
            frailty = np.maximum(rng.gamma(1 / variance, variance, n), 1e-200)
            ratios = [ratio * frailty for ratio in ratios]
        totals = rng.standard_exponential((3, n))
        after = self.death_after_onset or self.death
        with np.errstate(over="ignore"):  # the least frail never have an event
            onset = event_time(self.onset, ratios[0], totals[0])
            death = event_time(self.death, ratios[1], totals[1])
            ill = np.flatnonzero(onset < death)
            since, ratio, total = onset[ill], ratios[2][ill], totals[2, ill]
            if self.clock == "duration":
                death[ill] = since + event_time(after, ratio, total)
            else:
                death[ill] = event_time(after, ratio, total, since)
            if self.excess:  # hazards that add are independent risks
                total = rng.standard_exponential(len(ill))
                of_disease = event_time(self.excess, ratio, total, since, origin=since)
                death[ill] = np.minimum(death[ill], of_disease)
        return onset, death

    def _laplace(self, total: np.ndarray, events: int = 0) -> np.ndarray:
        """E[Z ** events * exp(-Z * total)] over the frailty Z, for 0 or 1 events."""
        if variance := self.frailty_variance:
            return np.exp(-(1 / variance + events) * np.log1p(variance * total))
        return np.exp(-total)

    def _joint(self, x: float, y: float, ratios: Ratios) -> np.ndarray:
        onset, death = accrued(self.onset, ratios[0], 0, x), accrued(self.death, ratios[1], 0, y)
        return self._laplace(onset + death)

    def _density(
        self, times: np.ndarray, baseline: np.ndarray, alive: float, ratios: Ratios
    ) -> np.ndarray:
        after = self.death_after_onset or self.death
        total = scaled(self.onset, ratios[0], baseline) + accrued(self.death, ratios[1], 0, times)
        if self.clock == "duration":
            total += accrued(after, ratios[2], 0, alive - np.minimum(times, alive))
        else:
            total += accrued(after, ratios[2], times, alive)
        if self.excess:
            total += accrued(self.excess, ratios[2], times, alive, origin=times)
        return ratio_at(ratios[0], times) * self._laplace(total, events=1)

    def _onsets(self, low: float, high: float, alive: float, ratios: Ratios) -> np.ndarray:
        after = np.append(landmarks(self.death_after_onset or self.death), changes(ratios[2]))
        steps = np.append(changes(*ratios[:2]), alive)
        breaks = [landmarks(self.onset), landmarks(self.death), steps]
        with np.errstate(invalid="ignore"):  # at infinite times, which make no break
            breaks.append(alive - after if self.clock == "duration" else after)
            if self.excess:
                ends = np.append(changes(ratios[2]), alive)
                breaks.append(
                    np.subtract.outer(ends[ends <= alive], landmarks(self.excess)).ravel()
                )
        times, baseline, weights = onset_rule(self.onset, low, high, np.concatenate(breaks))
        return self._density(times, baseline, alive, ratios) @ weights
