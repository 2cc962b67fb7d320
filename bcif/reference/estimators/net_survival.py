"""Net survival: staying free of one event, were its competitors removed."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bcif.copulas import get_family
from bcif.core.arguments import check_data, check_number
from bcif.core.numerics import exprel, log1prel
from bcif.core.warnings import warn
from bcif.data import IllnessDeathData, access
from bcif.data.illness_death import examine
from bcif.reference.counting.concordance import Concordance
from bcif.reference.counting.risk_tables import RiskTable, log_survival_influence
from bcif.reference.counting.sample import Sample, first_events
from bcif.reference.counting.sums import Array, Index, ratio
from bcif.reference.counting.support import Support
from bcif.reference.estimators.clayton_association import check_paths, interior_pairs
from bcif.reference.estimators.copula_graphic import Graphic, graphic, minus_log
from bcif.reference.estimators.shared.causes import net_estimand
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction

CUT_SHORT = 0.1  # the share of onsets that may lie past the valid range without a warning


def net_survival(
    data: IllnessDeathData,
    theta: float | None = None,
    *,
    start: float | None = None,
    by: str | None = None,
) -> Curves:
    """The probability of no onset were death removed, under a Clayton copula.

    This is the monotone estimator of Jiang, Fine and Chappell (2004), for people healthy at
    `start`. It assumes that the copula also holds for onsets that death forestalled, which no data
    can test. One minus it is not the cumulative incidence.

    If late entrants had to be healthy, survival to death cannot be estimated as the paper does, and
    the Clayton `copula_graphic` estimator of the same curve is used.

    Parameters
    ----------
    data : IllnessDeathData
        A cohort in which follow-up for death goes on after onset. Weights and clusters are refused.
    theta : float, optional
        The cross-ratio, above 0, taken as known. By default it is estimated by
        `clayton_association`, and the standard errors allow for that.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    Curve or CurveGroups
        Net survival S_X(t), or with `by` a curve for each group. It is NaN after ``curve.end``,
        which comes early if the formula ceases to have a value.

    References
    ----------
    Fine, Jiang and Chappell (2001). On semi-competing risks data. Biometrika 88, 907-919.

    Jiang, Fine and Chappell (2004). Semiparametric methods for semi-competing risks problem with
    censoring and truncation. Harvard University biostatistics working paper 15.

    Examples
    --------
    >>> import bcif
    >>> bcif.net_survival(bcif.datasets.bmt()).at([180, 365]).round(2)
    array([0.77, 0.64])
    """
    check_data(data, "net_survival", IllnessDeathData)
    Support("net_survival", instead="copula_graphic").check(data)
    if theta is not None and (theta := check_number(theta, "theta")) <= 0:
        raise ValueError(f"theta is a cross-ratio, above 0, and 1 is independence; got {theta:g}.")
    exam = examine(data)
    if theta is None or exam.claimed == "alive" or not exam.staggered:  # or first events suffice
        check_paths(data, "net_survival", by)
    return estimate(partial(_net_survival, theta=theta), data, start, by)


def _net_survival(sample: Sample, theta: float | None) -> Curve:
    free, fit = first_events(sample), None
    if theta is None:
        fit = interior_pairs(sample, None, "Assume a value with theta=.")
        theta = fit.theta
    formula: ClosedForm | Graphic
    if sample.data.recruited == "healthy" and np.ptp(sample.data.entry) > 0:
        method, used = "Clayton copula-graphic", free
        formula = graphic(free, "onset", get_family("clayton"))
        first, times = formula.every, formula.cause.times
    else:
        method = "Jiang-Fine-Chappell"
        used = sample.keep(~access.ill_by_start(sample.data, sample.start))
        first, data = free.table(free.data.cause > 0), used.data
        death = used.count(data.death, first.risk.closed)
        formula = ClosedForm(first, death, np.flatnonzero(~data.prevalent))
        times = np.union1d(first.times, death.times)
        times = times[times <= first.risk.end]

    values, end = formula.values(times, theta), first.risk.end
    if len(undefined := np.flatnonzero(np.isnan(values))):
        stop = undefined[0]
        end = max(times[stop] * (1 - 1e-9), times[stop - 1] if stop else -np.inf)
        end = end if times[stop] > 0 else -np.finfo(float).tiny
        _warn_if_cut_short(free, times[stop])
        times, values = times[:stop], values[:stop]
    lowest = np.minimum.accumulate(np.append(1.0, values))
    falls = lowest[1:] < lowest[:-1] * (1 - 1e-13)  # S_0 and S_Y falling together is no jump
    people = used if fit is None else fit.sample
    note = (
        f"It assumes a Clayton copula (theta {'fixed' if fit is None else 'estimated'} at "
        f"{theta:.4g}) even for onsets that death forestalled, which no data can test."
    )
    return Curve(
        method,
        net_estimand(sample, "onset", note),
        StepFunction(
            times[falls],
            values[falls],
            end,
            initial=1.0,
            complete=not len(undefined) and lowest[-1] == 0,
        ),
        FollowUp(people, first.risk),
        Errors(influence=_Influence(formula, theta, fit, np.searchsorted(people.rows, used.rows))),
    )


def _warn_if_cut_short(free: Sample, time: float) -> None:
    onsets = free.data.time[free.data.cause == 1]
    if (later := np.count_nonzero(onsets > time)) > CUT_SHORT * len(onsets):
        warn(
            f"Net survival has no value from {time:g} on, before {later:,} of the {len(onsets):,} "
            "onsets, because the estimate of survival falls too far below that of staying healthy. "
            "If few are at risk before then, pass a later start; otherwise use copula_graphic."
        )


@dataclass(frozen=True)
class ClosedForm:
    """S_X = (S_0^(1-θ) - S_Y^(1-θ) + 1)^(1/(1-θ)), from event-free and overall survival."""

    first: RiskTable
    death: RiskTable
    healthy: Index  # the people in `first`, among those in `death`

    def values(self, times: Array, theta: float) -> Array:
        """The estimate, NaN where the formula has no value."""
        free, alive = self.first.survival_at(times), self.death.survival_at(times)
        alpha = theta - 1
        if alpha < 0 and not (free.all() and alive.all()):
            # Zero to a positive power needs no care; 0 / 0 is still undefined.
            with np.errstate(over="ignore"):
                ended = (free**-alpha - alive**-alpha + 1) ** (-1 / alpha)
            ended = np.where((free == 0) & (alive == 0), np.nan, ended)
        else:
            ended = np.where((free == 0) & (alive > 0), 0.0, np.nan)
        h, r = minus_log(free), minus_log(alive)
        # The bracket is exp(alpha h) (1 + alpha x), which is accurate at and far from theta = 1.
        with np.errstate(over="ignore", invalid="ignore"):
            x = -r * exprel(-alpha * r) * np.exp(alpha * (r - h))
            defined = alpha * x > -1
            net = np.exp(-h - x * log1prel(np.where(defined, alpha * x, 0.0)))
        return np.where((free > 0) & (alive > 0), np.where(defined, net, np.nan), ended)

    def influence(self, times: Array, theta: float) -> Array:
        net = self.values(times, theta)

        def slope(table: RiskTable) -> Array:
            level = table.survival_at(times)
            return net * ratio(net, level) ** np.where(net * level > 0, theta - 1, 1)

        out = log_survival_influence(self.death, times) * slope(self.death)
        out[self.healthy] -= log_survival_influence(self.first, times) * slope(self.first)
        return out


def theta_slope(values: Callable[[Array, float], Array], times: Array, theta: float) -> Array:
    """The derivative in theta, by a central difference: the closed form is 0 / 0 at theta = 1."""
    step = 1e-6 * theta
    return np.nan_to_num((values(times, theta + step) - values(times, theta - step)) / (2 * step))


@dataclass(frozen=True)
class _Influence:
    """A formula's influence values and theta's, on the rows of one sample."""

    formula: ClosedForm | Graphic
    theta: float
    fit: Concordance | None
    rows: Index  # the formula's people among the fit's

    def __call__(self, times: Array) -> Array:
        own = self.formula.influence(times, self.theta)
        if self.fit is None:
            return own
        slope = theta_slope(self.formula.values, times, self.theta)
        out = np.outer(self.fit.influence, slope)
        out[self.rows] += own
        return out
