"""The plots of a fit."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.bayes.posterior import ratio_tables, summaries
from bcif.bayes.posterior.hazard_plot import plot_hazards
from bcif.bayes.posterior.predictions import NewData
from bcif.bayes.posterior.quantities import Quantities, copula_options
from bcif.bayes.processes.structure import Structure
from bcif.copulas import Archimedean
from bcif.core.arguments import check_choice
from bcif.core.grids import drawing_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {
    "cumulative_incidence": "Cumulative incidence",
    "survival": "Survival",
    "death_without_onset": "Death without onset",
    "net_survival": "Net survival",
}


class Plots(Quantities):
    """The methods of `Fit` that draw."""

    def plot_varying_effects(self, ax: "Axes | None" = None, *, ci_prob: float = 0.95) -> "Axes":
        """Draw the hazard ratio of each term in ``tve()`` against time, as a median and interval.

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
        >>> formula = {"onset": "tve(z8) + (1|z9)"}  # a grade of disease, and the hospital
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), formula, knots=4)
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.plot_varying_effects().get_yscale()
        'log'
        """
        from bcif.display.varying import plot_varying

        tables = ratio_tables.varying_ratios(self._posterior, ci_prob)
        return plot_varying(tables, ax, self._structure.unit, ci_prob)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        quantity: str = "cumulative_incidence",
        times: ArrayLike | None = None,
        newdata: NewData = None,
        ci_prob: float = 0.95,
        simultaneous: bool = False,
        label: str | None = None,
        family: str | Archimedean | None = None,
        tau: Any = None,
    ) -> "Axes":
        """Draw a curve's posterior mean and its band; with `newdata`, one for each row.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default on a new figure.
        quantity : str, default "cumulative_incidence"
            The curve to draw; also "survival", "death_without_onset", "net_survival" or "hazards".
            The hazards are drawn together on a log scale, over the crude rates. One that runs on
            the time since onset gets a second panel, or the top axis of `ax`.
        times : array_like, optional
            The times to draw; by default a fine grid over the cohort's span. For hazards, only the
            earliest and the latest matter.
        newdata : DataFrame or dict, optional
            Covariates, one row for each curve. By default the curve is the population's average.
            The legend names the rows by the frame's index, or by their covariates if it has the
            default index.
        ci_prob : float, default 0.95
            The probability of the band.
        simultaneous : bool, default False
            Whether the band holds each curve at all times at once, or at each on its own.
        label : str, optional
            The curve's name in the legend. With `newdata` it opens each row's name.
        family, tau : optional
            For ``quantity="net_survival"`` only, the copula to assume, as in `net_survival`.

        Returns
        -------
        Axes
            The Matplotlib Axes drawn on. Of two panels, it is the first.

        Examples
        --------
        >>> import bcif
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> ax = fit.plot(newdata={"group": ["ALL", "AML low risk"]}, label="Markov")
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['Markov, group = ALL', 'Markov, group = AML low risk']
        """
        from bcif.display.posterior import plot_bands

        check_choice(quantity, "quantity", [*LABELS, "hazards"])
        options = copula_options(quantity, family, tau)
        names = [label]
        if newdata is not None:
            names = _row_names(self._table(newdata), self._structure)
            names = names if label is None else [f"{label}, {name}" for name in names]
        if quantity == "hazards":
            hazards = partial(self.hazards, newdata=newdata)
            return plot_hazards(self._posterior, hazards, names, ax, times, ci_prob, simultaneous)
        times = self._plot_times(quantity) if times is None else times
        draws = getattr(self, quantity)(times, newdata, **options)
        if newdata is not None:
            draws = draws.assign_coords(row=np.arange(draws.sizes["row"]))
        table = summaries.credible_band(draws, ci_prob=ci_prob, simultaneous=simultaneous)
        parts = [table] if newdata is None else [part for _, part in table.groupby("row")]
        kind = "simultaneous band" if simultaneous else "pointwise interval"
        rule = self._structure.timeline.rule
        state = "healthy" if quantity == "net_survival" else rule.population
        start = self._structure.timeline.start
        note = f"Posterior mean and {100 * ci_prob:g}% {kind}, given {state} at {start:.4g}."
        note += f" {draws.attrs['assumption']}" if quantity == "net_survival" else ""
        curves = list(zip(names, parts, strict=True))
        return plot_bands(curves, ax, self._structure.unit, LABELS[quantity], note)

    def _plot_times(self, quantity: str) -> np.ndarray:
        grid = self._posterior.draws["time"].to_numpy()
        low = self._structure.timeline.start
        if quantity == "cumulative_incidence" and self._structure.timeline.rule.learns_from_past:
            low = min(low, grid[0])
        return drawing_times(low, grid[-1], self._structure.timeline.ages.knots, 41)

    def plot_hazard_ratios(self, ax: "Axes | None" = None, *, ci_prob: float = 0.95) -> "Axes":
        """Draw `hazard_ratios` as a forest plot: a median and an interval for each.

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
        >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> fit.plot_hazard_ratios().get_xscale()
        'log'
        """
        from bcif.display.posterior import plot_forest

        return plot_forest(ratio_tables.hazard_ratios(self._posterior, ci_prob, None), ax, ci_prob)


def _row_names(table: pd.DataFrame, structure: Structure) -> list[Any]:
    if not isinstance(table.index, pd.RangeIndex):
        return [str(label) for label in table.index]
    rows = table.rename(columns=str)[structure.covariates.variables].to_dict("records")
    return [", ".join(f"{name} = {value}" for name, value in row.items()) for row in rows]
