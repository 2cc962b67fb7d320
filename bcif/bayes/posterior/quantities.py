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
        """The chance of falling ill by each time, before dying.

        Under the condition "alive" it includes those who were already ill at the start.

        Parameters
        ----------
        times : array_like
            The times at which to evaluate, on the data's scale.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the curve is the population's average.

        Returns
        -------
        DataArray
            Draws with dimensions (chain, draw, time); with `newdata`, (chain, draw, time, row).

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.cumulative_incidence([365, 730]).dims
        ('chain', 'draw', 'time')
        >>> bool(0.25 < fit.cumulative_incidence([730]).mean() < 0.35)
        True
        """
        return self._curve("cumulative_incidence", times, newdata)

    def survival(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """The chance of being alive at each time, ill or not. It is 1 up to the start.

        Parameters
        ----------
        times : array_like
            The times at which to evaluate, on the data's scale.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the curve is the population's average.

        Returns
        -------
        DataArray
            Draws with dimensions (chain, draw, time); with `newdata`, (chain, draw, time, row).

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.survival([365, 730], {"group": "ALL"}).shape
        (4, 1000, 2, 1)
        """
        return self._curve("survival", times, newdata)

    def death_without_onset(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """The chance of dying by each time without ever falling ill. It is 0 up to the start.

        Parameters
        ----------
        times : array_like
            The times at which to evaluate, on the data's scale.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the curve is the population's average.

        Returns
        -------
        DataArray
            Draws with dimensions (chain, draw, time); with `newdata`, (chain, draw, time, row).

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> bool((fit.death_without_onset([730]) < 1 - fit.survival([730])).all())
        True
        """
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
        times : array_like
            The times at which to evaluate, on the data's scale.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the curve is the population's average.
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
            Draws with dimensions (chain, draw, time); with `newdata`, (chain, draw, time, row). The
            attribute ``assumption`` says what was assumed. If `family` or `tau` gives each draw its
            own tau, that is the coordinate ``tau``.

        References
        ----------
        Rivest and Wells (2001). A martingale approach to the copula-graphic estimator for the
        survival function under dependent censoring. Journal of Multivariate Analysis 79, 138-155.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> import preliz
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
        """The chance of being healthy, ill or dead at each time.

        Parameters
        ----------
        times : array_like
            The times at which to evaluate, on the data's scale.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the curve is the population's average.

        Returns
        -------
        DataArray
            Draws with dimensions (chain, draw, time, state); with `newdata`,
            (chain, draw, time, row, state). The states are "healthy", "ill" and "dead".

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.state_probabilities([365, 730]).sel(state="ill").shape
        (4, 1000, 2)
        """
        times = self._structure.checked_times(times)
        states = self._structure.curves(times).states
        return self._draws("state_probabilities", states, times, newdata, state=STATES)

    def hazards(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """Each hazard at each time, as a rate per unit of the data's time.

        They are marginal hazards in a copula model, and those at a frailty of 1 in a frailty model.
        Before the start, a hazard that the model does not estimate there is 0.

        Parameters
        ----------
        times : array_like
            The times at which to evaluate, on the data's scale. On the duration clock,
            "death_after_onset" reads them as the time since onset. So does "excess", which on two
            clocks is added to it.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the hazards are averaged over the mix of
            covariates at the start, and not over that among those still at risk.

        Returns
        -------
        DataArray
            Draws with dimensions (chain, draw, time, hazard); with `newdata`,
            (chain, draw, time, row, hazard). The hazards are "onset", "death" and, where the model
            has them, "death_after_onset" and "excess".

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.hazards([100, 365], {"group": "ALL"})["hazard"].values.tolist()
        ['onset', 'death', 'death_after_onset']
        """
        times, structure = self._structure.checked_times(times), self._structure
        where = {name: structure.timeline.axis(name).interval(times) for name in structure.hazards}

        def rates(parameters: Parameters) -> np.ndarray:
            return np.stack([parameters.hazards[h].rate[:, j] for h, j in where.items()], axis=-1)

        return self._draws("hazards", rates, times, newdata, hazard=list(where))

    def restricted_mean(self, times: ArrayLike, newdata: NewData = None) -> xr.DataArray:
        """The mean time spent healthy, ill and dead between the start and each time.

        Parameters
        ----------
        times : array_like
            The horizons, on the data's scale. One before the start gives 0.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the curve is the population's average.

        Returns
        -------
        DataArray
            Draws in the data's unit of time, with dimensions (chain, draw, time, state); with
            `newdata`, (chain, draw, time, row, state). The states are "healthy", "ill" and "dead".

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> days = fit.restricted_mean([730]).mean(("chain", "draw"))
        >>> days.dims, round(float(days.sum()))
        (('time', 'state'), 730)
        """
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
        times : array_like
            The times at which to evaluate, on the data's scale.
        profile, baseline : dict, or DataFrame of one row
            The covariates of interest, and those to compare them with.
        quantity : str, default "cumulative_incidence"
            The method whose curves are compared; also "survival", "death_without_onset",
            "net_survival", "state_probabilities", "hazards" or "restricted_mean".
        kind : {"difference", "ratio"}, default "difference"
            The profile's curve minus the baseline's, or divided by it. A ratio is NaN where both
            are zero.
        family, tau : optional
            For ``quantity="net_survival"`` only, the copula to assume, as in `net_survival`. Both
            profiles get the same one.

        Returns
        -------
        DataArray
            Draws with dimensions (chain, draw, time), and then ``state`` or ``hazard`` if the
            quantity has it.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> gap = fit.contrast([730], {"group": "AML high risk"}, {"group": "AML low risk"})
        >>> gap.dims, bool((gap > 0).mean() > 0.95)
        (('chain', 'draw', 'time'), True)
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
