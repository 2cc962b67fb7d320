"""The effective sample size at each event time, by the routes of Chen (2008) and Yang (2006).

An incidence jumps by its number of events over this size. Each function returns the reciprocal.
"""

import numpy as np

from bcif.reference.counting.risk_tables import RiskTable
from bcif.reference.counting.sums import Array, group_sums, ratio, sum_after, sum_before, weigh


class Observation:
    """Product-limit curves of censoring and of entry. At one time: events, censoring, entry."""

    def __init__(self, table: RiskTable) -> None:
        entries, exits = table.risk.entries, table.risk.exits
        if table.risk.closed:
            entries = np.full(len(entries), -np.inf)
        censored = np.sort(table.exit[~table.failed])
        self.times = times = np.unique(np.concatenate([entries, censored]))
        if table.weights is None:
            self.censored, self.entering = _count_at(censored, times), _count_at(entries, times)
        else:
            lost = ~table.failed
            self.censored = _weight_at(table.exit[lost], table.weights[lost], times)
            self.entering = _weight_at(entries, table.risk.sorted_weights[0], times)
        gone = np.searchsorted(exits, times, side="right")
        self.staying = table.risk.left_of(np.searchsorted(entries, times), gone)

    @property
    def gaps(self) -> Array:
        """The entries that find nobody at risk, after the first."""
        return self.times[(self.staying == 0) & (self.entering > 0)][1:]

    def uncensored(self) -> Array:
        """The factors of S_C. Those who fail at a time have left censoring's risk set."""
        return ratio(self.staying, self.staying + self.censored)

    def not_entering(self) -> Array:
        """The factors of Lynden-Bell's distribution of entry, which runs back in time."""
        return ratio(self.staying, self.staying + self.entering)


def _count_at(values: Array, times: Array) -> Array:
    return (np.searchsorted(values, times, "right") - np.searchsorted(values, times)).astype(float)


def _weight_at(values: Array, weights: Array, times: Array) -> Array:
    return np.bincount(np.searchsorted(times, values), weights, len(times)).astype(float)


def by_weighting(table: RiskTable) -> Array:
    """1 / (n S_C(t-) P(A < t)): Chen's (6), and with delayed entry chapter 5's weights too."""
    seen = Observation(table)
    starts = np.flatnonzero(seen.staying == 0)
    latest = np.searchsorted(seen.times, table.times) - 1  # the last change before each event
    factors = ratio(seen.not_entering(), seen.uncensored())
    mass, left = np.zeros(len(table.times)), 1.0
    # If the risk set empties, the weights start afresh and share out what probability is left.
    for first, stop in zip(starts, np.append(starts[1:], len(factors)), strict=True):
        own = slice(*np.searchsorted(latest, [first, stop]))
        if own.start == own.stop:
            continue
        weights = np.cumprod(np.append(left / seen.entering[first], factors[first + 1 : stop]))
        mass[own] = weights[latest[own] - first]
        left = 0.0 if table.hazard[own].max() == 1 else left - mass[own] @ table.events[own]
    return mass


def entry_weights(table: RiskTable) -> Array:
    """Their weight over S(entry): how many people each entrant stands for. Zero once S is."""
    return weigh(ratio(np.ones(len(table.entry)), table.levels[table.first]), table.weights)


def by_imputation(table: RiskTable) -> Array:
    """Chen's (7): the sample less each censored person over S, who is imputed to later times."""
    size, censored = len(table.times) + 1, weigh((~table.failed).astype(float), table.weights)
    net = np.bincount(table.first, table.weights, size) - np.bincount(table.last, censored, size)
    total = np.cumsum(ratio(net.astype(float), table.levels))[:-1]
    return ratio((table.survival_before > 0).astype(float), total)


class KnownWindows:
    """Yang's (4.5): everyone's window from entry to censoring is known, even for those who failed.

    Without delayed entry it is Chen's (19).
    """

    def __init__(self, table: RiskTable, censoring_time: Array, which: np.ndarray) -> None:
        self.table, self.weights = table, entry_weights(table)
        self.closes = np.searchsorted(table.times, censoring_time, side="right")
        self.cases, size = np.flatnonzero(which), len(table.times) + 1
        net = np.bincount(table.first, self.weights, size) - np.bincount(
            self.closes, self.weights, size
        )
        # After survival reaches zero an entrant would stand for infinitely many.
        self.mass = ratio((table.survival_before > 0).astype(float), np.cumsum(net)[:-1])
        self.events = table.count(which)

    def influence(self, times: Array) -> Array:
        table = self.table
        counted = (table.times[:, None] <= times) * self.mass[:, None]
        running = sum_before(counted * (self.events * self.mass)[:, None])
        out = (running[table.first] - running[self.closes]) * self.weights[:, None]
        out += through_entry_weights(table, out)
        out[self.cases] += weigh(counted[table.last[self.cases] - 1], table.weights, self.cases)
        return out


def through_entry_weights(table: RiskTable, slopes: Array) -> Array:
    """Influence values of anything whose derivative in each log entry weight is `slopes`."""
    later = sum_after(group_sums(table.first, slopes, len(table.times) + 1))[:-1]
    return table.through_hazard(ratio(later, (1 - table.hazard)[:, None]))
