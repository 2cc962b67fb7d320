"""One curve for each group, and comparisons between them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.core.arguments import check_times
from bcif.core.estimands import Estimand
from bcif.core.grids import round_times
from bcif.display.html import card, format_number
from bcif.reference.results.contrasts import contrast
from bcif.reference.results.curve import Curve, parts_of
from bcif.reference.results.equal_curves import equality_test
from bcif.reference.results.members import Members
from bcif.reference.results.plots import plot_curves
from bcif.reference.results.significance import TestResult
from bcif.reference.results.unchecked import before_start
from bcif.reference.uncertainty.parts import Parts, common_end, together

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Labelled[T](Members[T]):
    """A read-only mapping of results whose tables stack, under a column that names them."""

    def summary(
        self, times: ArrayLike | None = None, *, ci_prob: float = 0.95, transform: str | None = None
    ) -> pd.DataFrame:
        """The tables of `Curve.summary` for all the curves, one below another.

        Parameters
        ----------
        times : float or array_like, optional
            By default each curve's own jumps.
        ci_prob : float, default 0.95
            The level of the intervals.
        transform : str, optional
            The scale on which limits are made, with the choices and default of `Curve.summary`.

        Returns
        -------
        DataFrame
            A row for each curve and time. The first column, named after `by`, holds the group, and
            a column state holds any state. Then come time, at_risk, estimate, se, lower and upper.

        Examples
        --------
        >>> import bcif
        >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
        >>> groups.summary([365]).round(2)
                   group   time  at_risk  estimate    se  lower  upper
        0            ALL  365.0       20      0.24  0.07   0.11   0.40
        1   AML low risk  365.0       42      0.07  0.04   0.02   0.18
        2  AML high risk  365.0       17      0.36  0.07   0.22   0.51
        """
        return self._stack("summary", times, ci_prob=ci_prob, transform=transform)

    def restricted_mean(
        self, horizon: ArrayLike | None = None, *, ci_prob: float = 0.95, tail: str | None = None
    ) -> pd.DataFrame:
        """The area under each curve, from the start to a horizon.

        For a state it is the mean time spent in it.

        Parameters
        ----------
        horizon : float or array_like, optional
            The time or times at which the areas stop; by default the last that all the curves
            reach.
        ci_prob : float, default 0.95
            The level of the intervals.
        tail : {"efron", "gill"}, optional
            What to assume past follow-up, as in `Curve.restricted_mean`. States take only
            ``"gill"``.

        Returns
        -------
        DataFrame
            A row for each curve and horizon. After the columns that name the curve, as in
            `summary`, come horizon, estimate, se, lower and upper.

        Examples
        --------
        >>> import bcif
        >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
        >>> groups.restricted_mean(730).round(0)
                   group  horizon  estimate    se  lower  upper
        0            ALL    730.0     159.0  42.0   77.0  241.0
        1   AML low risk    730.0      55.0  19.0   17.0   94.0
        2  AML high risk    730.0     246.0  43.0  162.0  331.0
        """
        horizon = self._span()[1] if horizon is None else horizon
        return self._stack("restricted_mean", horizon, ci_prob=ci_prob, tail=tail)

    def __repr__(self) -> str:
        table = self._glance().to_string(index=False, float_format=format_number)
        return "\n".join([*self._heading(), table])

    def _repr_html_(self) -> str:
        title, *text = self._heading()
        return card(title, text, self._glance())

    def _heading(self) -> list[str]:
        raise NotImplementedError

    def _span(self) -> tuple[float, float]:
        """The start, and the last time at which every curve is known."""
        curves = curves_in(self)
        return curves[0].start, common_end([parts_of(curve).estimate for curve in curves])[0]

    def _wide(self, times: ArrayLike, extend: bool) -> pd.DataFrame:
        index = pd.Index(np.atleast_1d(check_times(times)), name="time")
        columns = [curve.at(index, extend) for curve in curves_in(self)]
        return pd.DataFrame(dict(zip(self, columns, strict=True)), index=index)

    def _glance(self) -> pd.DataFrame:
        return self.summary(round_times(*self._span(), count=3))

    def _stack(self, method: str, *args: Any, **options: Any) -> pd.DataFrame:
        tables = [getattr(member, method)(*args, **options) for member in self.values()]
        table = pd.concat(tables, ignore_index=True)
        name = ", ".join(map(str, self._name)) if isinstance(self._name, list) else self._name
        labels = pd.Series(list(self)).repeat([len(part) for part in tables])
        table.insert(0, "group" if name in table else name, labels.to_numpy())
        return table


def curves_in(results: Mapping[Any, Any]) -> list[Curve]:
    """Every curve in a mapping, or in a mapping of mappings."""
    return [c for m in results.values() for c in (curves_in(m) if isinstance(m, Mapping) else [m])]


class CurveGroups(Labelled[Curve]):
    """A mapping from each group's label to its `Curve`, as returned with ``by=``.

    If `by` names several columns, each label is a tuple.

    Examples
    --------
    >>> import bcif
    >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
    >>> list(groups)
    ['ALL', 'AML low risk', 'AML high risk']
    >>> groups["ALL"].at([365]).round(2)
    array([0.24])
    """

    @property
    def estimand(self) -> Estimand:
        """The `Estimand` of the curves, which says what each estimates, and for whom."""
        return curves_in(self)[0].estimand

    def at(self, times: ArrayLike, extend: bool = False) -> pd.DataFrame:
        """Every group's estimate at some times.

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
            Indexed by time, with a column for each group.

        Examples
        --------
        >>> import bcif
        >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
        >>> groups.at([365]).round(2).to_dict("records")
        [{'ALL': 0.24, 'AML low risk': 0.07, 'AML high risk': 0.36}]
        """
        return self._wide(times, extend)

    def band(
        self, start: float | None = None, stop: float | None = None, **options: Any
    ) -> pd.DataFrame:
        """A simultaneous band for each group. Each holds for its own group, not for all at once.

        Parameters
        ----------
        start, stop : float, optional
            The range; by default each group has its own, as in `Curve.band`.
        **options
            The other options of `Curve.band`, such as `ci_prob` and `random_seed`.

        Returns
        -------
        DataFrame
            The rows of each group's band, with the columns of `summary`.

        Examples
        --------
        >>> import bcif
        >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
        >>> groups.band(times=[365, 730], random_seed=1).shape
        (6, 7)
        """
        return self._stack("band", start, stop, **options)

    def quantile(
        self, probs: ArrayLike = 0.5, *, ci_prob: float = 0.95, transform: str | None = None
    ) -> pd.DataFrame:
        """The first times by which given shares of each group have had the event.

        Parameters
        ----------
        probs : float or array_like, default 0.5
            The shares of people, each between 0 and 1. The default gives the median.
        ci_prob : float, default 0.95
            The level of the intervals.
        transform : str, optional
            The scale on which limits are made, with the choices and default of `Curve.summary`.

        Returns
        -------
        DataFrame
            A row for each group and share. After the group come the columns prob, estimate, lower
            and upper, which are NaN for a time that follow-up does not reach.

        Examples
        --------
        >>> import bcif
        >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
        >>> groups.quantile(0.1)
                   group  prob  estimate  lower  upper
        0            ALL   0.1     109.0   55.0  230.0
        1   AML low risk   0.1     421.0  219.0    NaN
        2  AML high risk   0.1      64.0   32.0  113.0
        """
        return self._stack("quantile", probs, ci_prob=ci_prob, transform=transform)

    def difference(self, group: Hashable, reference: Hashable) -> Curve:
        """One group's curve minus another's.

        Parameters
        ----------
        group, reference : label
            The two groups. The curve of `reference` is subtracted.

        Returns
        -------
        Curve
            The difference, with its own intervals, bands and restricted means, for as long as both
            curves are known.

        Examples
        --------
        >>> import bcif
        >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
        >>> groups.difference("AML high risk", "AML low risk").summary([730]).round(2)
            time  at_risk  estimate    se  lower  upper
        0  730.0       44      0.32  0.09   0.14   0.49
        """
        return contrast(self[group], self[reference], group, reference, "difference")

    def ratio(self, group: Hashable, reference: Hashable) -> Curve:
        """One group's curve over another's.

        Parameters
        ----------
        group, reference : label
            The two groups. The curve of `reference` is the divisor.

        Returns
        -------
        Curve
            The ratio, with its own intervals and bands, for as long as both curves are known. It is
            NaN while the reference is zero.

        Examples
        --------
        >>> import bcif
        >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
        >>> groups.ratio("AML high risk", "AML low risk").summary([730]).round(2)
            time  at_risk  estimate    se  lower  upper
        0  730.0       44      3.15  1.14   1.55   6.42
        """
        return contrast(self[group], self[reference], group, reference, "ratio")

    def test(self, start: float | None = None, stop: float | None = None) -> TestResult:
        """Test that all the groups have the same curve. It is valid under delayed entry.

        It compares how far the curves move, with each time weighted by the numbers at risk. Curves
        that cross can have equal scores; for those use ``difference(...).band()``. The statistic is
        chi-square in large samples, and the p-value has Welch's correction. Groups may share
        clusters, and the p-value is then Hotelling's.

        Parameters
        ----------
        start, stop : float, optional
            The range to compare. It is cut to the times at which all the groups are followed, which
            are also the default.

        Returns
        -------
        TestResult
            `df` is one less than the number of groups. `table` has a row for each group, and the
            columns group, score and se.

        References
        ----------
        Welch (1951). On the comparison of several mean values: an alternative approach. Biometrika
        38, 330-336.

        Examples
        --------
        >>> import bcif
        >>> groups = bcif.aalen_johansen(bcif.datasets.bmt(), by="group")
        >>> result = groups.test()
        >>> result.df, result.pvalue < 0.01
        (2, True)
        """
        return equality_test(self._parts(), self._name, self.estimand.quantity, start, stop)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        ci_prob: float | None = 0.95,
        transform: str | None = None,
        band: bool | tuple[float, float] = False,
        at_risk: bool | ArrayLike = False,
        random_seed: Any = None,
        **line: Any,
    ) -> Axes:
        """Draw every group's curve on one pair of axes, with its intervals or a band.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        ci_prob : float or None, default 0.95
            The level of the shading. None draws the lines alone.
        transform : str, optional
            The scale on which limits are made, with the choices and default of `Curve.summary`.
        band : bool or pair of float, default False
            Shade a simultaneous band in place of pointwise intervals: over the default range of
            `Curve.band` if True, or over (start, stop).
        at_risk : bool or array_like, default False
            Write the numbers at risk under the plot: at the ticks if True, or at these times. At
            the start it counts those who enter then.
        random_seed : int or Generator, optional
            For the draws behind a band. By default it varies a little from call to call.
        **line
            Matplotlib's options, such as `linewidth`. They apply to every group's line alike.

        Returns
        -------
        matplotlib Axes
            The Axes drawn on.

        Examples
        --------
        >>> import bcif, matplotlib.pyplot as plt
        >>> ax = bcif.aalen_johansen(bcif.datasets.bmt(), by="group").plot(ci_prob=None)
        >>> ax.get_legend_handles_labels()[1]
        ['ALL', 'AML low risk', 'AML high risk']
        >>> plt.close(ax.figure)
        """
        title = str(self._name)
        return plot_curves(
            self._parts(),
            self.estimand,
            ax,
            ci_prob,
            transform,
            band,
            at_risk,
            random_seed,
            line,
            title,
        )

    def _heading(self) -> list[str]:
        curves = self._parts().values()
        methods = "; ".join(dict.fromkeys(curve.method for curve in self.values()))
        title = f"{methods} by {self._name}: {together(curves).design}, 95% intervals"
        return [title, str(self.estimand), *before_start(*curves)]

    def _parts(self) -> dict[Any, Parts]:
        return {label: parts_of(curve) for label, curve in self.items()}
