"""The estimator of Zucker and Gorfine (2026), and its influence values.

Each case adds 1 / B(X) at their onset X. With S the product-limit curve of death, R its risk set
and A each person's entry, the number of people in whom an onset at x would have been seen is

    B(x) = R(x) / S(x-)  +  sum over A >= x of P(alive at A | onset at x) / S(A)
"""

from dataclasses import replace
from functools import partial

import numpy as np

from bcif.core.arguments import check_positive
from bcif.core.warnings import warn
from bcif.data import IllnessDeathData
from bcif.reference.counting.later_entrants import Cases, LaterEntrants
from bcif.reference.counting.masses import entry_weights, through_entry_weights
from bcif.reference.counting.risk_tables import RiskTable
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import (
    Array,
    group_sums,
    rank,
    ratio,
    sum_after,
    sum_before,
    weigh,
)
from bcif.reference.estimators.shared.prevalent_cases import (
    check_recruitment,
    followed,
    illness_span,
    population,
)
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.influence import Influence
from bcif.reference.uncertainty.parts import StepFunction

WIDTH = 4.5  # of the default bandwidth; simulation chose it
FIRST_DEATHS = 10  # those of early cases that show their death rate near the start
SHORT = 0.8  # of the range of entry: twice the median survival of the ill should exceed it
HIDDEN = 0.3  # the share of a standard error that unseen deaths may be worth without a warning


def zucker_gorfine(
    data: IllnessDeathData,
    bandwidth: float | None = None,
    *,
    start: float | None = None,
    by: str | None = None,
    given: str = "alive",
) -> Curves:
    """The probability of onset by each time, from every case, alive or dead, with smoothing.

    Each case counts for one over the number of people in whom their onset would have been seen:
    those followed then, and later entrants who would have lived to report it. It has the estimand
    and assumptions of `pooled_incidence`, and is more precise at the oldest ages, above all when
    the ill live long. It also assumes that survival after onset changes smoothly with the age at
    onset, and warns if that survival is short, or poorly known for onsets before `start`.

    Parameters
    ----------
    data : IllnessDeathData
        A cohort that people already ill could enter, or one without delayed entry.
    bandwidth : float, optional
        Survival after an onset is estimated from cases whose onsets are within this distance, in
        the data's unit. By default it is 4.5 standard deviations of the onsets over the cube root
        of their number, in each group and whatever their weights. Standard errors treat it as
        known. Another value brings a warning if it moves the curve by more than a standard error.
        Without delayed entry nothing is smoothed, and every bandwidth gives the same curve.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    given : {"alive", "healthy"}, default "alive"
        The population: everyone alive at `start`, whose earlier onsets count too, or only those
        healthy then, as in `aalen_johansen`.

    Returns
    -------
    Curve or CurveGroups
        The cumulative incidence F(t), or with `by` a curve for each group.

    References
    ----------
    Zucker and Gorfine (2026). Efficient cumulative incidence estimation in biobank studies using
    all prevalent and incident events. arXiv:2606.19041.

    Examples
    --------
    In this simulated biobank the ill live as long as others:

    >>> import bcif
    >>> biobank = bcif.simulate.gorfine_design("1011").sample(5000, random_seed=1)
    >>> bcif.zucker_gorfine(biobank, start=45).at([60, 78]).round(2)
    array([0.06, 0.15])
    """
    support = check_recruitment(data, "zucker_gorfine", start, by, given)
    support = replace(support, whole_lives=True)
    if bandwidth is not None:
        bandwidth = check_positive(bandwidth, "bandwidth")
    return estimate(partial(_curve, bandwidth=bandwidth, given=given), data, start, by, support)


def _curve(sample: Sample, bandwidth: float | None, given: str) -> Curve:
    sample, estimand, retrospective = population(sample, given)
    table = sample.table(sample.data.death)
    onset_time = sample.data.onset_time
    default = default_bandwidth(onset_time)
    fit = Masses(table, onset_time, bandwidth or default)
    if len(fit.times) and np.ptp(table.entry) > 0:
        _check_early_onsets(sample, fit)
        _check_short_lives(sample)
        if bandwidth is not None:
            _check_bandwidth(sample, fit, Masses(table, onset_time, default))
    return Curve(
        "Zucker-Gorfine",
        estimand,
        StepFunction(
            fit.times, np.minimum(fit.values, 1), table.risk.end, complete=table.exhausted
        ),
        followed(sample, table.risk, retrospective),
        Errors(influence=fit.influence),
    )


def default_bandwidth(onset_time: Array) -> float:
    """It shrinks faster than is best for survival itself, as the curve averages out the noise."""
    onsets = np.sort(onset_time[np.isfinite(onset_time)])
    if not len(onsets) or onsets[0] == onsets[-1]:
        return 1.0  # any width holds every case
    return float(WIDTH * onsets.std() / np.cbrt(len(onsets)))


