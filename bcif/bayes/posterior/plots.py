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
        """Draw the hazard ratio of each term in ``tve()`` against time."""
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
        """Draw a posterior curve and its band; with `newdata`, one for each row.

        `quantity` is "cumulative_incidence", "survival", "death_without_onset" or "net_survival".
        The last takes `family` and `tau`, as `net_survival` does.
        "hazards" draws them all on a log scale over the crude rates, between the first and last of
        `times`, with a second panel for one that runs on the time since onset.
        """
        from bcif.display.posterior import plot_bands

        check_choice(quantity, "quantity", [*LABELS, "hazards"])
        options = copula_options(quantity, family, tau)
        if quantity == "hazards":
            rows = [label] if newdata is None else _row_names(self._table(newdata), self._structure)
            hazards = partial(self.hazards, newdata=newdata)
            return plot_hazards(self._posterior, hazards, rows, ax, times, ci_prob, simultaneous)
        times = self._plot_times(quantity) if times is None else times
        draws = getattr(self, quantity)(times, newdata, **options)
        names = [label]
        if newdata is not None:
            draws = draws.assign_coords(row=np.arange(draws.sizes["row"]))
            names = _row_names(self._table(newdata), self._structure)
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
        """A forest plot of `hazard_ratios`."""
        from bcif.display.posterior import plot_forest

        return plot_forest(ratio_tables.hazard_ratios(self._posterior, ci_prob, None), ax, ci_prob)


def _row_names(table: pd.DataFrame, structure: Structure) -> list[Any]:
    if not isinstance(table.index, pd.RangeIndex):
        return [str(label) for label in table.index]
    rows = table.rename(columns=str)[structure.covariates.variables].to_dict("records")
    return [", ".join(f"{name} = {value}" for name, value in row.items()) for row in rows]
