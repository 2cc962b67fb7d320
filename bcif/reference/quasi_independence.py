"""A test of the assumption behind every estimator here: that entry says nothing about exit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData

from ._arguments import check_data
from ._counts import Array, RiskTable, sum_before
from ._dominance import just_above, sum_below
from ._sample import Sample
from .competing_risks import first_events
from .results import TestResult
from .scalars import evaluate


def quasi_independence_test(
    data: SurvivalData | CompetingRisksData | IllnessDeathData,
    *,
    start: float | None = None,
    by: str | None = None,
) -> Any:
    """Test that, among those at risk, the hazard does not depend on the time of entry.

    Each person who has an event is compared with everyone who is then at risk and does not.
    The conditional Kendall's tau is the share of those pairs in which the survivor entered later,
    less the share in which the survivor entered earlier. It is positive if late entrants do better,
    as when volunteers are healthy or later birth cohorts live longer.

    Parameters
    ----------
    data
        For illness-death data the event is death or, if people were recruited healthy, the first
        event. Pass ``data.first_event()`` to test that in any cohort.
    start, by
        As in `kaplan_meier`. Entries before `start` count as tied.

    Returns
    -------
    TestResult, or with `by` ResultGroups
        `statistic` is standard normal under the null hypothesis and has the sign of tau, which
        is in `table` with the number of pairs.
    """
    check_data(data, "quasi_independence_test", SurvivalData, CompetingRisksData, IllnessDeathData)
    return evaluate(_test, data, start, by)


def _test(sample: Sample) -> TestResult:
    data = sample.data
    if isinstance(data, IllnessDeathData) and data.recruited == "alive":
        failed, event = data.death, "death"
    else:
        data = first_events(sample).data
        failed = data.cause > 0
        event = "the event" if isinstance(sample.data, SurvivalData) else "the first event"
    entry, time = data.entry, data.time
    table = RiskTable(entry, time, failed, not data.has_entry)
    size, events = table.at_risk, table.events
    # Given the risk set, those who fail are a simple random sample of its entry ranks.
    spread = (size**3 - _tied_cubes(entry, time, table)) / 3
    variance = np.sum(spread * events * (size - events) / (size * np.maximum(size - 1, 1)))
    if not variance > 0:
        raise ValueError(
            "There is nothing to test: no event happened while someone who entered at another "
            "time was at risk. The test needs delayed entry, and a start before the last entry."
        )

    def at_risk_entered_before(limit: Array) -> float:
        return sum_below(entry, -time, np.ones(len(data)), limit, just_above(-time[failed])).sum()

    earlier = at_risk_entered_before(entry[failed])
    later = size @ events - at_risk_entered_before(just_above(entry[failed]))
    pairs, statistic = events @ (size - events), float((later - earlier) / np.sqrt(variance))
    return TestResult(
        "Quasi-independence test",
        f"the hazard of {event} does not depend on the time of entry.",
        statistic,
        float(2 * ndtr(-abs(statistic))),
        pd.DataFrame({"tau": [(later - earlier) / pairs], "pairs": [int(pairs)]}),
    )


def _tied_cubes(entry: Array, time: Array, table: RiskTable) -> Array:
    """At each event time, the summed cubed sizes of the groups at risk that entered together."""
    if not np.ptp(entry):
        return table.at_risk**3
    order = np.lexsort((-time, entry))
    entry, time = entry[order], time[order]
    place = np.arange(len(entry)) - np.searchsorted(
        entry, entry
    )  # how many of its group outlast it
    share = 3.0 * place * (place + 1) + 1  # (place + 1)³ - place³
    by_exit = np.argsort(time)
    entered = sum_before(share)[np.searchsorted(entry, table.times)]
    return entered - sum_before(share[by_exit])[np.searchsorted(time[by_exit], table.times)]
