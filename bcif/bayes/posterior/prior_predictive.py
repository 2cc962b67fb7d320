"""The incidence curves that a model's priors imply."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bcif.bayes.posterior.predictions import default_times
from bcif.bayes.posterior.specification import Specification
from bcif.bayes.posterior.summaries import credible_band
from bcif.bayes.processes.structure import MAX_TIMES
from bcif.core.arguments import check_time_grid
from bcif.display.html import card, format_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Cumulative incidence that the priors imply, at the cohort's mean covariates"


class PriorPredictive:
    """Draws from a model's priors, from ``model.prior_predictive()``.

    Attributes
    ----------
    idata : xarray.DataTree
        Its group ``prior`` has the model's parameters, in a single chain. ``cif``, with dimensions
        (chain, draw, time), is the cumulative incidence at the cohort's mean covariates.
    """

    def __init__(
        self, model: Specification, draws: int, times: ArrayLike | None, rng: np.random.Generator
    ) -> None:
        structure, people, scales = model.structure, model.observation, model.likelihood.scales
        drawn = model.priors.draw(structure, scales, draws, rng)
        if times is None:  # from where the curves are zero
            first = 0.0 if people.rule.learns_from_past else people.start
            times = np.r_[first, default_times(people, 40)]
        times = check_time_grid(times, MAX_TIMES)
        values = {name: drawn[name] for name in structure.variables}
        with np.errstate(over="ignore", invalid="ignore"):
            curve = structure.curves(times).cumulative_incidence
            drawn = drawn | {"cif": structure.evaluate(curve, values, scales.centre)}
        dims = {"cif": ["time"]} | {k: v for one in structure.effects for k, v in one.dims.items()}
        variables = {k: (["chain", "draw", *dims.get(k, [])], v[None]) for k, v in drawn.items()}
        coords = {"chain": [0], "draw": np.arange(len(drawn["cif"])), "time": times}
        prior = xr.Dataset(variables, coords | structure.coords)
        self.idata, self._unit = xr.DataTree.from_dict({"prior": prior}), structure.unit

    def summary(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The prior mean and pointwise interval of the cumulative incidence.

        Parameters
        ----------
        ci_prob : float, default 0.95
            The probability of the equal-tailed intervals.

        Returns
        -------
        DataFrame
            A row for each time. The columns are ``time``, ``estimate``, ``lower`` and ``upper``.

        Examples
        --------
        >>> import bcif
        >>> prior = bcif.IllnessDeathModel(bcif.datasets.bmt()).prior_predictive(random_seed=1)
        >>> bool(prior.summary()["upper"].max() > 0.9)  # the default priors rule out little
        True
        """
        return credible_band(
            self.idata["prior"].to_dataset()["cif"], ci_prob=ci_prob, simultaneous=False
        )

    def plot(self, ax: "Axes | None" = None, *, ci_prob: float = 0.95) -> "Axes":
        """Draw up to 60 of the curves, over their pointwise interval.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default on a new figure.
        ci_prob : float, default 0.95
            The probability of the equal-tailed intervals.

        Returns
        -------
        Axes
            The Matplotlib Axes drawn on.

        Examples
        --------
        >>> import bcif
        >>> prior = bcif.IllnessDeathModel(bcif.datasets.bmt()).prior_predictive(random_seed=1)
        >>> ax = prior.plot()
        """
        from bcif.display.posterior import plot_prior

        curves = self.idata["prior"]["cif"].to_numpy()[0, :60]
        return plot_prior(self.summary(ci_prob=ci_prob), curves, ax, self._unit, ci_prob)

    def _shown(self) -> pd.DataFrame:
        table = self.summary()
        return table[:: -max(1, len(table) // 5)][::-1]

    def __repr__(self) -> str:
        return f"{_TITLE}\n{self._shown().to_string(index=False, float_format=format_number)}"

    def _repr_html_(self) -> str:
        return card(_TITLE, (), self._shown())
