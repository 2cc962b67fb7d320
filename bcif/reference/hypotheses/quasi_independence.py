"""A test of the assumption behind every estimator here: that entry says nothing about exit."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bcif.core.arguments import check_data, check_number
from bcif.core.warnings import warn
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData, advice
from bcif.data.illness_death import examine
from bcif.data.spacing import coarse_grid
from bcif.reference.counting.dominance import just_above, sum_below
from bcif.reference.counting.risk_tables import RiskTable
from bcif.reference.counting.sample import Sample, first_events
from bcif.reference.counting.sums import Array, Mask, sum_before
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.running import evaluate
from bcif.reference.results.significance import TestResult

HARMLESS = 0.25  # a shift of the statistic by this much takes the level from 5% to 5.7%
UNSURE = 0.25  # the least standard deviation allowed for the correction, as a share of it


def quasi_independence_test(
    data: SurvivalData | CompetingRisksData | IllnessDeathData,
    *,
    start: float | None = None,
    by: str | None = None,
    rounded_to: float | None = None,
) -> Any:
    """Test that, among those at risk, the hazard does not depend on the time of entry.

    Each person who has an event is compared with everyone who is then at risk and does not.
    The conditional Kendall's tau is the share of those pairs in which the survivor entered later,
    less the share in which the survivor entered earlier. It is positive if late entrants do better,
    as when volunteers are healthy or later birth cohorts live longer.

    Parameters
    ----------
    data : SurvivalData, CompetingRisksData or IllnessDeathData
        A cohort with delayed entry. For illness-death data the event is death or, if people were
        recruited healthy, the first event. Pass ``data.first_event()`` to test that in any cohort.
        Weights and clusters are refused.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
        Earlier entries count as tied.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    rounded_to : float, optional
        The step to which times were rounded, such as 1 for ages in completed years, or 0 if tied
        times are exact. People were followed for only part of the steps in which they entered and
        were censored, so the first is left out and the last counts by half. By default this is
        done, with a warning, if the times are tied enough for it to matter.

    Returns
    -------
    TestResult or ResultGroups
        The test, or with `by` one for each group. `statistic` is standard normal under the null
        hypothesis and has the sign of tau. `table` has one row, with the columns tau and pairs.

    References
    ----------
    Tsai (1990). Testing the assumption of independence of truncation time and failure time.
    Biometrika 77, 169-177.

    Examples
    --------
    >>> import bcif
    >>> result = bcif.quasi_independence_test(bcif.datasets.channing())
    >>> round(result.statistic, 2), round(result.pvalue, 2)
    (1.5, 0.13)
    """
    check_data(data, "quasi_independence_test", SurvivalData, CompetingRisksData, IllnessDeathData)
    onsets_unused = isinstance(data, IllnessDeathData) and data.recruited == "alive"
    instead = (
        "cumulative_incidence(data, start=..., by=...).test() on groups of early and late "
        "entrants, from a start at which both are followed"
    )
    support = Support("quasi_independence_test", windows=onsets_unused, instead=instead).check(data)
    if isinstance(data, IllnessDeathData):
        advice.warn_if_overruled(examine(data))
        if data.recruited == "alive":
            advice.require_follow_up(examine(data), "The test", "Pass data.first_event().")
    step = None if rounded_to is None else check_number(rounded_to, "rounded_to", 0)
    return evaluate(partial(_test, step=step), data, start, by, support)


@dataclass(frozen=True)
class _Score:
    """Pairs in which the survivor entered later, less those in which they entered earlier."""

    excess: float
    variance: float
    pairs: float


def _test(sample: Sample, step: float | None) -> TestResult:
    data = sample.data
    if isinstance(data, IllnessDeathData) and data.recruited == "alive":
        failed, event = data.death, "death"
    else:
        data = first_events(sample).data
        failed = data.cause > 0
        event = "the event" if isinstance(sample.data, SurvivalData) else "the first event"
    entry, time = data.entry, data.time
    score = _score(entry, time, failed, not data.has_entry)
    if not score.variance > 0:
        raise ValueError(
            "There is nothing to test: no event happened while someone who entered at another "
            "time was at risk. The test needs delayed entry, and a start before the last entry."
        )
    if step is None and (step := _step_that_matters(entry, time, failed, score)):
        warn(
            f"The times lie on a grid of step {step:g}, too coarse to take as exact: people "
            "followed for only part of a step would seem to do better. The test allows for "
            f"rounding. Pass rounded_to={step:g} to confirm it, or rounded_to=0 if the censored "
            "were followed to the very end of their last step, when this would overcorrect."
        )
    if step:
        score = _rounded_score(entry, time, failed, step)
    statistic = float(score.excess / np.sqrt(score.variance))
    return TestResult(
        "Quasi-independence test" + (f", for times rounded to {step:g}" if step else ""),
        f"the hazard of {event} does not depend on the time of entry.",
        statistic,
        float(2 * ndtr(-abs(statistic))),
        pd.DataFrame({"tau": [score.excess / score.pairs], "pairs": [int(score.pairs)]}),
    )


def _score(entry: Array, time: Array, failed: Mask, closed: bool = False) -> _Score:
    if not failed.any():
        return _Score(0.0, 0.0, 0.0)
    table = RiskTable(entry, time, failed, closed)
    size, events = table.at_risk, table.events
    # Given the risk set, those who fail are a simple random sample of its entry ranks.
    spread = (size**3 - _tied_cubes(entry, time, table)) / 3
    variance = np.sum(spread * events * (size - events) / (size * np.maximum(size - 1, 1)))

    def at_risk_entered_before(limit: Array) -> float:
        return sum_below(entry, -time, np.ones(len(time)), limit, just_above(-time[failed])).sum()

    earlier = at_risk_entered_before(entry[failed])
    later = size @ events - at_risk_entered_before(just_above(entry[failed]))
    return _Score(later - earlier, variance, events @ (size - events))


def _step_that_matters(entry: Array, time: Array, failed: Mask, exact: _Score) -> float:
    """The step of the times if taking them as exact could mislead, and else 0."""
    if grid := coarse_grid(time):
        step = grid.step
        # Events in the step of entry, moved off it to keep them, befall only the newest entrants.
        if (failed & (time - entry < 0.75 * step) & ~grid.holds(time)).any():
            return float(f"{step:.4g}")
        entry, time = _on_grid(entry, time)
        kept = time > entry
        entry, time, failed = entry[kept], time[kept], failed[kept]
        exact = _score(entry, time, failed)
    elif np.isin(time[failed], time[~failed]).any() and np.ptp(time):
        step = float(np.median(np.diff(np.unique(time))))  # fine, but a large cohort may feel it
    else:
        return 0.0
    shift = (exact.excess - _score(entry, _censored_first(time, failed), failed).excess) / 2
    return float(f"{step:.4g}") if abs(shift) > HARMLESS * np.sqrt(exact.variance) else 0.0


def _rounded_score(entry: Array, time: Array, failed: Mask, step: float) -> _Score:
    """The actuarial score: midway between the censored outlasting their step and missing it."""
    entry, time = _on_grid(entry, time)
    steps = np.mean((time - entry)[~failed]) / step if not failed.all() else np.inf
    since = entry + 1.1 * step  # clear of the grid, so that no rounding error decides a tie
    kept = time > since
    since, time, failed = since[kept], time[kept], failed[kept]
    most, least = (_score(since, t, failed) for t in (time, _censored_first(time, failed)))
    if not least.variance > 0:
        raise ValueError(
            f"Times rounded to {step:g} are too coarse for this test: it needs events among people "
            "followed for three steps or more. Use finer times, or rounded_to=0 if these are exact."
        )
    # The censored were followed for half their last step only on average, and the fewer steps
    # they were followed for, the more that share goes with their time of entry.
    doubt = max(UNSURE, 2 / max(steps, 2)) * (most.excess - least.excess) / 2
    return _Score(
        (most.excess + least.excess) / 2,
        (most.variance + least.variance) / 2 + doubt**2,
        (most.pairs + least.pairs) / 2,
    )


def _on_grid(entry: Array, time: Array) -> tuple[Array, Array]:
    """Restore the ties that leap days and printed decimals have broken."""
    if not (grid := coarse_grid(time)):
        return entry, time
    entry, time = (np.where(grid.holds(t), grid.nearest(t), t) for t in (entry, time))
    return entry, time


def _censored_first(time: Array, failed: Mask) -> Array:
    return np.where(failed, time, np.nextafter(time, -np.inf))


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
