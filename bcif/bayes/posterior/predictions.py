"""Posterior curves as labelled draws: for given covariates, or averaged over the cohort."""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bcif.bayes.posterior.lower_wedge import assumed_family, assumed_tau, net_curves
from bcif.bayes.posterior.view import Posterior
from bcif.bayes.processes.curves import STATES, gauss_nodes, running_sum
from bcif.bayes.processes.parameters import GIVEN, Parameters
from bcif.bayes.processes.structure import Structure
from bcif.bayes.spec.observation import Observation
from bcif.copulas import Archimedean
from bcif.core.arguments import check_choice
from bcif.core.grids import round_times_near
from bcif.core.warnings import warn

type NewData = pd.DataFrame | Mapping[str, Any] | None

MAX_VALUES = 200_000_000  # 1.6 GB
NET_CAVEAT = (
    "Net survival describes a world without death. It rests on an assumption about onset after "
    "death that no data can test."
)
_QUANTITIES = (
    "cumulative_incidence",
    "survival",
    "death_without_onset",
    "net_survival",
    "state_probabilities",
    "hazards",
    "restricted_mean",
)


class Predictions:
    """The curves of a fit."""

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

    def _curve(self, name: str, times: ArrayLike, newdata: NewData) -> xr.DataArray:
        times = self._structure.checked_times(times)
        return self._draws(name, getattr(self._structure.curves(times), name), times, newdata)

    def cumulative_incidence(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """The chance of falling ill by each time, before dying."""
        return self._curve("cumulative_incidence", times, newdata)

    def survival(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """The chance of being alive at each time, ill or not."""
        return self._curve("survival", times, newdata)

    def death_without_onset(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """The chance of dying by each time without ever falling ill."""
        return self._curve("death_without_onset", times, newdata)

    def net_survival(
        self,
        times: ArrayLike,
        newdata: NewData = None,
        *,
        family: str | Archimedean | None = None,
        tau: Any = None,
    ) -> xr.DataArray:
        """The chance of staying free of onset, for those healthy at the start, were death removed.

        No data can test the assumption behind it. By default a copula model assumes that its copula
        also holds for onset after death; an illness-death model, that removing death leaves onset's
        hazard. `family` and `tau` replace that assumption, and leave all that was fitted as it is.

        Parameters
        ----------
        family : str or bcif.copulas.Archimedean, optional
            The copula of onset and death among those healthy at the start, given the covariates.
            With `tau` alone it is the model's own family, or Clayton's if it has none.
        tau : float or PreliZ distribution, optional
            Its Kendall's tau. A prior gives each draw a value of its own, the same in every call,
            so that one interval carries the doubt about tau. With `family` alone, a copula model
            lends its own draws of tau.

        Returns
        -------
        DataArray
            The draws. Where tau varies by draw, it is the coordinate ``tau``.

        References
        ----------
        Rivest and Wells (2001), Journal of Multivariate Analysis 79, 138-155.

        Examples
        --------
        >>> import bcif, preliz
        >>> fit = bcif.IllnessDeathModel(bcif.datasets.bmt()).fit(random_seed=1, progressbar=False)
        >>> doubtful = fit.net_survival([730], family="frank", tau=preliz.Uniform(0, 0.75))
        >>> bool(doubtful.mean() < fit.net_survival([730]).mean())
        True
        """
        if family is None and tau is None:
            return self._curve("net_survival", times, newdata).assign_attrs(assumption=NET_CAVEAT)
        copula = assumed_family(self._posterior, family)
        tau, words = assumed_tau(self._posterior, copula, tau)
        times, given = self._structure.checked_times(times), tau if np.ndim(tau) else None
        curve = net_curves(self._structure, times, copula, [tau if given is None else None])
        draws = self._draws("net_survival", curve, times, newdata, given)
        if given is not None:
            draws = draws.assign_coords(tau=(draws.dims[:2], given.reshape(draws.shape[:2])))
        said = f"Here that is the {copula.name.capitalize()} copula, with tau {words}."
        return draws.assign_attrs(assumption=f"{NET_CAVEAT} {said}")

    def state_probabilities(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """The chance of being healthy, ill or dead at each time, along the dimension `state`."""
        times = self._structure.checked_times(times)
        states = self._structure.curves(times).states
        return self._draws("state_probabilities", states, times, newdata, state=STATES)

    def hazards(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """Each hazard per unit of time, along the dimension `hazard`.

        They are marginal hazards in a copula model, and those at a frailty of 1 in a frailty model.
        On the duration clock, death after onset reads `times` as the time since onset. So does
        "excess", which on two clocks is added to it.
        """
        times, structure = self._structure.checked_times(times), self._structure
        where = {name: structure.timeline.axis(name).interval(times) for name in structure.hazards}

        def rates(parameters: Parameters) -> np.ndarray:
            return np.stack([parameters.hazards[h].rate[:, j] for h, j in where.items()], axis=-1)

        return self._draws("hazards", rates, times, newdata, hazard=list(where))

    def restricted_mean(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """The mean time spent in each `state` between the start and each time."""
        times, timeline = self._structure.checked_times(times), self._structure.timeline
        start = timeline.start
        ends = np.maximum(times, start)
        grid = np.r_[np.linspace(start, ends.max(), 33), timeline.ages.knots, ends]
        edges = np.unique(np.clip(grid, start, ends.max()))
        edges = edges if len(edges) > 1 else np.r_[start, start + 1]
        nodes, weights = gauss_nodes(edges, 4)
        states = self._structure.curves(nodes.ravel()).states

        def areas(parameters: Parameters) -> np.ndarray:
            heights = states(parameters).reshape(-1, *nodes.shape, len(STATES))
            cells = np.einsum("dcns,cn->dsc", heights, weights)
            return running_sum(cells, edges, ends).transpose(0, 2, 1)

        return self._draws("restricted_mean", areas, times, newdata, state=STATES)

    def contrast(
        self,
        times: ArrayLike,
        profile: NewData,
        baseline: NewData,
        *,
        quantity: str = "cumulative_incidence",
        kind: str = "difference",
        family: str | Archimedean | None = None,
        tau: Any = None,
    ) -> xr.DataArray:
        """How one covariate profile's curve differs from another's, draw by draw.

        Parameters
        ----------
        profile, baseline : dict, or data frame of one row
        quantity : str
            The name of any of the curve methods, such as "survival" or "restricted_mean".
        kind : {"difference", "ratio"}
            A ratio is NaN where both curves are zero.
        family, tau
            As in `net_survival`, for that quantity. Both profiles get the same copula.
        """
        check_choice(quantity, "quantity", _QUANTITIES)
        check_choice(kind, "kind", ("difference", "ratio"))
        if any(len(self._table(one)) != 1 for one in (profile, baseline)):
            raise ValueError("profile and baseline must each be one row of covariates.")
        copula = copula_options(quantity, family, tau)
        first, second = (
            getattr(self, quantity)(times, one, **copula).squeeze("row", drop=True)
            for one in (profile, baseline)
        )
        result = first - second if kind == "difference" else first / second
        return result.rename(f"{quantity}_{kind}")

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
        ill_since : float, optional
            The time of onset, for someone who is ill.
        last_healthy : float, optional
            When they were last seen healthy, for someone whose state now is unknown.

        Returns
        -------
        Dataset
            At each time, the chances of being ``healthy``, ``ill`` and ``dead``, and the
            ``cumulative_incidence`` of onset by then, which is 1 for someone already ill.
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


def copula_options(quantity: str, family: Any, tau: Any) -> dict[str, Any]:
    """The keywords to pass on to a curve's method."""
    if family is None and tau is None:
        return {}
    if quantity != "net_survival":
        raise ValueError(
            f'family and tau apply only to quantity="net_survival": the data identify {quantity}.'
        )
    return {"family": family, "tau": tau}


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
