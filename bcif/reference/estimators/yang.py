"""The three weighting estimators of cumulative incidence in Yang (2006)."""

from functools import cached_property, partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_choice, check_data, check_whole, random_generator
from bcif.core.ties import TOLERANCE
from bcif.core.warnings import warn
from bcif.data import CompetingRisksData, IllnessDeathData, advice
from bcif.data.group_advice import Grouping
from bcif.data.illness_death import examine
from bcif.reference.counting.masses import Observation, by_weighting
from bcif.reference.counting.risk_tables import counted_influence
from bcif.reference.counting.sample import Sample, selected_for_health
from bcif.reference.counting.sums import Array, ratio
from bcif.reference.counting.support import Support
from bcif.reference.estimators.pooled_incidence import Pooled
from bcif.reference.estimators.shared.causes import choose_cause
from bcif.reference.estimators.shared.prevalent_cases import illness_span, population
from bcif.reference.estimators.shared.refusals import (
    check_censoring_time,
    refuse_gaps,
    refuse_late_entry,
)
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.estimators.weighted_incidence import empirical
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction

UNSEEN = 0.2  # the share of the incidence that (4.3) may miss without a warning
STEPS_A_MINUTE = 15e9  # of the loops in (4.9), on one core


def yang(
    data: IllnessDeathData | CompetingRisksData,
    cause: Any = None,
    *,
    equation: str | None = None,
    start: float | None = None,
    by: str | None = None,
    draws: int = 200,
    random_seed: Any = None,
) -> Curves:
    """Cumulative incidence by inverse-probability weighting, as published by Yang (2006).

    For an analysis prefer `cumulative_incidence`, which assumes less.

    Parameters
    ----------
    data : IllnessDeathData or CompetingRisksData
        The cohort. Weights and clusters are refused.
    cause : label, optional
        One of ``data.causes``, needed if there are several. For illness-death data it is
        ``"onset"`` (the default) or ``"death"``, which is death without onset.
    equation : {"4.3", "4.5", "4.9"}, optional
        Which of Yang's three estimators to use, by the number of its equation in the thesis.

        - ``"4.3"`` counts the cases who died, weighted for censoring. It does not allow for delayed
          entry.
        - ``"4.5"`` counts first events, among those event-free at `start`. It needs everyone's
          ``censoring_time``, and is the only one for a cause other than onset.
        - ``"4.9"`` counts every onset, prevalent ones too, among those alive at `start`. It is
          biased under delayed entry and censoring together, and warns. With both, its cost grows
          with the square of the number of distinct entry times.

        The default is ``"4.5"`` for competing risks, for death without onset, for people recruited
        healthy who enter late or have a ``censoring_time``, and wherever `cumulative_incidence`
        would fall back on first events. Otherwise it is ``"4.9"``.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    draws : int, default 200
        The number of bootstrap samples behind the errors of ``"4.9"``, which are computed when
        first asked for. The other two have closed-form errors, and draw nothing.
    random_seed : int or Generator, optional
        For that bootstrap. By default its errors vary a little from call to call.

    Returns
    -------
    Curve or CurveGroups
        The cumulative incidence F(t), or with `by` a curve for each group. That of ``"4.9"`` has no
        influence values.

    References
    ----------
    Yang (2006). Nonparametric estimation of cumulative incidence function based on truncated
    semi-competing risk data. Master's thesis, in Chinese, Institute of Statistics, National Chiao
    Tung University.

    Examples
    --------
    >>> import bcif
    >>> heart = bcif.datasets.stanford_heart()
    >>> bcif.yang(heart, "rejection", equation="4.5").at([365, 1000]).round(3)
    array([0.378, 0.49 ])
    """
    check_data(data, "yang", IllnessDeathData, CompetingRisksData)
    Support("yang").check(data)
    cause = choose_cause(data, cause)
    if equation is None:
        first_only = isinstance(data, CompetingRisksData) or selected_for_health(data)
        if isinstance(data, IllnessDeathData):
            reason = Grouping.of(data, by).fallback("Yang's (4.5)")
            first_only |= bool(reason or examine(data).unfollowed)
            if reason and cause == "onset":
                warn(reason)
        healthy = getattr(data, "recruited", None) == "healthy" and data.censoring_time is not None
        equation = "4.5" if first_only or healthy or cause != "onset" else "4.9"
    check_choice(equation, "equation", ("4.3", "4.5", "4.9"))
    check_whole(draws, "draws", 2)
    if equation == "4.5":
        check_censoring_time(data, "Yang's (4.5)")
        return estimate(partial(empirical, cause=cause, method="Yang (4.5)"), data, start, by)
    check_data(data, f"Yang's ({equation})", IllnessDeathData)
    assert isinstance(data, IllnessDeathData)
    if cause != "onset":
        raise ValueError(f"Yang's ({equation}) estimates only onset; use equation='4.5'.")
    cohort, exam = Grouping.of(data, by), examine(data)
    cohort.require_follow_up(f"Yang's ({equation})")
    if exam.claimed == "healthy" and exam.staggered:
        raise ValueError(
            f"Yang's ({equation}) needs a cohort that people already ill could enter, and this one "
            "was recruited healthy. Use equation='4.5' or aalen_johansen, or if the ill could "
            "enter, build the data with recruited='alive'."
        )
    for doubt in advice.doubts(exam, "aalen_johansen", compare=False):
        warn(doubt)
    cohort.warn_of_prevalent_cases("aalen_johansen")
    if equation == "4.3":
        return estimate(_dead_cases, data, start, by)
    return estimate(partial(_all_cases, draws=int(draws), random_seed=random_seed), data, start, by)


