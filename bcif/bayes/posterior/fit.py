"""A fitted model."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bcif.bayes.posterior.checking import Checking
from bcif.bayes.posterior.mix import warn_if_mix_matters
from bcif.bayes.posterior.plots import Plots
from bcif.bayes.posterior.predictions import default_times
from bcif.bayes.posterior.storage.file import write
from bcif.bayes.posterior.tables import Tables
from bcif.bayes.posterior.view import Posterior
from bcif.display.html import card, format_number


class Fit(Tables, Plots, Checking):
    """The posterior of a model, from ``model.fit()``, `bcif.fit_from_draws` or `bcif.load`.

    Its curves describe the population at the `start`: those alive then if `condition` is "alive",
    and those healthy then if it is "history". They come as draws, which `bcif.credible_band` turns
    into a table. Times past the end of follow-up bring a warning.

    Given `newdata`, a data frame or a dict of covariates, a curve has the further dimension
    ``row``, labelled by that frame's index. Without it, the curve is averaged over the population,
    of which the cohort are the survivors.

    Examples
    --------
    >>> import bcif
    >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
    >>> fit = model.fit(random_seed=1, progressbar=False)
    >>> draws = fit.cumulative_incidence([365, 730], {"group": ["ALL", "AML low risk"]})
    >>> dict(draws.sizes)
    {'chain': 4, 'draw': 1000, 'time': 2, 'row': 2}
    >>> list(bcif.credible_band(draws))
    ['time', 'row', 'estimate', 'lower', 'upper']
    """

    def __init__(self, posterior: Posterior, model: Any) -> None:
        self._posterior, self._model = posterior, model

    @property
    def idata(self) -> xr.DataTree:
        """The draws, as a DataTree for ArviZ with the groups ``posterior`` and ``sample_stats``.

        In the posterior, ``cif`` has dimensions (chain, draw, time) and is the population's
        cumulative incidence at about 20 round times. Each ``hazard_`` variable has a rate for each
        interval, at covariates of zero, and each ``beta_`` variable a log hazard ratio for each
        covariate. With weights or clusters, the group ``pseudo_posterior`` keeps the draws as they
        were sampled.
        """
        return self._posterior.idata

    @idata.setter
    def idata(self, idata: xr.DataTree) -> None:
        self._posterior = replace(self._posterior, idata=idata)

    @property
    def model(self) -> Any:
        """The `IllnessDeathModel` or `CopulaModel` that was fitted, with its data.

        A fit from `bcif.fit_from_draws`, or one saved without its rows, has none and refuses.
        """
        self._posterior.require_packaged("fit.model", "To fit again, sample your own PyMC model.")
        return self._posterior.specification and self._model

    @property
    def condition(self) -> str:
        """Whether the curves are for those alive ("alive") or healthy ("history") at the start."""
        return self._structure.timeline.rule.name

    @property
    def start(self) -> float:
        """The time that defines the population."""
        return self._structure.timeline.start

    @property
    def diagnostics(self) -> dict[str, float]:
        """A dict of the largest ``r_hat``, the smallest ``ess_bulk`` and the ``divergences``."""
        return dict(self._posterior.diagnostics)

    @property
    def problems(self) -> list[str]:
        """A list of what is wrong with the draws, in plain words; empty if nothing is."""
        return self._posterior.problems

    def save(self, path: str | os.PathLike[str], *, rows: bool = True) -> None:
        """Write the fit to one netCDF file, which `bcif.load` and plain ArviZ can open.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced.
        rows : bool, default True
            Whether the file holds the cohort's rows, with every column. Without them the fit still
            predicts, but cannot average over covariates, cross-validate or be compared with the
            closed forms.

        Examples
        --------
        >>> import bcif
        >>> cohort = bcif.datasets.bmt()
        >>> fit = bcif.CopulaModel(cohort, knots=4).fit(random_seed=1, progressbar=False)
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(pathlib.Path(folder, "public.nc"), rows=False)
        ...     print([file.name for file in pathlib.Path(folder).iterdir()])
        ['public.nc']
        """
        write(self._posterior, path, rows)

    def _lines(self) -> list[str]:
        return [*self._posterior.description, self._posterior.sampling(), *self.problems]

    def _headline(self) -> pd.DataFrame:
        table = self.summary()[["mean", "lower", "upper"]]
        times = self.idata["posterior"]["time"].to_numpy()
        shown = np.ones(len(times), dtype=bool)
        if len(times) > 8:  # every fifth step of the grid is rounder still
            shown = np.round(times / (times[1] - times[0])) % 5 == 0
        table = table[np.r_[np.ones(len(table) - len(times), dtype=bool), shown]]
        return table.rename(columns={"lower": "2.5%", "upper": "97.5%"})

    def __repr__(self) -> str:
        table = self._headline().to_string(float_format=format_number)
        return "\n".join([self._posterior.title, *self._lines(), table])

    def _repr_html_(self) -> str:
        return card(self._posterior.title, self._lines(), self._headline())


def posterior_of(fit: Fit) -> Posterior:
    """For bcif's own use, so that the class offers users nothing that it might not keep."""
    return fit._posterior  # noqa: SLF001


def with_incidence(fit: Fit) -> Fit:
    """Add the cumulative incidence on the default grid to freshly sampled draws."""
    posterior = posterior_of(fit)
    cif = fit.cumulative_incidence(default_times(posterior.specification.observation))
    fit.idata["posterior"] = xr.DataTree(posterior.draws.assign(cif=cif))
    warn_if_mix_matters(
        posterior, cif["time"].to_numpy(), cif.to_numpy().reshape(-1, cif.shape[-1])
    )
    return fit
