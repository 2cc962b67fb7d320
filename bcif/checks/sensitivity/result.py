"""The result of a sensitivity analysis."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bcif.bayes.posterior.predictions import NET_CAVEAT
from bcif.bayes.posterior.summaries import summarize, tails
from bcif.bayes.processes.copula.process import UNIDENTIFIED
from bcif.checks.ranking import rank
from bcif.checks.sensitivity.cell import ESTIMATED, Cell, Outcome, troubles
from bcif.checks.sensitivity.route import Route
from bcif.checks.sensitivity.tipping import Conclusion, Tip, tips
from bcif.core.arguments import random_generator
from bcif.core.warnings import warn
from bcif.display.html import card, format_number

_KEYS = ["family", "tau", "tau_estimated"]
_ESTIMATES = ["quantity", "time", "covariate", "mean", "lower", "upper"]
_FIT = ["elpd_loo", "elpd_diff", "elpd_diff_se", "pareto_k", "r_hat", "ess_bulk", "divergences"]


class Sensitivity:
    """The result of `bcif.sensitivity`, for each pair of a copula family and a Kendall's tau."""

    def __init__(self, outcomes: dict[Cell, Outcome], route: Route, ci_prob: float) -> None:
        self._outcomes, self._route, self._ci_prob = outcomes, route, ci_prob
        self._fitted = {cell: one for cell, one in outcomes.items() if one.status == "ok"}

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A data frame with a row for each pair, on how its fit went.

        The columns ``family``, ``tau`` (NaN where it is estimated) and ``tau_estimated`` name the
        pair. ``status`` is "ok", "failed" or "out of range", and ``message`` gives any reason or
        warning. ``r_hat``, ``ess_bulk`` and ``divergences`` are the sampler's diagnostics.

        Cross-validation gives ``elpd_loo``, the largest ``pareto_k``, and ``elpd_diff``, which is
        measured from the best pair. ``elpd_diff_se`` includes the Monte Carlo error of both fits,
        which alone is ``elpd_diff_mcse``. From one fit these are NaN, as every pair predicts alike.
        """
        scored = [one for one in self._fitted.values() if one.loo is not None]
        best, rows = max(scored, key=lambda one: one.loo.elpd, default=None), []
        for cell, outcome in self._outcomes.items():
            row = cell.keys | {"status": outcome.status, "message": " ".join(outcome.messages)}
            if best is not None and (loo := outcome.loo) is not None:
                gap = (loo.elpd_i - best.loo.elpd_i).to_numpy()
                mcse = 0.0 if outcome is best else np.hypot(outcome.loo_mcse, best.loo_mcse)
                row |= {"elpd_loo": loo.elpd, "pareto_k": float(loo.pareto_k.max())}
                row |= {"elpd_diff": gap.sum(), "elpd_diff_mcse": mcse}
                row["elpd_diff_se"] = np.sqrt(len(gap) * gap.var(ddof=1) + mcse**2)
            rows.append(row | outcome.diagnostics)
        return pd.DataFrame(rows, columns=[*_KEYS, "status", *_FIT, "message", "elpd_diff_mcse"])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A data frame with a row for each pair and quantity, by time or by covariate.

        It has the columns of `cells` but ``elpd_diff_mcse``, and ``quantity`` (a variable of
        `draws`), ``time``, ``covariate``, the posterior ``mean`` and the equal-tailed ``lower`` and
        ``upper``. A pair that was not fitted has one row, with its status and message.
        """
        rows = []
        for about, outcome in zip(
            self.cells.to_dict("records"), self._outcomes.values(), strict=True
        ):
            for name, draws in outcome.draws.items():
                named = {dim: "covariate" for dim in draws.dims if str(dim).startswith("covariate")}
                table = summarize(draws, self._ci_prob, diagnose=False).rename(columns=named)
                rows += [about | {"quantity": name} | row for row in table.to_dict("records")]
            if outcome.status != "ok":
                rows.append(about)
        return pd.DataFrame(rows, columns=[*_KEYS, "status", *_ESTIMATES, *_FIT, "message"])

    @cached_property
    def draws(self) -> xr.Dataset:
        """A Dataset of every pair's draws, with dimensions (family, tau, chain, draw) first.

        ``net_survival`` and ``cif`` then have ``time``, any ``hazard_ratio_`` variable has its
        covariates, and ``kendall_tau`` has no more. With a baseline, both curves also have a
        ``_baseline``, a ``_difference`` and a ``_ratio``. The labels of ``tau`` are the fixed
        values, and "estimated". Pairs that were not fitted are NaN.
        """
        families = list(dict.fromkeys(cell.family.name for cell in self._outcomes))
        taus = list(dict.fromkeys(cell.label for cell in self._outcomes))
        blank = xr.full_like(next(iter(self._some().values())).draws, np.nan)
        each = [self._fitted[c].draws if c in self._fitted else blank for c in self._outcomes]
        grid = [each[k : k + len(taus)] for k in range(0, len(each), len(taus))]
        stacked = xr.concat([xr.concat(row, "tau") for row in grid], "family")
        labels = np.array(taus, dtype=object if ESTIMATED in taus else float)
        return stacked.assign_coords(family=families, tau=labels)

    @cached_property
    def bounds(self) -> pd.DataFrame:
        """Peterson's bounds on net survival, between which every copula's curve lies.

        A data frame with the columns ``time``, ``lower_bound`` and ``upper_bound``, and the limits
        ``lower`` and ``upper``, which add each side's uncertainty. From a fit the bounds are
        posterior means; with a baseline they bound the difference, even if the two copulas differ.

        References
        ----------
        Peterson (1976). Bounds for a joint distribution function with fixed sub-distribution
        functions: application to competing risks. Proceedings of the National Academy of Sciences
        73, 11-13.
        """
        return self._route.bounds()

    @cached_property
    def prior_sensitivity(self) -> pd.DataFrame:
        """How far tau and the curves move when the prior or the likelihood is raised to a power.

        A data frame with the columns ``family``, ``tau``, ``tau_estimated``, ``quantity`` and
        ``time``; ``prior`` and ``likelihood`` as in ``arviz.psense_summary``, which takes 0.05 or
        more as sensitive; and a ``diagnosis`` in words.

        References
        ----------
        Kallioinen et al. (2024). Detecting and diagnosing prior and likelihood sensitivity with
        power-scaling. Statistics and Computing 34, 57.
        """
        found = zip(self._some(), self._route.power_scaling(self._fitted), strict=True)
        parts = [table.assign(**cell.keys) for cell, table in found]
        table = pd.concat(parts, ignore_index=True)
        return table[[*_KEYS, *table.columns.drop(_KEYS)]]

    def _some(self) -> dict[Cell, Outcome]:
        if not self._fitted:
            raise ValueError(f"No pair was fitted. {self.cells['message'].iloc[0]}")
        return self._fitted

    def tipping_point(
        self,
        quantity: str,
        *,
        above: float | None = None,
        below: float | None = None,
        time: float | None = None,
        covariate: str | None = None,
        probability: float = 0.95,
    ) -> pd.DataFrame:
        """The tau at which a conclusion stops holding, between the lowest and highest of `taus`.

        From one fit, tau is continuous; from refits, it is interpolated between the fixed values.

        Parameters
        ----------
        quantity : str
            A variable of `draws`, such as "net_survival" or "net_survival_difference".
        above, below : float, optional
            The value that the quantity is concluded to be above, or below. Give exactly one.
        time : float, optional
            For a curve, one of the analysis's times. It may be left out if there is only one.
        covariate : str, optional
            For a hazard ratio, its covariate. It may be left out if there is only one.
        probability : float, default 0.95
            The posterior probability that the conclusion must have. It is one-sided: 0.975 matches
            the ends of a 95% interval.

        Returns
        -------
        DataFrame
            A row for each ``family`` and crossing, with its ``tau``, the values ``grid_below`` and
            ``grid_above`` on either side, and where the conclusion ``holds``: "below" or "above"
            that tau. If it never changes, ``tau`` is NaN and it holds "throughout" or "nowhere".

            From one fit there are also the ``median``, ``lower`` and ``upper`` of `tipping_draws`,
            and the probabilities that the quantity is past the value at every tau
            (``prob_throughout``), at none (``prob_nowhere``), and that it somewhere crosses the
            other way (``prob_reversed``), so that one tipping point does not describe it.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> result = bcif.sensitivity(fit, times=[730], progressbar=False)
        >>> tip = result.tipping_point("net_survival", above=0.5)
        >>> tip[["family", "holds"]].values.tolist(), bool(0.3 < tip["tau"][0] < 0.6)
        ([['clayton', 'below']], True)
        """
        found = self._tips(Conclusion(quantity, above, below, time, covariate, probability))
        return pd.DataFrame([tip.row(tails(self._ci_prob)) for tip in found])

    def tipping_draws(
        self,
        quantity: str,
        *,
        above: float | None = None,
        below: float | None = None,
        time: float | None = None,
        covariate: str | None = None,
        probability: float = 0.95,
    ) -> xr.DataArray:
        """The posterior of the tau at which the quantity itself reaches the value, from one fit.

        Parameters
        ----------
        quantity : str
            A variable of `draws`, such as "net_survival" or "net_survival_difference".
        above, below : float, optional
            The value that the quantity is concluded to be above, or below. Give exactly one.
        time : float, optional
            For a curve, one of the analysis's times. It may be left out if there is only one.
        covariate : str, optional
            For a hazard ratio, its covariate. It may be left out if there is only one.
        probability : float, default 0.95
            As in `tipping_point`. Here it only decides which crossings are described.

        Returns
        -------
        DataArray
            With dimensions (family, chain, draw), and an entry along ``family`` for each row of
            `tipping_point`. A draw that crosses several times gives the crossing nearest to that
            row's, in the same direction. One with none is ``inf`` or ``-inf``: it would have to tip
            above the highest of `taus`, or below the lowest.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> result = bcif.sensitivity(fit, times=[730], progressbar=False)
        >>> result.tipping_draws("net_survival", above=0.5).shape
        (1, 4, 1000)
        """
        if self._route.refits:
            raise ValueError(
                "Separate fits share no draws, so they give no posterior of the tipping point. "
                "Use bcif.sensitivity(fit)."
            )
        found = self._tips(Conclusion(quantity, above, below, time, covariate, probability))
        like = next(iter(self._fitted.values())).draws["kendall_tau"]
        each = [like.copy(data=tip.draws().reshape(like.shape)) for tip in found]
        labelled = xr.concat(each, "family").assign_coords(family=[tip.family for tip in found])
        return labelled.rename("tipping_point")

    def _tips(self, conclusion: Conclusion) -> list[Tip]:
        return tips(self._some(), self._route, conclusion)

    def stacking_weights(self, tau: float | None = None) -> pd.Series:
        """The families' weights in the mixture that best predicts a person left out.

        It needs a fit for each pair, so `bcif.sensitivity` must have been given data.

        Parameters
        ----------
        tau : float, optional
            The fixed tau, one of `taus`, at which the families are compared. By default they are
            compared with tau estimated.

        Returns
        -------
        Series
            Weights that sum to 1, indexed by the families that were fitted.

        References
        ----------
        Yao, Vehtari, Simpson and Gelman (2018). Using stacking to average Bayesian predictive
        distributions. Bayesian Analysis 13, 917-1007.

        Examples
        --------
        >>> import bcif
        >>> options = {"families": ["clayton", "independence"], "taus": [None], "knots": 4}
        >>> cohort = bcif.datasets.bmt()
        >>> result = bcif.sensitivity(cohort, **options, random_seed=1, progressbar=False)
        >>> result.stacking_weights().idxmax()
        'clayton'
        """
        loos = {cell.family.name: one.loo for cell, one in self._at(tau).items()}
        if self._route.first_events:
            warn(
                "First events cannot tell families apart, so these weights are due to chance. "
                "Report each family's result, from .table."
            )
        weights = rank(loos)["weight"] if len(loos) > 1 else pd.Series(1.0, list(loos))
        return weights.reindex(list(loos)).rename("weight").rename_axis("family")

    def average(
        self, tau: float | None = None, *, random_seed: int | np.random.Generator | None = None
    ) -> xr.Dataset:
        """The families' `draws`, mixed by `stacking_weights`.

        The weights come from the onsets that were seen. They say nothing about the assumption
        behind net survival, so the mixture does not replace showing the whole range.

        Parameters
        ----------
        tau : float, optional
            The fixed tau, one of `taus`, at which the families are compared. By default they are
            compared with tau estimated.
        random_seed : int or Generator, optional
            Makes the result repeatable. By default it differs from call to call.

        Returns
        -------
        Dataset
            The variables of `draws`, without the dimensions ``family`` and ``tau``. Each draw is
            that of a family chosen at random by its weight.

        References
        ----------
        Yao, Vehtari, Simpson and Gelman (2018). Using stacking to average Bayesian predictive
        distributions. Bayesian Analysis 13, 917-1007.

        Examples
        --------
        >>> import bcif
        >>> options = {"families": ["clayton", "independence"], "taus": [None], "knots": 4}
        >>> cohort = bcif.datasets.bmt()
        >>> result = bcif.sensitivity(cohort, **options, random_seed=1, progressbar=False)
        >>> result.average(random_seed=1)["cif"].dims
        ('chain', 'draw', 'time')
        """
        weights, cells = self.stacking_weights(tau).clip(lower=0), self._at(tau)
        stacked = xr.concat([one.draws for one in cells.values()], "family")
        shape = (stacked.sizes["chain"], stacked.sizes["draw"])
        chosen = random_generator(random_seed).choice(len(cells), shape, p=weights / weights.sum())
        return stacked.isel(family=xr.DataArray(chosen, dims=("chain", "draw")))

    def _at(self, tau: float | None) -> dict[Cell, Outcome]:
        if not self._route.refits:
            raise ValueError(
                "From one fit every copula predicts the data alike, so nothing can weigh them. To "
                "ask which fits the onsets seen, use bcif.sensitivity(data); to average over your "
                "own doubt, fit.net_survival(tau=prior)."
            )
        wanted = None if tau is None else round(tau, 12)
        cells = {cell: one for cell, one in self._some().items() if cell.tau == wanted}
        if not cells:
            known = list(dict.fromkeys(cell.tau for cell in self._fitted))
            raise ValueError(f"No family was fitted with tau={tau}. Choose from {known}.")
        return cells

    def plot(self, ax: Any = None) -> Any:
        """For each family: the incidence, the evidence on tau, and the fan of net survival.

        From one fit the middle panel has net survival at the last time, against tau.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            A row for each fitted family, with three columns; or one Axes, for the fan of a single
            family. By default a new figure is made.

        Returns
        -------
        Axes or array of Axes
            The one Axes given, or else an array of shape (families, 3).

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> result = bcif.sensitivity(fit, times=[730], progressbar=False)
        >>> result.plot().shape
        (1, 3)
        """
        return self._route.plot(self._some(), self.cells[self.cells["status"] == "ok"], ax)

    def _glance(self) -> tuple[str, list[str], pd.DataFrame]:
        refits = self._route.refits
        scores = ["elpd_diff", "elpd_diff_se", "r_hat", "divergences"] if refits else []
        shown = self.cells[["family", "tau", "status", *scores]].copy()
        shown["tau"] = [cell.label for cell in self._outcomes]
        names = ["cif", "net_survival"] if self._fitted else []
        if names and "net_survival_difference" in self.draws:
            names = [f"{name}_difference" for name in names]
        for name in names:
            last = self.draws[name].isel(time=-1)
            means = last.mean(("chain", "draw"), skipna=False).to_numpy().ravel()
            shown.insert(3, f"{name}[{float(last['time']):g}]", means)
        lines = [
            NET_CAVEAT,
            *([UNIDENTIFIED] if self._route.first_events else []),
            *self._route.notes,
            *troubles(self._outcomes),
        ]
        how = "fitted" if refits else "computed from one fit"
        title = f"Sensitivity to the copula: {len(self._fitted)} of {len(shown)} pairs {how}"
        return title, lines, shown

    def __repr__(self) -> str:
        title, lines, shown = self._glance()
        table = shown.to_string(index=False, float_format=format_number, na_rep="")
        return "\n".join([title, *lines, table])

    def _repr_html_(self) -> str:
        return card(*self._glance())
