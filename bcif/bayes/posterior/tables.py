"""The tables of a fit."""

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bcif.bayes.posterior import ratio_tables, summaries
from bcif.bayes.posterior.predictions import NewData
from bcif.bayes.posterior.quantities import Quantities
from bcif.bayes.processes.structure import Structure
from bcif.bayes.spec.ratios import ByPattern

MAX_LISTED = 12


class Tables(Quantities):
    """The methods of `Fit` that return a data frame."""

    def summary(self, times: ArrayLike | None = None, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The association, the coefficients and the cumulative incidence, with diagnostics.

        The columns are mean, sd, the equal-tailed lower and upper, r_hat, ess_bulk and mcse_mean.
        From your own model it shows each variable that has up to 12 values.
        """
        posterior = self._posterior.draws
        names = ["tau", "theta", "frailty_variance", "participation"]
        names += [name for effect in self._structure.ratios for name in effect.prior_names]
        if (own := self._posterior.own) is not None:
            names = _few_enough(posterior, [*names, *own], self._structure)
        variables = {name: posterior[name] for name in names if name in posterior}
        variables["cif"] = posterior["cif"] if times is None else self.cumulative_incidence(times)
        tables = []
        for name, draws in variables.items():
            table = summaries.summarize(draws, ci_prob)
            dims = [dim for dim in draws.dims if dim not in ("chain", "draw")]
            parts = [[f"{v:g}" if d == "time" else str(v) for v in table.pop(d)] for d in dims]
            labels = [f"{name}[{', '.join(one)}]" for one in zip(*parts, strict=True)] or [name]
            tables.append(table.set_axis(labels))
        return pd.concat(tables)

    def band(
        self,
        times: ArrayLike,
        newdata: NewData = None,
        *,
        ci_prob: float = 0.95,
        simultaneous: bool = True,
    ) -> pd.DataFrame:
        """A credible band of the cumulative incidence. `bcif.credible_band` does any curve."""
        draws = self.cumulative_incidence(times, newdata)
        return summaries.credible_band(draws, ci_prob=ci_prob, simultaneous=simultaneous)

    def hazard_ratios(
        self, *, ci_prob: float = 0.95, times: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The hazard ratio per unit of each covariate, after the start.

        In your own model it is the ratio of each pattern to the baseline hazard.

        Parameters
        ----------
        times : array, optional
            Gives the ratios at these times. Without it, an effect in ``tve()`` is averaged over
            time. On the duration clock, death after onset reads them as the time since onset.

        Returns
        -------
        DataFrame
            By ``hazard`` and ``covariate``: the posterior median, the equal-tailed interval, and
            ``prob_above_1``, the posterior probability that the covariate raises the hazard.
        """
        grid = None if times is None else self._structure.checked_times(times)
        return ratio_tables.hazard_ratios(self._posterior, ci_prob, grid)

    def group_effects(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The random intercepts, as each group's hazard ratio to a typical group.

        Returns
        -------
        DataFrame
            By ``hazard``, ``factor`` and ``group``, with the columns of `hazard_ratios`.
        """
        return ratio_tables.group_effects(self._posterior, ci_prob)


def _few_enough(posterior: xr.Dataset, names: list[str], structure: Structure) -> list[str]:
    """Of a user's model, the variables to list. Those of `smooth_hazard` are left out, as ever."""
    smoothing = {name for h in structure.hazards.values() for name in h.baseline.prior_names}
    patterns = {effect.variable for effect in structure.ratios if isinstance(effect, ByPattern)}
    most = MAX_LISTED * posterior.sizes["chain"] * posterior.sizes["draw"]
    found = [name for name in names if name in posterior and name not in smoothing | patterns]
    return [name for name in found if posterior[name].size <= most]
