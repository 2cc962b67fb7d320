"""Posterior curves as labelled draws: for given covariates, or averaged over the cohort."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bcif.bayes.posterior.view import Posterior
from bcif.bayes.processes.curves import STATES
from bcif.bayes.processes.parameters import GIVEN, Parameters
from bcif.bayes.processes.structure import Structure
from bcif.bayes.spec.observation import Observation
from bcif.core.grids import round_times_near
from bcif.core.warnings import warn

type NewData = pd.DataFrame | Mapping[str, Any] | None

MAX_VALUES = 200_000_000  # 1.6 GB
NET_CAVEAT = (
    "Net survival describes a world without death. It rests on an assumption about onset after "
    "death that no data can test."
)


class Predictions:
    """How a fit labels its draws, and its prediction for one person."""

    _posterior: Posterior

    @property
    def _structure(self) -> Structure:
        return self._posterior.structure

    def _table(self, newdata: NewData) -> pd.DataFrame:
        if isinstance(newdata, Mapping | pd.Series):
            single = all(np.ndim(value) == 0 for _, value in newdata.items())
            newdata = pd.DataFrame([dict(newdata)] if single else newdata)
        if not isinstance(newdata, pd.DataFrame) or not len(newdata):
            raise TypeError(
                "newdata must be a data frame with at least one row, or a dict such as {'male': 1}."
            )
        if len(newdata.columns) and not self._structure.covariates.columns:
            raise ValueError("This model has no covariates. Leave newdata out, or fit a formula.")
        return newdata

    def _draws(
        self,
        name: str,
        curve: Callable[[Parameters], np.ndarray],
        times: np.ndarray,
        newdata: NewData,
        given: np.ndarray | None = None,
        **extra: list[Any],
    ) -> xr.DataArray:
        posterior, structure = self._posterior.draws, self._structure
        coords: dict[str, Any] = {dim: posterior[dim].to_numpy() for dim in ("chain", "draw")}
        coords["time"] = times
        if newdata is not None:
            table = self._table(newdata)
            rows, coords["row"] = structure.covariates.encode(table), table.index.to_numpy()
        coords |= extra
        shape = [len(labels) for labels in coords.values()]
        if np.prod(shape, dtype=float) > MAX_VALUES:
            raise ValueError(
                f"That asks for {dict(zip(coords, shape, strict=True))} values, more than "
                f"{MAX_VALUES:,} in all. Ask for fewer times or rows at once."
            )
        draws = {**self._posterior.values, **({} if given is None else {GIVEN: given})}
        if newdata is None:
            values = self._posterior.mean(curve, draws, healthy=name == "net_survival")
        else:
            values = np.stack([structure.evaluate(curve, draws, row) for row in rows], 2)
        return xr.DataArray(values.reshape(shape), coords, list(coords), name=name)

    def predict(
        self,
        times: ArrayLike,
        newdata: NewData = None,
        *,
        now: float,
        ill_since: float | None = None,
        last_healthy: float | None = None,
    ) -> xr.Dataset:
        """The outlook of someone who is alive `now`, and by default healthy.

        Parameters
        ----------
        times : array_like
            The times at which to evaluate, none before `now`. They are on the data's scale, and not
            counted from `now`.
        newdata : DataFrame or dict, optional
            Covariates, one row for each person. A model with covariates needs it.
        now : float
            The present time, no earlier than the start.
        ill_since : float, optional
            The time of onset, for someone who is ill.
        last_healthy : float, optional
            When they were last seen healthy, for someone whose state now is unknown. It cannot be
            combined with `ill_since`.

        Returns
        -------
        Dataset
            Draws of the chances of being ``healthy``, ``ill`` and ``dead``, and of the
            ``cumulative_incidence`` of onset by then, which is 1 for someone already ill. Each has
            dimensions (chain, draw, time); with `newdata`, (chain, draw, time, row).

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> healthy = fit.predict([730], {"group": "ALL"}, now=365)
        >>> ill = fit.predict([730], {"group": "ALL"}, now=365, ill_since=365)
        >>> ill["dead"].dims, bool(ill["dead"].mean() > healthy["dead"].mean())
        (('chain', 'draw', 'time', 'row'), True)
        """
        times, structure = self._structure.checked_times(times), self._structure
        timeline = structure.timeline
        if not isinstance(now, Real) or not timeline.start <= now <= times.min():
            raise ValueError(
                f"now={now!r} must lie between the model's start, {timeline.start:g}, and the "
                f"earliest of times, {times.min():g}. Times are on the data's scale, not from now."
            )
        if newdata is None and structure.covariates.columns:
            raise ValueError("A prediction for one person needs their covariates, as newdata.")
        from_start = structure.process.needs_whole_path and not timeline.rule.learns_from_past
        earliest = timeline.begins if from_start else 0.0
        if ill_since is not None and not (
            isinstance(ill_since, Real) and earliest <= ill_since <= now
        ):
            raise ValueError(
                f"ill_since={ill_since!r} must lie between {earliest:g} and now={now}."
            )
        if ill_since is not None and ill_since < now and structure.process.forgets_onset(timeline):
            warn(
                "In this model the outlook of the ill does not depend on when they fell ill, so "
                'ill_since changes nothing. For it to matter, fit IllnessDeathModel(clock="both"). '
                "To say only that someone is ill, pass ill_since=now."
            )
        if last_healthy is None:
            onward = structure.curves(times, float(now))
        elif ill_since is not None:
            raise ValueError("Give ill_since for someone ill, or last_healthy, but not both.")
        else:
            earliest = 0.0 if timeline.rule.learns_from_past else timeline.begins
            if not (isinstance(last_healthy, Real) and earliest <= last_healthy <= now):
                raise ValueError(
                    f"last_healthy={last_healthy!r} must lie between {earliest:g} and now={now}."
                )
            if 0 < last_healthy < structure.dated_from * (1 - 1e-9):
                warn(
                    f"Most prevalent cases are undated, so the data do not tell how many fell ill "
                    f"between {last_healthy:g} and {structure.dated_from:g}. The chance of illness "
                    f"lies between those for last_healthy=0 and {structure.dated_from:g}."
                )
            onward = structure.curves(np.r_[now, times], float(last_healthy))

        def outlook(parameters: Parameters) -> np.ndarray:
            with np.errstate(invalid="ignore", divide="ignore"):
                if ill_since is None:
                    onset = onward.cumulative_incidence(parameters)
                    chances = np.dstack([onward.states(parameters), onset])
                    return chances if last_healthy is None else _given_alive(chances)
                alive = onward.survival_when_ill(parameters, float(ill_since))
            return np.dstack([0 * alive, alive, 1 - alive, np.ones_like(alive)])

        names = [*STATES, "cumulative_incidence"]
        draws = self._draws("outlook", outlook, times, newdata, quantity=names)
        if draws.isnull().any():
            warn(
                f"In some draws nobody can be in that state at {now:g}. Those draws are NaN. "
                "Choose a time for now at which the cohort has people in that state."
            )
        return draws.to_dataset("quantity")


def draws_of(fit: Predictions, *arguments: Any, **extra: Any) -> xr.DataArray:
    """For bcif's own use: any function of the parameters, averaged and labelled as curves are."""
    return fit._draws(*arguments, **extra)  # noqa: SLF001


def _given_alive(chances: np.ndarray) -> np.ndarray:
    """From the states and the incidence (draws, times, 4), those given life at the first time."""
    (healthy_now, ill_now, dead_now, onset_now), later = chances[:, 0].T, chances[:, 1:]
    gone = np.column_stack([0 * dead_now, 0 * dead_now, dead_now, onset_now - ill_now])
    return np.clip((later - gone[:, None]) / (healthy_now + ill_now)[:, None, None], 0, 1)


def default_times(people: Observation, count: int = 20) -> np.ndarray:
    """About `count` round times, from the first at which anyone can have fallen ill."""
    low = people.earliest
    high = np.quantile(people.time, 0.99)
    if high <= low:
        return np.array([people.time.max()])
    return round_times_near(low, high, count)
