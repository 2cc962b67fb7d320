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

    The curve methods take `times`, and `newdata`: a data frame, or a dict, of covariates. Without
    `newdata` the curve is averaged over the population at the start, of which the cohort are the
    survivors. They return draws with dimensions (chain, draw, time[, row]), and then any of their
    own.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws, for ArviZ.
    """

    def __init__(self, posterior: Posterior, model: Any) -> None:
        self._posterior, self._model = posterior, model

    @property
    def idata(self) -> xr.DataTree:
        return self._posterior.idata

    @idata.setter
    def idata(self, idata: xr.DataTree) -> None:
        self._posterior = replace(self._posterior, idata=idata)

    @property
    def model(self) -> Any:
        """The `IllnessDeathModel` or `CopulaModel` that was fitted, with its data."""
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
        """The largest ``r_hat``, the smallest ``ess_bulk``, and the number of ``divergences``."""
        return dict(self._posterior.diagnostics)

    @property
    def problems(self) -> list[str]:
        """What is wrong with the draws, in plain words; empty if nothing is."""
        return self._posterior.problems

    def save(self, path: str | os.PathLike[str], *, rows: bool = True) -> None:
        """Write the fit to one netCDF file, which `bcif.load` and plain ArviZ can open.

        The file holds every column of the cohort's rows, unless ``rows=False``.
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
