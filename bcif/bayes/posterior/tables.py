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

        Parameters
        ----------
        times : array_like, optional
            Where to give the population's cumulative incidence; by default at about 20 round times.
        ci_prob : float, default 0.95
            The probability of the equal-tailed intervals.

        Returns
        -------
        DataFrame
            A row for each value, labelled as in ``tau`` or ``cif[365]``. The columns are ``mean``,
            ``sd``, ``lower``, ``upper``, ``r_hat``, ``ess_bulk`` and ``mcse_mean``. The ``beta_``
            rows are log hazard ratios. From your own model it also shows each of your variables
            that has up to 12 values.

        References
        ----------
        Vehtari et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for
        assessing convergence of MCMC. Bayesian Analysis 16, 667-718.

        Examples
        --------
        >>> import bcif
        >>> cohort = bcif.datasets.bmt()
        >>> fit = bcif.CopulaModel(cohort, knots=4).fit(random_seed=1, progressbar=False)
        >>> fit.summary([365, 730]).index.tolist()
        ['tau', 'theta', 'cif[365]', 'cif[730]']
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
        """A credible band of the cumulative incidence. `bcif.credible_band` does any curve.

        Parameters
        ----------
        times : array_like
            The times at which to evaluate, on the data's scale.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the curve is the population's average.
        ci_prob : float, default 0.95
            The probability of the band.
        simultaneous : bool, default True
            Whether the band holds each curve at all the `times` at once, or at each on its own.

        Returns
        -------
        DataFrame
            The columns are ``time``, with `newdata` also ``row``, and then ``estimate`` (the
            posterior mean), ``lower`` and ``upper``.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> list(fit.band([180, 365, 730]))
        ['time', 'estimate', 'lower', 'upper']
        """
        draws = self.cumulative_incidence(times, newdata)
        return summaries.credible_band(draws, ci_prob=ci_prob, simultaneous=simultaneous)

    def hazard_ratios(
        self, *, ci_prob: float = 0.95, times: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The hazard ratio per unit of each covariate.

        In your own model it is the ratio of each pattern to the baseline hazard.

        Parameters
        ----------
        ci_prob : float, default 0.95
            The probability of the equal-tailed intervals.
        times : array_like, optional
            Gives the ratios at these times, wherever the hazard is estimated. On the duration
            clock, death after onset reads them as the time since onset. By default the ratios are
            those after the start, and an effect in ``tve()`` is averaged over time.

        Returns
        -------
        DataFrame
            The columns are ``hazard``, ``covariate``, with `times` also ``time``, and then
            ``hazard_ratio`` (the posterior median), ``lower``, ``upper`` and ``prob_above_1``, the
            posterior probability that the covariate raises the hazard.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> ratios = fit.hazard_ratios().set_index(["hazard", "covariate"])["hazard_ratio"]
        >>> bool(ratios["onset", "group[T.AML low risk]"] < 1)  # against the first group, ALL
        True
        """
        grid = None if times is None else self._structure.checked_times(times)
        return ratio_tables.hazard_ratios(self._posterior, ci_prob, grid)

    def group_effects(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The random intercepts, as each group's hazard ratio to a typical group after the start.

        Parameters
        ----------
        ci_prob : float, default 0.95
            The probability of the equal-tailed intervals.

        Returns
        -------
        DataFrame
            The columns are ``hazard``, ``factor`` (the name in ``(1|name)``), ``group``,
            ``hazard_ratio`` (the posterior median), ``lower``, ``upper`` and ``prob_above_1``.

        Examples
        --------
        >>> import bcif
        >>> formula = {"onset": "tve(z8) + (1|z9)"}  # a grade of disease, and the hospital
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), formula, knots=4)
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.group_effects()["group"].tolist()
        [1, 2, 3, 4]
        """
        return ratio_tables.group_effects(self._posterior, ci_prob)


def _few_enough(posterior: xr.Dataset, names: list[str], structure: Structure) -> list[str]:
    """Of a user's model, the variables to list. Those of `smooth_hazard` are left out, as ever."""
    smoothing = {name for h in structure.hazards.values() for name in h.baseline.prior_names}
    patterns = {effect.variable for effect in structure.ratios if isinstance(effect, ByPattern)}
    most = MAX_LISTED * posterior.sizes["chain"] * posterior.sizes["draw"]
    found = [name for name in names if name in posterior and name not in smoothing | patterns]
    return [name for name in found if posterior[name].size <= most]
