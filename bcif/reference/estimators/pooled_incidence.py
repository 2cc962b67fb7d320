"""Pooled incidence and its influence values.

With S the product-limit curve of death, m = S(V-) / R(V) and W(t) the person-time after t,

    F(t) W(t) = sum over dead cases of m W(max(V, t))  +  sum over cases of the integral of S
                from max(A, t) to V

where cases are people with onset by t, A is entry and V is exit. Every sum over people is weighted.
"""

from functools import cached_property, partial

import numpy as np
from scipy import sparse
from scipy.optimize import isotonic_regression

from bcif.core.arguments import check_flag
from bcif.data import IllnessDeathData
from bcif.reference.counting.risk_tables import RiskTable
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import (
    Array,
    Index,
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
    population,
)
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import StepFunction


def pooled_incidence(
    data: IllnessDeathData,
    monotone: bool = True,
    *,
    start: float | None = None,
    by: str | None = None,
    given: str = "alive",
) -> Curves:
    """The probability of onset by each time, from prevalent and incident cases together.

    It averages `peng_fine` over all later horizons, weighted by the number at risk. Unlike
    `gorfine` it stays unbiased when the ill live long. It assumes that birth cohorts do not differ
    and that old onsets were recorded; `prevalence_test` looks for signs against that.

    Parameters
    ----------
    data : IllnessDeathData
        A cohort that people already ill could enter, or one without delayed entry.
    monotone : bool, default True
        Make the curve non-decreasing, by isotonic regression, and keep it within [0, 1]. Standard
        errors and influence values are those of the unconstrained curve, which has the same
        large-sample law.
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

    Notes
    -----
    The averaging is bcif's own. The sources below give the estimators that it builds on.

    References
    ----------
    Gorfine, Zucker and Shoham (2025). Cumulative incidence function estimation using
    population-based biobank data. Biometrics 81(3), ujaf049.

    Peng and Fine (2006). Nonparametric estimation with left truncated semi-competing risks data. As
    set out by Yang (2006).

    Yang (2006). Nonparametric estimation of cumulative incidence function based on truncated
    semi-competing risk data. Master's thesis, in Chinese, Institute of Statistics, National Chiao
    Tung University.

    Examples
    --------
    >>> import bcif
    >>> biobank = bcif.simulate.gorfine_design().sample(3000, random_seed=1)
    >>> bcif.pooled_incidence(biobank, start=45).at([60, 70]).round(2)
    array([0.06, 0.12])
    """
    support = check_recruitment(data, "pooled_incidence", start, by, given)
    check_flag(monotone, "monotone")
    return estimate(partial(pooled_curve, monotone=monotone, given=given), data, start, by, support)


def pooled_curve(sample: Sample, monotone: bool, given: str) -> Curve:
    sample, estimand, retrospective = population(sample, given)
    table = sample.table(sample.data.death)
    pooled = Pooled(table, sample.data.onset_time)
    values = pooled.values
    if monotone and len(values):
        # An onset at the last exit has no person-time after it, and yields to the others.
        weights = np.maximum(pooled.exposure, 1e-12 * (pooled.exposure[0] or 1))
        values = np.clip(isotonic_regression(values, weights=weights).x, 0, 1)
    return Curve(
        "Pooled incidence",
        estimand,
        StepFunction(pooled.times, values, table.risk.end, complete=table.exhausted),
        followed(sample, table.risk, retrospective),
        Errors(influence=pooled.influence),
    )


