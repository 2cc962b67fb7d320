"""Chen's (2008) curves, which jump by a mass at each event, and their variances."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.reference.counting.masses import by_imputation, by_weighting
from bcif.reference.counting.risk_tables import RiskTable, counted_influence
from bcif.reference.counting.sample import Sample, first_events
from bcif.reference.counting.sums import Array, Mask, ratio, sum_before
from bcif.reference.estimators.shared.causes import incidence_estimand, of_cause
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction

type FirstEvents = CompetingRisksData | IllnessDeathData
MASSES = {
    "decomposition": lambda table: table.mass,
    "weighting": by_weighting,
    "imputation": by_imputation,
}


def count_cause(sample: Sample, cause: Hashable) -> tuple[Sample, RiskTable, Mask]:
    sample = first_events(sample)
    which = of_cause(sample.data, cause)
    return sample, sample.table(sample.data.cause > 0, of=which), which


def mass_curve(
    sample: Sample,
    method: str,
    cause: Hashable,
    table: RiskTable,
    which: Mask,
    mass: Array,
    *,
    influence: Any = None,
    ends: tuple[Array, Mask] | tuple[()],
    complete: bool,
) -> Curve:
    """The curve that jumps by `mass` at each event marked, with Chen's variance if it applies."""
    events, rows = table.count(which), np.flatnonzero(which)
    jumps = events > 0
    times, events, mass = table.times[jumps], events[jumps], mass[jumps]
    variance = partial(asymptotic_variance, times, events, mass, len(which), ends)
    values = np.cumsum(events * mass)
    return Curve(
        method,
        incidence_estimand(sample, cause),
        StepFunction(
            times,
            np.where(np.abs(values - 1) < 1e-12, 1.0, values),
            table.risk.end,
            complete=complete,
        ),
        FollowUp(sample, table.risk, cases=which),
        Errors(
            influence=influence or partial(counted_influence, table, rows, table.exit[rows]),
            variance=None if np.ptp(table.entry) else variance,
        ),
    )


def equivalent_form(sample: Sample, cause: Hashable, form: str) -> Curve:
    sample, table, which = count_cause(sample, cause)
    ends, mass = (table.exit, ~table.failed), MASSES[form](table)
    method = f"Incidence by {form}"
    return mass_curve(
        sample, method, cause, table, which, mass, ends=ends, complete=table.exhausted
    )


def asymptotic_variance(times: Array, events: Array, mass: Array, n: int, ends: tuple) -> Array:
    """Chen's (21) to (23) at each event time, or with no `ends` (24).

    They differ only in the follow-up from which S_C is estimated: `ends` holds its times, and
    whether each is a censoring. The triple integral is that of (F(t) - F(u))² over u.
    """
    values = np.cumsum(events * mass)
    variance = np.cumsum(events * mass**2) - values**2 / n
    if not ends:
        return variance
    time, censored = ends
    when, counts = np.unique(time[censored], return_counts=True)
    staying = n - np.searchsorted(np.sort(time), when, side="right")
    terms = ratio(counts.astype(float), staying * (staying + counts.astype(float)))
    then = np.append(0.0, values)[np.searchsorted(times, when, side="right")]
    sums = [sum_before(terms * then**k)[np.searchsorted(when, times)] for k in range(3)]
    return variance - (values**2 * sums[0] - 2 * values * sums[1] + sums[2])
