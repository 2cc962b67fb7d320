"""The true curves of any design with an onset time and a death time."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.core.arguments import check_choice, check_number
from bcif.simulate.designs.centres import as_covariates, listed_effects
from bcif.simulate.designs.cohort import CohortDesign, Ratios, by_covariate
from bcif.simulate.designs.quadrature import covariate_rule

type Profile = Mapping[str, float] | None


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class KnownCurves(CohortDesign):
    """A subclass gives the law of onset X and death Y, for each profile, in three methods."""

    @abstractmethod
    def _joint(self, x: float, y: float, ratios: Ratios) -> np.ndarray:
        """P(no onset by x, no death while healthy by y), for x >= y."""

    @abstractmethod
    def _onsets(self, low: float, high: float, alive: float, ratios: Ratios) -> np.ndarray:
        """P(low < X <= high, X <= Y, Y > alive)."""

    @abstractmethod
    def _density(
        self, times: np.ndarray, baseline: np.ndarray, alive: float, ratios: Ratios
    ) -> np.ndarray:
        """The density of onset at each time with Y > max(X, alive), a row per profile.

        It is per unit of `baseline`, which is the cumulative hazard of `onset` at those times.
        """

    def _population(self, profile: Profile) -> tuple[Ratios, np.ndarray]:
        """The hazard ratios of profiles that stand for the population at 0, and their weights."""
        centres = as_covariates(self.centres)
        sources = dict(self.covariates) | centres
        fixed = {} if profile is None else by_covariate(profile, "profile", sources)
        used = set(centres).union(*(getattr(self, f"beta_{name}") for name in self._hazards))
        free = {name: source for name, source in sources.items() if name in used - set(fixed)}
        values, weights = covariate_rule(free)
        values |= fixed
        if self.centres and "centre" in centres:
            values |= listed_effects(self.centres, values["centre"])
        return self._ratios(values, len(weights)), weights

    def _truth(
        self, what: str, times: ArrayLike, start: float | None, given: str | None, profile: Profile
    ) -> np.ndarray:
        grid, s = self._query(times, start)
        given = self.recruited if given is None else given
        check_choice(given, "given", ("alive", "healthy"))
        ratios, weights = self._population(profile)
        first = 0.0 if given == "alive" else s  # onsets count from here

        def joint(x: float, y: float) -> float:
            return weights @ self._joint(x, y, ratios)

        def onsets(low: float, high: float, alive: float) -> float:
            return weights @ self._onsets(low, high, alive, ratios) if high > low else 0.0

        def mass(t: float) -> float:
            later = max(t, s)
            if what == "onset":
                return onsets(first, t, s)
            if what == "death":
                return joint(s, s) - joint(later, later) - onsets(s, t, s)
            if what == "alive":
                return joint(later, later) + onsets(first, later, later)
            return joint(later, later if what == "healthy" else s)

        with np.errstate(over="ignore"):
            population = joint(s, s) + onsets(first, s, s)
            masses = np.array([mass(t) for t in grid.ravel()]).reshape(grid.shape)
        if not population > 0:
            raise ValueError(f"Nobody is {given} at start={s:g} in this design; choose it earlier.")
        return np.clip(masses / population, 0.0, 1.0)

    def _survival_when_ill(
        self, times: ArrayLike, start: float | None, ill_since: float, profile: Profile
    ) -> np.ndarray:
        grid, s = self._query(times, ill_since if start is None else start)
        if ill_since > s:
            raise ValueError(f"ill_since must not be after start={s:g}; got {ill_since:g}.")
        ratios, weights = self._population(profile)
        onset = np.array([ill_since])
        baseline = self.onset.cumulative_hazard(onset)
        with np.errstate(over="ignore"):
            masses = np.array(
                [
                    weights @ self._density(onset, baseline, max(t, s), ratios)[:, 0]
                    for t in np.append(s, grid)
                ]
            )
        if not masses[0] > 0:
            raise ValueError(
                f"Nobody ill since {ill_since:g} is alive at start={s:g} in this design; "
                "choose earlier times."
            )
        return np.clip(masses[1:] / masses[0], 0.0, 1.0).reshape(grid.shape)

    def cumulative_incidence(
        self,
        times: ArrayLike,
        cause: str = "onset",
        *,
        start: float | None = None,
        given: str | None = None,
        profile: Profile = None,
    ) -> np.ndarray:
        """The true probability of onset, or of death without onset, by each time.

        Parameters
        ----------
        times : float or array_like
            Times of 0 or above, in the unit of the design.
        cause : {"onset", "death"}, default "onset"
            ``"death"`` is death without onset.
        start : float, optional
            The time at which the population is defined; by default the earliest possible entry.
        given : {"alive", "healthy"}, optional
            The state of the population at `start`; by default `recruited`. Given "alive", onsets
            before `start` count, as in `pooled_incidence`. "healthy" matches `aalen_johansen`.
        profile : mapping, optional
            Covariate values to hold fixed. The others, frailty and centres are averaged over the
            people in that state at `start`. It may also name a ``centre`` whose effects are
            listed, or effects that are drawn, such as ``centre_onset``.

        Returns
        -------
        ndarray
            F(t), in the shape of `times`.

        Examples
        --------
        >>> from bcif.simulate import IllnessDeathDesign
        >>> design = IllnessDeathDesign(onset=0.01, death=0.02)
        >>> design.cumulative_incidence([60], start=40, given="alive").round(3)
        array([0.43])
        >>> design.cumulative_incidence([60], start=40, given="healthy").round(3)
        array([0.15])
        """
        check_choice(cause, "cause", ("onset", "death"))
        return self._truth(cause, times, start, given, profile)

    def survival(
        self,
        times: ArrayLike,
        *,
        start: float | None = None,
        given: str | None = None,
        profile: Profile = None,
        ill_since: float | None = None,
    ) -> np.ndarray:
        """The true probability of being alive, ill or not.

        Parameters
        ----------
        times : float or array_like
            Times of 0 or above, in the unit of the design.
        start : float, optional
            The time at which the population is defined; by default the earliest possible entry.
        given : {"alive", "healthy"}, optional
            The state of the population at `start`; by default `recruited`.
        profile : mapping, optional
            Covariate values to hold fixed, as in `cumulative_incidence`. By default none is.
        ill_since : float, optional
            For people who fell ill at this time and are alive at `start`, which is then by
            default the same time.

        Returns
        -------
        ndarray
            S_Y(t), in the shape of `times`. It is 1 up to `start`.

        Examples
        --------
        The risk of death within five years, at 70 and ill since 60:

        >>> from bcif.simulate import IllnessDeathDesign
        >>> design = IllnessDeathDesign(onset=0.01, death=0.02, death_after_onset=0.1)
        >>> (1 - design.survival([75], start=70, ill_since=60)).round(4)
        array([0.3935])
        """
        if ill_since is None:
            return self._truth("alive", times, start, given, profile)
        if given not in (None, "alive"):
            raise ValueError(f"ill_since cannot go with given={given!r}. Leave one of them out.")
        since = check_number(ill_since, "ill_since", 0)
        return self._survival_when_ill(times, start, since, profile)

    def event_free_survival(
        self,
        times: ArrayLike,
        *,
        start: float | None = None,
        given: str | None = None,
        profile: Profile = None,
    ) -> np.ndarray:
        """The true probability of being alive and healthy.

        Parameters
        ----------
        times : float or array_like
            Times of 0 or above, in the unit of the design.
        start : float, optional
            The time at which the population is defined; by default the earliest possible entry.
        given : {"alive", "healthy"}, optional
            The state of the population at `start`; by default `recruited`.
        profile : mapping, optional
            Covariate values to hold fixed, as in `cumulative_incidence`. By default none is.

        Returns
        -------
        ndarray
            S_0(t), in the shape of `times`. A time before `start` gets the value at `start`, which
            given "alive" is below 1 if some are ill by then.
        """
        return self._truth("healthy", times, start, given, profile)

    def state_probabilities(
        self,
        times: ArrayLike,
        *,
        start: float | None = None,
        given: str | None = None,
        profile: Profile = None,
    ) -> pd.DataFrame:
        """The true probability of being in each state.

        Parameters
        ----------
        times : float or array_like
            Times of 0 or above, in the unit of the design.
        start : float, optional
            The time at which the population is defined; by default the earliest possible entry.
        given : {"alive", "healthy"}, optional
            The state of the population at `start`; by default `recruited`.
            The estimator `bcif.state_probabilities` is for ``"healthy"``.
        profile : mapping, optional
            Covariate values to hold fixed, as in `cumulative_incidence`. By default none is.

        Returns
        -------
        DataFrame
            Indexed by time, with the columns healthy, ill and dead. A time before `start` gets the
            values at `start`.

        Examples
        --------
        >>> from bcif.simulate import IllnessDeathDesign
        >>> design = IllnessDeathDesign(onset=0.01, death=0.02)
        >>> design.state_probabilities([50]).round(3).to_dict("records")
        [{'healthy': 0.223, 'ill': 0.145, 'dead': 0.632}]
        """
        grid = self._query(times, start)[0].ravel()
        healthy, alive = (self._truth(s, grid, start, given, profile) for s in ("healthy", "alive"))
        states = {"healthy": healthy, "ill": np.maximum(alive - healthy, 0), "dead": 1 - alive}
        return pd.DataFrame(states, index=pd.Index(grid, name="time"))

    def net_survival(
        self, times: ArrayLike, *, start: float | None = None, profile: Profile = None
    ) -> np.ndarray:
        """The true probability of no onset were death removed, for people healthy at `start`.

        Parameters
        ----------
        times : float or array_like
            Times of 0 or above, in the unit of the design.
        start : float, optional
            The time at which the population is defined; by default the earliest possible entry.
        profile : mapping, optional
            Covariate values to hold fixed, as in `cumulative_incidence`. By default none is.

        Returns
        -------
        ndarray
            S_X(t), in the shape of `times`. It is 1 up to `start`.
        """
        return self._truth("net", times, start, "healthy", profile)
