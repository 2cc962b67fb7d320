"""The result of every curve estimator."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.core.arguments import check_times
from bcif.core.estimands import Estimand
from bcif.core.grids import round_times
from bcif.display.html import card, format_number
from bcif.reference.counting.sums import Array
from bcif.reference.results.plots import plot_curves
from bcif.reference.results.unchecked import before_start
from bcif.reference.uncertainty.bands import DRAWS, simultaneous
from bcif.reference.uncertainty.budgets import MAX_CELLS, check_grid
from bcif.reference.uncertainty.errors import Errors, Uncertainty
from bcif.reference.uncertainty.intervals import pointwise
from bcif.reference.uncertainty.parts import FollowUp, Parts, StepFunction
from bcif.reference.uncertainty.summaries import quantile, restricted_mean
from bcif.reference.uncertainty.transforms import PROBABILITY

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Curve:
    """A step function of time, with its uncertainty. Estimators make these.

    Attributes
    ----------
    method : str
        The estimator's name.
    estimand : Estimand
        What is estimated, and for whom.
    times : ndarray of shape (jumps,)
        The times at which the curve can jump, ascending. They can precede `start` if earlier onsets
        count.
    start : float
        The time at which the population is defined.
    end : float
        The last time the data speak for.
    """

    def __init__(
        self,
        method: str,
        estimand: Estimand,
        estimate: StepFunction,
        follow_up: FollowUp,
        errors: Errors,
    ) -> None:
        self.method, self.estimand = method, estimand
        self.start, self.end = follow_up.start, float(estimate.end)
        self.times = np.array(estimate.times, dtype=float)
        self.times.flags.writeable = False
        estimate = replace(estimate, times=self.times, end=self.end)
        uncertainty = Uncertainty(errors, self.times, follow_up.sample)
        self._parts = Parts(method, estimate, follow_up, uncertainty)

    def at(self, times: ArrayLike, extend: bool = False) -> Array:
        """The estimate at some times. At the time of a jump it is the value after the jump.

        Parameters
        ----------
        times : float or array_like
            One time or a flat list of them, in the unit of the data.
        extend : bool, default False
            Hold the last value past the end of follow-up. By default the result is NaN there,
            unless nobody was left.

        Returns
        -------
        ndarray
            The estimates, in the shape of `times`.

        Examples
        --------
        >>> import bcif
        >>> relapse = bcif.aalen_johansen(bcif.datasets.bmt())
        >>> relapse.at([365, 730, 5000]).round(3)
        array([0.212, 0.301,   nan])
        """
        return self._parts.estimate.at(times, extend)

    def se(self, times: ArrayLike, extend: bool = False) -> Array:
        """The standard error of the estimate at some times.

        Parameters
        ----------
        times : float or array_like
            One time or a flat list of them, in the unit of the data.
        extend : bool, default False
            Hold the last value past the end of follow-up. By default the result is NaN there,
            unless nobody was left.

        Returns
        -------
        ndarray
            The standard errors, in the shape of `times`.

        Examples
        --------
        >>> import bcif
        >>> relapse = bcif.aalen_johansen(bcif.datasets.bmt())
        >>> relapse.se([365, 730]).round(3)
        array([0.035, 0.039])
        """
        steps, unknown = self._parts.estimate.locate(times, extend)
        error = np.sqrt(self._parts.uncertainty.variance(steps.ravel())).reshape(steps.shape)
        return np.where(unknown | np.isnan(self._parts.estimate.levels[steps]), np.nan, error)

    def influence(self, times: ArrayLike) -> Array:
        """How much each person moves the estimate: its derivative in the log of their weight.

        The sum of squares of a column, after summing within any clusters, is the infinitesimal
        jackknife's variance at that time.

        Parameters
        ----------
        times : float or array_like
            One time or a flat list of them, in the unit of the data.

        Returns
        -------
        ndarray of shape (people, times)
            Rows follow the data given to the estimator, with zeros for people it left out. A column
            past follow-up is NaN, unless nobody was left.

        Examples
        --------
        >>> import bcif
        >>> relapse = bcif.aalen_johansen(bcif.datasets.bmt())
        >>> values = relapse.influence([365, 730])
        >>> values.shape
        (137, 2)
        >>> ((values**2).sum(axis=0) ** 0.5).round(3)
        array([0.035, 0.039])
        """
        steps, unknown = self._parts.estimate.locate(np.atleast_1d(check_times(times)))
        sample = self._parts.follow_up.sample
        people, rows = len(sample.source), sample.rows
        check_grid(people, len(steps), MAX_CELLS)
        if not self._parts.uncertainty.has_influence:
            raise ValueError(f"{self.method} has no influence values. Use its summary or se.")
        out = np.zeros((people, len(steps)))
        for columns, block in self._parts.uncertainty.blocks(steps):
            out[rows, columns] = block
        out[:, unknown] = np.nan
        return out

    def summary(
        self, times: ArrayLike | None = None, *, ci_prob: float = 0.95, transform: str | None = None
    ) -> pd.DataFrame:
        """A table of the estimate, with intervals that each hold at one time.

        Parameters
        ----------
        times : float or array_like, optional
            By default every jump. If standard errors cost a pass over the data each, and people
            times jumps exceed 30 million, it is a spread of at least 50 of the jumps.
        ci_prob : float, default 0.95
            The level of the intervals.
        transform : str, optional
            The scale on which limits are made. The first of each list is the default.

            - Probabilities take ``"beta"`` (exact binomial limits at the effective sample size),
              ``"linear"``, ``"log"``, ``"log-log"``, ``"logit"`` or ``"arcsine"``.
            - Cumulative hazards take ``"log"``, ``"linear"`` or ``"arcsine"``.
            - Ratios take ``"log"`` or ``"linear"``, and differences only ``"linear"``.

        Returns
        -------
        DataFrame
            A row for each time, and the columns time, at_risk, estimate, se, lower and upper. The
            last four are NaN where `at` is.

        References
        ----------
        Korn and Graubard (1998). Confidence intervals for proportions with small expected number of
        positive counts estimated from survey data. Survey Methodology 24, 193-201.

        Examples
        --------
        >>> import bcif
        >>> relapse = bcif.aalen_johansen(bcif.datasets.bmt())
        >>> relapse.summary([365, 730]).round(3)
            time  at_risk  estimate     se  lower  upper
        0  365.0       79     0.212  0.035  0.147  0.290
        1  730.0       56     0.301  0.039  0.226  0.386
        """
        return self._stated(pointwise(self._parts, times, ci_prob, transform))

    def band(
        self,
        start: float | None = None,
        stop: float | None = None,
        *,
        ci_prob: float = 0.95,
        kind: str = "multiplier",
        transform: str | None = None,
        times: ArrayLike | None = None,
        draws: int = DRAWS,
        random_seed: Any = None,
    ) -> pd.DataFrame:
        """Limits that hold the whole true curve between two times with probability `ci_prob`.

        Parameters
        ----------
        start, stop : float, optional
            The range; by default from the first jump to the last with ten or more at risk.
        ci_prob : float, default 0.95
            The level of the band.
        kind : {"multiplier", "equal-precision", "hall-wellner"}, default "multiplier"
            A multiplier band takes its width from Gaussian draws, and suits every curve. The other
            two are the classical bands of Nair and of Hall and Wellner, for survival and cumulative
            hazard only. They use draws only with weights or clusters.
        transform : str, optional
            The scale on which limits are made, as in `summary`. The classical bands for survival
            default to ``"log-log"``.
        times : array_like, optional
            Give rows at these times only. A band from draws then holds only at them, and is
            narrower.
        draws : int, default 2000
            The number of Gaussian draws.
        random_seed : int or Generator, optional
            For those draws. By default the band varies a little from call to call.

        Returns
        -------
        DataFrame
            The columns of `summary`, with a row at `start`, at every jump and at `stop`, each of
            which holds until the next; or a row at each of `times`. ``attrs["critical"]`` is the
            critical value, before any widening for few clusters.

        References
        ----------
        Hall and Wellner (1980). Confidence bands for a survival curve from censored data.
        Biometrika 67, 133-143.

        Lin, Fleming and Wei (1994). Confidence bands for survival curves under the proportional
        hazards model. Biometrika 81, 73-81.

        Nair (1984). Confidence bands for survival functions with censored data: a comparative
        study. Technometrics 26, 265-275.

        Examples
        --------
        >>> import bcif
        >>> relapse = bcif.aalen_johansen(bcif.datasets.bmt())
        >>> band = relapse.band(100, 730, random_seed=1)
        >>> band[["time", "estimate", "lower", "upper"]].tail(1).round(1)
             time  estimate  lower  upper
        31  730.0       0.3    0.2    0.4
        """
        table = simultaneous(
            self._parts,
            start,
            stop,
            ci_prob=ci_prob,
            kind=kind,
            transform=transform,
            times=times,
            draws=draws,
            random_seed=random_seed,
        )
        return self._stated(table)

    def quantile(
        self, probs: ArrayLike = 0.5, *, ci_prob: float = 0.95, transform: str | None = None
    ) -> pd.DataFrame:
        """The first times by which given shares of people have had the event, with intervals.

        It is for survival and incidence curves. The limits are the times at which the pointwise
        limits reach that share.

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
            A row for each share, and the columns prob, estimate, lower and upper. A time that
            follow-up does not reach is NaN.

        References
        ----------
        Brookmeyer and Crowley (1982). A confidence interval for the median survival time.
        Biometrics 38, 29-41.

        Examples
        --------
        >>> import bcif
        >>> survival = bcif.kaplan_meier(bcif.datasets.bmt())
        >>> survival.quantile([0.25, 0.5])
           prob  estimate  lower   upper
        0  0.25     183.0  122.0   276.0
        1  0.50     641.0  418.0  1298.0
        """
        estimate = self._parts.estimate
        if estimate.kind != PROBABILITY or not estimate.monotone:
            raise ValueError(
                f"Quantiles need a survival or incidence curve, not the {self.estimand.quantity}."
            )
        return self._stated(quantile(self._parts, probs, ci_prob, transform))

    def restricted_mean(
        self, horizon: ArrayLike | None = None, *, ci_prob: float = 0.95, tail: str | None = None
    ) -> pd.DataFrame:
        """The area under the curve from `start` to a horizon.

        For survival it is the mean time lived after `start`; for an incidence, the mean time lost.

        Parameters
        ----------
        horizon : float or array_like, optional
            The time or times at which the area stops; by default the end of follow-up.
        ci_prob : float, default 0.95
            The level of the intervals.
        tail : {"efron", "gill"}, optional
            What to assume past follow-up: ``"efron"`` drops survival to zero at the end, and
            ``"gill"`` holds the last value. By default such a horizon is refused, unless nobody was
            left.

        Returns
        -------
        DataFrame
            A row for each horizon, and the columns horizon, estimate, se, lower and upper, all in
            the unit of the data.

        Examples
        --------
        >>> import bcif
        >>> survival = bcif.kaplan_meier(bcif.datasets.bmt())
        >>> survival.restricted_mean(730).round(0)
           horizon  estimate    se  lower  upper
        0    730.0     481.0  23.0  435.0  526.0
        """
        return self._stated(restricted_mean(self._parts, horizon, ci_prob, tail))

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
        """Draw the curve, with its intervals or a band.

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
            Matplotlib's options for the line, such as `label` and `color`.

        Returns
        -------
        matplotlib Axes
            The Axes drawn on.

        Examples
        --------
        >>> import bcif, matplotlib.pyplot as plt
        >>> ax = bcif.aalen_johansen(bcif.datasets.bmt()).plot(label="Relapse")
        >>> ax.get_ylabel()
        'Cumulative incidence of onset'
        >>> plt.close(ax.figure)
        """
        curves = {line.pop("label", self.method): self._parts}
        return plot_curves(
            curves, self.estimand, ax, ci_prob, transform, band, at_risk, random_seed, line
        )

    def __repr__(self) -> str:
        table = self._glance().to_string(index=False, float_format=format_number)
        return "\n".join([self._title(), str(self.estimand), *before_start(self._parts), table])

    def _repr_html_(self) -> str:
        return card(self._title(), [str(self.estimand), *before_start(self._parts)], self._glance())

    def _title(self) -> str:
        return f"{self.method}: {self._parts.follow_up.sample.design}, 95% intervals"

    def _glance(self) -> pd.DataFrame:
        return self.summary(round_times(self.start, self.end))

    def _stated(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs = {"estimand": str(self.estimand), **table.attrs}
        return table


def parts_of(curve: Curve) -> Parts:
    """For bcif's own use, so that the class offers users nothing that it might not keep."""
    return curve._parts  # noqa: SLF001


def complement(curve: Curve, method: str, estimand: Estimand) -> Curve:
    """One minus a curve."""
    parts = parts_of(curve)
    estimate, errors = parts.estimate, parts.uncertainty.errors
    return Curve(
        method,
        estimand,
        replace(estimate, values=1 - estimate.values, initial=1 - estimate.initial),
        parts.follow_up,
        Errors(influence=partial(_negated, errors.influence), variance=errors.variance),
    )


def _negated(function: Any, times: Array) -> Array:
    return -function(times)