class Masses:
    """Each case's mass, and their sum (`values`) by each distinct onset time (`times`)."""

    def __init__(self, table: RiskTable, onset_time: Array, bandwidth: float) -> None:
        self.table, self.weights, self.bandwidth = table, entry_weights(table), bandwidth
        # Those who enter after S has reached zero count for nothing.
        rows = np.flatnonzero(np.isfinite(onset_time) & (self.weights > 0))
        keys = table.failed, table.exit, table.entry, onset_time
        self.rows = rows = rows[np.lexsort([key[rows] for key in keys])]
        self.onset = onset = onset_time[rows]
        entry = np.full(len(onset_time), -np.inf) if table.risk.closed else table.entry
        self.case_weights = weigh(np.ones(len(rows)), table.weights, rows)
        cases = Cases(onset, entry[rows], table.exit[rows], table.failed[rows], self.case_weights)
        self.later = LaterEntrants(cases, entry, self.weights, bandwidth)
        self.deaths_before = rank(table.times, onset, strict=True)
        self.survival = table.levels[self.deaths_before]
        self.followed = ratio(table.risk.total(onset), self.survival)
        self.mass = ratio(self.case_weights, self.followed + self.later.seen)
        self.times, counts = np.unique(onset, return_counts=True)
        self.values = np.cumsum(self.mass)[np.cumsum(counts) - 1]
        self._by_entry, self._by_exit = rank(onset, entry), rank(onset, table.exit)

    def influence(self, times: Array) -> Array:
        """The influence values of the estimate at onset times."""
        table = self.table
        own = (self.onset[:, None] <= times) * self.mass[:, None]
        slopes = -own * (self.mass / self.case_weights)[:, None]  # in each case's B

        # A person adds to B as a later entrant, whose weight 1 / S(A) rests on everyone.
        out, as_case = self.later.derivatives(slopes)
        out *= self.weights[:, None]
        out += through_entry_weights(table, out)

        # They add to R at the onsets in their follow-up, and move S(x-).
        running = sum_before(ratio(slopes, self.survival[:, None]))
        out += weigh(running.take(self._by_exit, axis=0), table.weights)
        out -= weigh(running.take(self._by_entry, axis=0), table.weights)
        size = len(table.times) + 1
        later = sum_after(group_sums(self.deaths_before, slopes * self.followed[:, None], size))
        out += table.through_hazard(ratio(later[:-1], (1 - table.hazard)[:, None]))

        out[self.rows] += own + as_case
        return out


def _check_early_onsets(sample: Sample, fit: Masses) -> None:
    """Until a case with a like onset enters, the estimate takes it that none of them die."""
    table, early = fit.table, fit.onset < sample.start
    rows = fit.rows[early]
    deaths = np.sort(table.exit[rows][table.failed[rows]])[:FIRST_DEATHS]
    if not len(deaths):
        return
    until = deaths[-1] if len(deaths) == FIRST_DEATHS else table.risk.end
    exposure = np.maximum(np.minimum(table.exit[rows], until) - table.entry[rows], 0)
    weights = fit.case_weights[early]
    rate = weights @ (table.failed[rows] & (table.exit[rows] <= until)) / (weights @ exposure)
    unwatched = fit.later.first_entry[early] - sample.start
    hidden = fit.mass[early] @ np.expm1(np.minimum(rate * unwatched, 10))
    middle = max(fit.onset[len(fit.onset) // 2], fit.onset[early][-1])
    if hidden > HIDDEN * Influence(sample, fit.influence(np.array([middle]))).se()[0]:
        warn(
            f"Survival after an onset before the start, {sample.start:g}, is poorly known: too few "
            "such cases entered early enough to show how many of them died. The curve may be too "
            "low at every age, and its intervals too narrow. Pass given='healthy' to leave those "
            "onsets out, or a later start."
        )


def _check_short_lives(sample: Sample) -> None:
    """Smoothing over the age at onset blurs a survival that falls within the ages of entry."""
    data, span = sample.data, illness_span(sample)
    if data.prevalent.any() and 0 < span < SHORT * np.ptp(data.entry):
        warn(
            f"Half of the ill die within {span / 2:.2g} {data.unit} of onset. In such cohorts this "
            "estimator runs low, by up to 1.5 standard errors in simulations, and its intervals "
            "cover too seldom. Use pooled_incidence."
        )


def _check_bandwidth(sample: Sample, fit: Masses, default: Masses) -> None:
    """Too narrow a kernel misses deaths, and too wide a one mixes unlike cases."""
    times = np.unique(fit.onset[np.arange(1, 4) * len(fit.onset) // 4])
    steps = np.searchsorted(fit.times, times)
    ours, theirs = fit.values[steps], default.values[steps]
    distance = ratio(np.abs(ours - theirs), Influence(sample, default.influence(times)).se())
    if distance[worst := distance.argmax()] > 1:
        warn(
            f"With bandwidth={fit.bandwidth:g} the estimate at {times[worst]:g} is "
            f"{ours[worst]:.3g}, over a standard error from the {theirs[worst]:.3g} of the default "
            f"bandwidth, {default.bandwidth:.3g}. Intervals do not allow for such bias. Leave "
            "bandwidth out, or compare with pooled_incidence, which needs none."
        )