def _dead_cases(sample: Sample) -> Curve:
    data = sample.data
    why = "its weights are for censoring alone"
    refuse_late_entry(data.entry, "Yang's (4.3)", why, "gorfine, which extends it, or (4.9)")
    table, rows = sample.table(data.death), np.flatnonzero(data.onset & data.death)
    times, own = np.unique(data.onset_time[rows], return_inverse=True)
    values = np.cumsum(np.bincount(own, by_weighting(table)[table.last[rows] - 1]))
    alive = np.count_nonzero(data.onset & ~data.death)
    # The cases left at the end of follow-up are the ones that no death stands for.
    if not table.exhausted and alive:
        reached = EntryWeighting(data, 2, 0).values()[-1]
        if (counted := values[-1] if len(values) else 0.0) < (1 - UNSEEN) * reached:
            warn(
                f"Yang's (4.3) counts a case only at death, and {alive:,} cases were alive when "
                f"last seen. It reaches {counted:.3g} where (4.9) reaches {reached:.3g}, so it is "
                "probably too low. Use cumulative_incidence."
            )
    return Curve(
        "Yang (4.3)",
        population(sample)[1],
        StepFunction(times, np.minimum(values, 1.0), table.risk.end, complete=table.exhausted),
        FollowUp(sample, table.risk, retrospective=True),
        Errors(influence=partial(counted_influence, table, rows, data.onset_time[rows])),
    )


def _all_cases(sample: Sample, draws: int, random_seed: Any) -> Curve:
    data = sample.data
    refuse_gaps(Observation(sample.count(data.death, not data.has_entry)).gaps)
    table = sample.table(data.death)
    weighting = EntryWeighting(data, draws, random_seed)
    if (minutes := weighting.steps * draws / STEPS_A_MINUTE) > 2:
        warn(
            f"With {len(weighting.entries):,} distinct entry times, the bootstrap of Yang's (4.9) "
            f"will take roughly {minutes:,.0f} minutes when the curve is first printed or asked "
            "for errors. Pass fewer draws, or use pooled_incidence."
        )
    values = weighting.values()
    if np.ptp(data.entry) > 0 and not data.death.all() and len(values):
        middle = len(values) // 2
        pooled = Pooled(table, data.onset_time).values[middle]
        warn(
            "Yang's (4.9) is biased under delayed entry and censoring together: it treats entry "
            "and the end of follow-up as independent, though one is the other plus a length of "
            f"time. At {weighting.times[middle]:g} it gives {values[middle]:.3g}, against "
            f"{pooled:.3g} from pooled_incidence, which has no such bias."
        )
    return Curve(
        "Yang (4.9)",
        population(sample)[1],
        StepFunction(weighting.times, values, table.risk.end, complete=table.exhausted),
        FollowUp(sample, table.risk, retrospective=True, find_lag=partial(illness_span, sample)),
        Errors(variance=weighting.variance, covariance=weighting.covariance),
    )


