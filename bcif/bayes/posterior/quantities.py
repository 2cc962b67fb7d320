"""The curves that a fit gives, and their contrasts."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bcif.bayes.posterior.lower_wedge import assumed_family, assumed_tau, net_curves
from bcif.bayes.posterior.predictions import NET_CAVEAT, NewData, Predictions
from bcif.bayes.processes.curves import STATES, gauss_nodes, running_sum
from bcif.bayes.processes.parameters import Parameters
from bcif.copulas import Archimedean
from bcif.core.arguments import check_choice

_QUANTITIES = (
    "cumulative_incidence",
    "survival",
    "death_without_onset",
    "net_survival",
    "state_probabilities",
    "hazards",
    "restricted_mean",
)


class Quantities(Predictions):
    """The methods of `Fit` that return the draws of a curve."""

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


def copula_options(quantity: str, family: Any, tau: Any) -> dict[str, Any]:
    """The keywords to pass on to a curve's method."""
    if family is None and tau is None:
        return {}
    if quantity != "net_survival":
        raise ValueError(
            f'family and tau apply only to quantity="net_survival": the data identify {quantity}.'
        )
    return {"family": family, "tau": tau}
