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
    """The result of `bcif.sensitivity`."""

    def __init__(self, outcomes: dict[Cell, Outcome], route: Route, ci_prob: float) -> None:
        self._outcomes, self._route, self._ci_prob = outcomes, route, ci_prob
        self._fitted = {cell: one for cell, one in outcomes.items() if one.status == "ok"}

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each pair: its status, LOO, the sampler's diagnostics and any message.

        The status is "ok", "failed" or "out of range". ``tau`` is NaN where it is estimated, and
        ``elpd_diff`` is measured from the best pair. Its standard error includes the Monte Carlo
        error of both fits, which alone is ``elpd_diff_mcse``. From one fit the LOO columns are NaN,
        as every pair predicts alike.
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
        """A row for each pair and quantity, by time or covariate, with the columns of `cells`.

        The quantities are those of `draws`, as the posterior mean and equal-tailed interval. A pair
        that was not fitted has one row, with its status and message.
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
        """``net_survival``, ``cif``, ``kendall_tau`` and any ``hazard_ratio_`` of every pair.

        With a baseline, both curves also have a ``_baseline``, a ``_difference`` and a ``_ratio``.
        The dimension ``tau`` has the fixed values, and "estimated". Unfitted pairs are NaN.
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

        The limits ``lower`` and ``upper`` add each side's uncertainty. From a fit the bounds are
        its posterior's; with a baseline they bound the difference, even if the two copulas differ.
        """
        return self._route.bounds()

    @cached_property
    def prior_sensitivity(self) -> pd.DataFrame:
        """How far tau and the curves move when ArviZ power-scales the prior or the likelihood.

        The columns ``prior`` and ``likelihood`` are those of ``arviz.psense_summary``, which takes
        0.05 or more as sensitive.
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

        The conclusion is that `quantity`, at a `time` or for a `covariate`, is `above` (or `below`)
        a value, with at least this posterior `probability`. That is one-sided: 0.975 matches the
        ends of a 95% interval. From one fit, tau is continuous; from refits, it is interpolated
        between the fixed values.

        Returns
        -------
        DataFrame
            For each family and crossing: ``tau``, the values on the grid on either side, and where
            the conclusion ``holds``: "below" or "above" that tau. If it never changes, ``tau`` is
            NaN and it holds "throughout" or "nowhere" on the grid.

            From one fit there are also the ``median``, ``lower`` and ``upper`` of `tipping_draws`,
            and the probabilities that the quantity is past the value at every tau
            (``prob_throughout``), at none (``prob_nowhere``), and that it somewhere crosses the
            other way (``prob_reversed``), so that one tipping point does not describe it.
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
        quantity, above, below, time, covariate, probability
            As in `tipping_point`.

        Returns
        -------
        DataArray
            By family, chain and draw, with an entry along ``family`` for each row of
            `tipping_point`. A draw that crosses several times gives the crossing nearest to that
            row's, in the same direction. One with none is ``inf`` or ``-inf``: it would have to tip
            above the highest of `taus`, or below the lowest.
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

        The families are compared at this fixed `tau`, or by default with tau estimated.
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

        The weights come from the upper wedge. They say nothing about the assumption behind net
        survival, so the mixture does not replace showing the whole range.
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

        `ax` is an array of Axes with a row for each fitted family and three columns, or one Axes
        for the fan of a single family. The Axes are returned.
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