class EntryWeighting:
    """Weights each onset by the chance of entering before exit and of being followed to onset."""

    def __init__(self, data: IllnessDeathData, draws: int, random_seed: Any) -> None:
        # One order for every order of the rows, so that a seed means the same resamples.
        order = np.lexsort((data.death, data.onset_time, data.time, data.entry))
        self.entry, time, onset = data.entry[order], data.time[order], data.onset_time[order]
        self.censored, self.cases = ~data.death[order], np.flatnonzero(np.isfinite(onset))
        self.times, self.own_onset = np.unique(onset[self.cases], return_inverse=True)
        self.entries, self.own_entry = np.unique(self.entry, return_inverse=True)
        self.last_entry = np.maximum(np.searchsorted(self.entries, time) - 1, 0)  # before exit
        # Differences of times carry the rounding of the times, so the tie rule is on their scale.
        self.slack = TOLERANCE * time.max()
        lengths, own = np.unique(time - self.entry, return_inverse=True)
        distinct = np.diff(lengths, prepend=-np.inf) > self.slack
        self.lengths, self.own_length = lengths[distinct], (np.cumsum(distinct) - 1)[own]
        self.draws, self.seed = draws, random_generator(random_seed).integers(2**63)

    @property
    def steps(self) -> int:
        """Roughly the steps of the compiled loops in one estimate."""
        if not self.censored.any():
            return 0
        at_risk = np.sum(self.last_entry - self.own_entry, dtype=np.int64)
        return int(at_risk) + len(self.entries) * len(self.times)

    def values(self, weights: Array | None = None) -> Array:
        """The estimate at each onset time."""
        weights = np.ones(len(self.entry)) if weights is None else weights
        jumps, followed = self._follow_up(weights)
        entered = self._entry_distribution(weights, jumps, followed)
        own = weights / entered[self.last_entry]
        onsets = np.bincount(self.own_onset, own[self.cases], len(self.times))
        return np.cumsum(onsets / own.sum() / self._uncensored(entered, jumps, followed))

    def _follow_up(self, weights: Array) -> tuple[Array, Array]:
        """(4.7), the product-limit curve of the length of follow-up: its jumps and its levels."""
        leaving = np.bincount(self.own_length, weights)
        censored = np.bincount(self.own_length, weights * self.censored)
        staying = np.append(np.cumsum(leaving[:0:-1])[::-1], 0.0)
        jumps = censored > 0
        levels = np.cumprod(staying[jumps] / (staying + censored)[jumps])
        return np.append(self.lengths[jumps], np.inf), np.append(1.0, levels)

    def _entry_distribution(self, weights: Array, jumps: Array, followed: Array) -> Array:
        """(4.6): Lynden-Bell's, with each person at risk weighted for censoring."""
        first, last = self.own_entry + 1, self.last_entry + 1
        if len(jumps) == 1 or len(self.entries) == 1:
            size = len(self.entries) + 1
            net = np.bincount(first, weights, size) - np.bincount(last, weights, size)
            earlier = np.cumsum(net)[:-1]
        else:
            from bcif.reference.counting.kernels import sum_over_windows

            inverse = ratio(np.ones(len(followed)), followed)
            earlier = sum_over_windows(
                self.entries, first, last, self.entry, weights, jumps - self.slack / 2, inverse
            )
        factors = (earlier / (earlier + np.bincount(self.own_entry, weights)))[1:]
        return np.append(np.cumprod(factors[::-1])[::-1], 1.0)

    def _uncensored(self, entered: Array, jumps: Array, followed: Array) -> Array:
        """(4.8): the chance that entry plus follow-up reaches each onset time."""
        entries, times = self.entries, self.times
        if len(jumps) == 1 or len(entries) == 1:
            return followed[np.searchsorted(jumps + self.slack, times - entries[0])]
        from bcif.reference.counting.kernels import sum_over_windows

        mass, first = np.diff(entered, prepend=0.0), np.searchsorted(times, entries, side="right")
        last = np.full(len(entries), len(times))
        started = sum_over_windows(times, first, last, entries, mass, jumps + self.slack, followed)
        return started + 1 - np.append(0.0, entered)[np.searchsorted(entries, times)]

    @cached_property
    def _replicates(self) -> Array:
        """Exponential weights: unlike resampling, they never empty a risk set."""
        rng = np.random.default_rng(self.seed)
        return np.array(
            [self.values(rng.standard_exponential(len(self.entry))) for _ in range(self.draws)]
        )

    def variance(self) -> Array:
        return self._replicates.var(axis=0, ddof=1)

    def covariance(self, times: Array) -> Array:
        chosen = self._replicates[:, np.searchsorted(self.times, times)]
        return np.atleast_2d(np.cov(chosen, rowvar=False))
