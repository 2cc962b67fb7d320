"""A population in which a copula joins the times of onset and death."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bcif.copulas import Archimedean, get_family
from bcif.copulas.lookup import is_built_in
from bcif.simulate.designs.cohort import Ratios
from bcif.simulate.designs.curves import KnownCurves
from bcif.simulate.designs.effects import accrued, changes, event_time, ratio_at, scaled
from bcif.simulate.designs.quadrature import landmarks, onset_rule


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CopulaDesign(KnownCurves):
    """A population in which a copula joins the survival functions of onset and death.

    Parameters
    ----------
    onset, death : hazard
        Those of the two times, each taken by itself: a `Weibull`, `Gompertz` or `PiecewiseHazard`,
        a frozen continuous SciPy distribution, or a number, which is a constant rate. An onset that
        would come after death never happens.
    tau : float
        Kendall's tau between the two times, given the covariates.
    family : str or Archimedean, default "clayton"
        Any family that `bcif.copulas.get_family` accepts.
    covariates, beta_onset, beta_death, centres : optional
        How people differ, as in `IllnessDeathDesign`. The hazard ratios act on `onset` and `death`.
    entry, follow_up, censoring, recruited, participation, weighted, visits, unit : optional
        How people are enrolled and followed, as in `IllnessDeathDesign`.

    Examples
    --------
    If the two times have the same distribution, half of all people fall ill before they die:

    >>> from bcif.simulate import CopulaDesign
    >>> CopulaDesign(onset=1, death=1, tau=0.5).cumulative_incidence([50]).round(3)
    array([0.5])
    """

    tau: float
    family: str | Archimedean = "clayton"

    def __post_init__(self) -> None:
        super().__post_init__()
        family = get_family(self.family)
        self._set("family", family.name if is_built_in(family) else family)
        self._set("tau", family.check_tau(self.tau))

    @property
    def _family(self) -> Archimedean:
        return get_family(self.family) if isinstance(self.family, str) else self.family

    def _times(self, ratios: Ratios, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        onset, death = self._family.sample(len(ratios[0]), self.tau, rng)
        return event_time(self.onset, ratios[0], onset), event_time(self.death, ratios[1], death)

    def _margins(self, baseline: Any, y: Any, ratios: Ratios) -> list[np.ndarray]:
        onset = scaled(self.onset, ratios[0], baseline)
        death = accrued(self.death, ratios[1], 0, y)
        # exp(-300) is as good as zero, and keeps the families within floating-point range.
        return [np.clip(total, 0.0, 300.0) for total in (onset, death)]

    def _joint(self, x: float, y: float, ratios: Ratios) -> np.ndarray:
        family = self._family
        a, b = self._margins(self.onset.cumulative_hazard(x), y, ratios)
        with np.errstate(divide="ignore"):
            return np.exp(-family.joint(a, b, family.theta(self.tau)))

    def _density(
        self, times: np.ndarray, baseline: np.ndarray, alive: float, ratios: Ratios
    ) -> np.ndarray:
        family = self._family
        a, b = self._margins(baseline, np.maximum(times, alive), ratios)
        with np.errstate(divide="ignore"):  # the joint survival underflows
            slope = family.log_derivative(a.ravel(), b.ravel(), 1, 0, family.theta(self.tau))
        return ratio_at(ratios[0], times) * np.exp(slope).reshape(a.shape)

    def _onsets(self, low: float, high: float, alive: float, ratios: Ratios) -> np.ndarray:
        middle = min(max(alive, low), high)  # onsets before `alive` need no integral
        total = self._joint(low, alive, ratios) - self._joint(middle, alive, ratios)
        if high == middle:
            return total
        breaks = np.concatenate([landmarks(self.onset), landmarks(self.death), changes(*ratios)])
        pieces = int(np.ceil(0.45 / (1 - abs(self.tau))))  # association sharpens the integrand
        ends = self._ends_of_support(middle, high, ratios)
        for end in np.unique(ends):
            times, baseline, weights = onset_rule(self.onset, middle, end, breaks, pieces)
            sharing = np.flatnonzero(ends == end)
            for rows in np.array_split(sharing, -(-len(sharing) // 64)):  # to bound the memory
                part = [ratio[rows] for ratio in ratios]
                total[rows] += self._density(times, baseline, alive, part) @ weights
        return total

    def _ends_of_support(self, low: float, high: float, ratios: Ratios) -> np.ndarray:
        """Under negative Clayton dependence nobody is healthy after some finite time."""
        ends = np.full(len(ratios[0]), float(high))
        if self.tau < 0:
            for k in np.flatnonzero(self._joint(high, high, ratios) == 0):
                ratio = [each[k : k + 1] for each in ratios]
                last = event_time(self.onset, ratio[0], np.array([700.0]))[0]
                some, none = low, min(high, last, 1e12)
                for _ in range(100):
                    t = (some + none) / 2
                    some, none = (t, none) if self._joint(t, t, ratio)[0] else (some, t)
                ends[k] = none
        return ends