class Pooled:
    """The unconstrained estimate (`values`) at each distinct onset time (`times`)."""

    def __init__(self, table: RiskTable, onset_time: Array) -> None:
        self.table = table
        self.cases = cases = np.flatnonzero(np.isfinite(onset_time))
        self.onset, self.entry, self.exit = onset_time[cases], table.entry[cases], table.exit[cases]
        self.times = np.unique(self.onset)
        self.died = table.failed[cases]
        # Per case, how many death times come by their entry and by their exit.
        self.entered, self.left = rank(table.times, self.entry), rank(table.times, self.exit)
        self.weights = weigh(np.ones(len(cases)), table.weights, cases)
        self.mass = self.died * np.append(0, table.mass)[self.left]
        self._edges = np.append(table.times, table.risk.end)
        self._area = sum_after(np.append(0, np.diff(self._edges) * table.survival))
        self.area_entry = self.area_after(self.entry, self.entered)
        self.area_exit = self.area_after(self.exit, self.left)
        self.exposure = self.exposure_after(self.times)
        self.exposure_exit = self.exposure_after(self.exit)
        self.values = self._estimate()

    def area_after(self, times: Array, deaths: Index | None = None) -> Array:
        """The integral of S from each time to the end of follow-up."""
        deaths = rank(self.table.times, times) if deaths is None else deaths
        return self._area[deaths] + (self._edges[deaths] - times) * self.table.levels[deaths]

    @cached_property
    def _tails(self) -> list[tuple[Array, Array | None, Array]]:
        """Exits and entries, with the sums from each one on of weight and distance to the end."""
        risk = self.table.risk
        by_entry, by_exit = (None, None) if risk.weights is None else risk.sorted_weights
        return [
            (
                times,
                None if weights is None else sum_after(np.append(0, weights)),
                sum_after(np.append(0, weigh(risk.end - times, weights))),
            )
            for times, weights in ((risk.exits, by_exit), (risk.entries, by_entry))
        ]

    def exposure_after(self, times: Array) -> Array:
        """W: the person-time after each time."""
        parts = []
        for known, weight, tail in self._tails:
            passed = rank(known, times)
            later = len(known) - passed if weight is None else weight[passed]
            parts.append(later * (self.table.risk.end - times) - tail[passed])
        return parts[0] - parts[1]

    def _estimate(self) -> Array:
        times, size = self.times, len(self.times)
        onset, exit = rank(times, self.onset, strict=True), rank(times, self.exit, strict=True)
        entry = np.maximum(onset, rank(times, self.entry, strict=True))

        def during(first: Index, stop: Index, weights: Array) -> Array:
            """At each onset time, the sum of the weights of cases with first <= it < stop."""
            weights = weights * self.weights
            change = np.bincount(stop, weights, size + 1) - np.bincount(first, weights, size + 1)
            return sum_after(change)[:-1]

        dead = np.cumsum(np.bincount(exit, self.mass * self.weights, size + 1))[:-1]
        later = (
            during(onset, exit, self.mass * self.exposure_exit - self.area_exit)
            + during(onset, entry, self.area_entry)
            + during(entry, exit, np.ones(len(exit))) * self.area_after(times)
        )
        values = dead + ratio(later, self.exposure)
        if size and times[-1] == self.table.risk.end:
            marks = self._last_marks() * self.weights
            values[-1] = marks @ self._final.mass[self._final.last[self.cases] - 1]
        return values

    # An onset at the very last exit has no person-time after it. The limit of F there is
    # Peng-Fine's estimate at that horizon.

    @cached_property
    def _final(self) -> RiskTable:
        table = self.table
        failed = table.failed | (table.exit == table.risk.end)
        return table.with_events(failed)

    def _last_marks(self) -> Array:
        return self._final.failed[self.cases].astype(float)

    def influence(self, times: Array) -> Array:
        """The influence values of the estimate at ascending onset times."""
        table, size = self.table, len(self.table.times)
        which = np.searchsorted(self.times, times)
        per_exposure = ratio(np.ones(len(times)), self.exposure[which])
        exposure, values, area = self.exposure[which], self.values[which], self.area_after(times)

        # Each case's own two terms, as (cases, times), and their sums at each death time.
        ill = weigh((self.onset[:, None] <= times) * per_exposure, table.weights, self.cases)
        mass = ill * self.mass[:, None]
        dead_term = mass * np.minimum(self.exposure_exit[:, None], exposure)
        from_entry = ill * np.minimum(self.area_entry[:, None], area)
        from_exit = ill * np.minimum(self.area_exit[:, None], area)
        dead = group_sums(self.left, dead_term, size + 1)[1:]

        # Everything that S scales after each death time: later deaths, and later time ill.
        ill_after = sum_after(self._net(ill, ill))[:-1]
        area_deaths = np.minimum(self._area[:-1, None], area)
        later = sum_after(dead) + area_deaths * ill_after
        later -= sum_after(self._net(from_exit, from_entry))[:-1]
        per_death = -ratio(later, (table.at_risk - table.events)[:, None])
        running = sum_before(later * table.greenwood[:, None] - dead / table.at_risk[:, None])

        # A person adds to W, and so adds to F the integral, over their follow-up after t, of
        # (mass of the cases dead so far - F) / W. That is linear between death times.
        dead_mass = group_sums(self.left, mass, size + 1)
        slope = np.cumsum(dead_mass, axis=0) - values * per_exposure
        to_end = table.risk.end - np.maximum(np.append(-np.inf, table.times)[:, None], times)
        level = np.cumsum(dead_mass * to_end, axis=0) - values * per_exposure * to_end[0]
        out = weigh(self._follow_up(times, running, per_death, level, slope), table.weights)
        out[self.cases] += dead_term + from_entry - from_exit
        if times[-1] == table.risk.end:
            counted = self.cases[self._last_marks() > 0]
            out[:, -1:] = self._final.incidence_influence(counted, np.ones((len(counted), 1)))
        return out

    def _net(self, at_exit: Array, at_entry: Array) -> Array:
        """Exits less entries of cases, summed within each interval between death times."""
        size = len(self.table.times) + 1
        return group_sums(self.left, at_exit, size) - group_sums(self.entered, at_entry, size)

    def _follow_up(
        self, times: Array, running: Array, per_death: Array, level: Array, slope: Array
    ) -> Array:
        """Each person's share: `running` and the line `level - slope * (end - u)`, exit less entry.

        The line counts only after t. Cutting the death intervals at `times` lets one sparse product
        do every look-up.
        """
        table = self.table
        cuts = np.concatenate([table.times, times])
        order = np.argsort(cuts, kind="stable")
        deaths = np.append(0, np.cumsum(order < len(table.times)))
        after = (np.arange(len(deaths)) - deaths)[:, None] > np.arange(len(times))
        # An interval's three rows sit together, since a person needs them together.
        lookup = np.zeros((len(deaths), 3, len(times)))
        lookup[:, 0] = running[deaths] + level[deaths] * after
        lookup[:, 1] = slope[deaths] * after
        lookup[deaths > 0, 2] = per_death[deaths[deaths > 0] - 1]
        exit, entry = table.last.astype(np.int32), self._deaths_by_entry.astype(np.int32)
        for time in times:
            exit += table.exit >= time
            entry += table.entry >= time
        columns = np.empty((len(exit), 5), dtype=np.int32)
        columns[:, :3], columns[:, 3:] = 3 * exit[:, None], 3 * entry[:, None]
        columns += np.array([0, 1, 2, 0, 1], dtype=np.int32)
        starts = np.arange(0, columns.size + 1, 5, dtype=np.int32)
        picks = sparse.csr_array(
            (self._shares, columns.ravel(), starts), (len(exit), 3 * len(deaths))
        )
        out = picks @ lookup.reshape(-1, len(times))
        if table.risk.closed:  # people are also at risk of the deaths at their entry time
            out += running[self._deaths_by_entry] - running[table.first]
        return out

    @cached_property
    def _shares(self) -> Array:
        """What multiplies each person's look-ups: three at their exit and two at their entry."""
        table, end = self.table, self.table.risk.end
        shares = np.broadcast_arrays(1, table.exit - end, table.failed, -1, end - table.entry)
        return np.stack(shares, axis=1).ravel()

    @cached_property
    def _deaths_by_entry(self) -> Index:
        table = self.table
        return rank(table.times, table.entry) if table.risk.closed else table.first
