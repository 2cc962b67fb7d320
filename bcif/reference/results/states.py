"""The probabilities of being in each state, alone or by group."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.reference.results.curve import Curve, parts_of
from bcif.reference.results.groups import CurveGroups, Labelled, curves_in
from bcif.reference.results.plots import add_at_risk
from bcif.reference.uncertainty.parts import together

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class StateProbabilities(Labelled[Curve]):
    """A mapping from each state to the `Curve` of being in it. The curves add up to one.

    Examples
    --------
    >>> import bcif
    >>> states = bcif.state_probabilities(bcif.datasets.bmt())
    >>> states.restricted_mean(730)[["state", "estimate"]].round(0)  # days in each state
         state  estimate
    0  healthy     445.0
    1      ill      36.0
    2     dead     249.0
    """

    def at(self, times: ArrayLike, extend: bool = False) -> pd.DataFrame:
        """The probability of every state at some times.

        Parameters
        ----------
        times : float or array_like
            One time or a flat list of them, in the unit of the data.
        extend : bool, default False
            Hold the last value past the end of follow-up. By default the result is NaN there,
            unless nobody was left.

        Returns
        -------
        DataFrame
            Indexed by time, with a column for each state.
        """
        return self._wide(times, extend)

    def plot(self, ax: Axes | None = None, *, at_risk: bool | ArrayLike = False) -> Axes:
        """Draw the probabilities of the states, stacked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        at_risk : bool or array_like, default False
            Write the numbers still healthy or event-free under the plot: at the ticks if True, or
            at these times.

        Returns
        -------
        matplotlib Axes
            The Axes drawn on.
        """
        from bcif.display import curves as display

        (free, first), (start, end) = next(iter(self.items())), self._span()
        grid = np.unique(np.concatenate([[start, end], *(curve.times for curve in self.values())]))
        ax = display.plot_stack(
            self.at(grid[grid <= end]),
            ax,
            xlabel=f"Time ({first.estimand.unit})",
            caption=_caption(self),
            remainder=free,
        )
        add_at_risk({free: parts_of(first)}, ax, at_risk)
        return ax

    def _heading(self) -> list[str]:
        people = parts_of(curves_in(self)[-1]).follow_up.sample.design
        return [f"State probabilities: {people}, 95% intervals", _caption(self)]


class StateGroups(Labelled[StateProbabilities]):
    """A mapping from each group's label to its `StateProbabilities`, as returned with ``by=``."""

    def state(self, name: Hashable) -> CurveGroups:
        """Every group's curve of one state, to plot, compare or test.

        Parameters
        ----------
        name : label
            The state, such as ``"ill"``.

        Returns
        -------
        CurveGroups
            The probability of that state, with a curve for each group.

        Examples
        --------
        >>> import bcif
        >>> states = bcif.state_probabilities(bcif.datasets.bmt(), by="group")
        >>> states.state("dead").at([365]).round(2).to_dict("records")
        [{'ALL': 0.4, 'AML low risk': 0.17, 'AML high risk': 0.58}]
        """
        return CurveGroups({label: states[name] for label, states in self.items()}, self._name)

    def plot(self, ax: Any = None) -> Any:
        """Draw the stacked probabilities of the states, in a panel for each group.

        Parameters
        ----------
        ax : list of matplotlib Axes, optional
            One for each group; by default the panels of a new figure.

        Returns
        -------
        list of matplotlib Axes
            The panels, in the order of the groups.
        """
        from bcif.display import curves as display

        panels = display.panels(ax, len(self))
        for panel, (label, states) in zip(panels, self.items(), strict=True):
            display.name_panel(states.plot(panel), f"{self._name} = {label}")
        return panels

    def _heading(self) -> list[str]:
        text = _caption(next(iter(self.values())))
        design = together(parts_of(curves_in(states)[-1]) for states in self.values()).design
        people = "" if design.simple else f"{design}, "
        return [f"State probabilities by {self._name}: {people}95% intervals", text]


def _caption(states: StateProbabilities) -> str:
    first, last = curves_in(states)[0], curves_in(states)[-1]
    return f"Among those {first.estimand.given} at {first.start:g}. {last.estimand.note}".strip()
