"""A lower and an upper curve."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd
from numpy.typing import ArrayLike

from bcif.core.grids import round_times
from bcif.display.html import card, format_number
from bcif.reference.results.curve import parts_of
from bcif.reference.results.groups import CurveGroups, curves_in
from bcif.reference.uncertainty.parts import together

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Bounds:
    """The result of `peterson_bounds`.

    Attributes
    ----------
    lower, upper : Curve, or with `by` CurveGroups
        The bounds on net survival: event-free survival, and one minus the cumulative incidence.
    """

    lower: Any
    upper: Any

    def summary(self, times: ArrayLike | None = None, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """A table of the two bounds, with limits that add sampling error to each side.

        Parameters
        ----------
        times : float or array_like, optional
            By default the times at which the lower bound jumps.
        ci_prob : float, default 0.95
            The level of each bound's own two-sided interval.

        Returns
        -------
        DataFrame
            A row for each time, and the columns time, at_risk, lower_bound, upper_bound, lower (the
            lower limit of the lower bound) and upper (the upper limit of the upper bound). With
            `by`, a first column named group holds the labels.
        """
        if isinstance(self.lower, CurveGroups):
            parts = {k: Bounds(low, self.upper[k]) for k, low in self.lower.items()}
            tables = [part.summary(times, ci_prob=ci_prob) for part in parts.values()]
            table = pd.concat(tables, ignore_index=True)
            labels = pd.Series(list(parts)).repeat([len(part) for part in tables])
            table.insert(0, "group", labels.to_numpy())
            return table
        low = self.lower.summary(times, ci_prob=ci_prob)
        high = self.upper.summary(low["time"], ci_prob=ci_prob)
        return low[["time", "at_risk"]].assign(
            lower_bound=low["estimate"],
            upper_bound=high["estimate"],
            lower=low["lower"],
            upper=high["upper"],
        )

    def plot(self, ax: Axes | None = None, *, ci_prob: float | None = 0.95) -> Axes:
        """Draw the two bounds, the lower one dashed, with their pointwise intervals.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        ci_prob : float or None, default 0.95
            The level of the shading. None draws the lines alone.

        Returns
        -------
        matplotlib Axes
            The Axes drawn on.
        """
        from bcif.display.style import COLORS, axes

        ax, grouped = axes(ax), isinstance(self.lower, CurveGroups)
        uppers, lowers = (c if grouped else {"": c} for c in (self.upper, self.lower))
        for number, (group, upper) in enumerate(uppers.items()):
            style = {"ci_prob": ci_prob, "color": COLORS[number % len(COLORS)]}
            prefix = f"{group}, " if grouped else ""
            upper.plot(ax, label=f"{prefix}upper bound", linestyle="-", **style)
            lowers[group].plot(ax, label=f"{prefix}lower bound", linestyle="--", **style)
        ax.set(ylabel="Net survival", ylim=(0, 1.02))
        ax.legend(frameon=False, fontsize="small", loc="lower left", ncols=min(len(uppers), 2))
        return ax

    def _glance(self) -> tuple[str, str, pd.DataFrame]:
        grouped = isinstance(self.lower, CurveGroups)
        curves: list[Any] = curves_in(self.lower) if grouped else [self.lower]
        times = round_times(curves[0].start, min(curve.end for curve in curves), count=4)
        bound = curves[0].estimand
        bounded = replace(bound, quantity=bound.quantity.terms[0])
        title = f"Peterson's bounds{together(map(parts_of, curves)).design.aside}, 95% limits"
        return title, str(bounded), self.summary(times)

    def __repr__(self) -> str:
        title, text, table = self._glance()
        return f"{title}\n{text}\n{table.to_string(index=False, float_format=format_number)}"

    def _repr_html_(self) -> str:
        return card(*self._glance())
