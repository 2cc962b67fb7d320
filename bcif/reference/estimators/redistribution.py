"""Two other routes to the Kaplan-Meier curve, step by step, for teaching (Efron 1967)."""

import numpy as np
import pandas as pd

from bcif.core.arguments import check_data, check_number
from bcif.core.warnings import warn
from bcif.data import SurvivalData
from bcif.reference.counting.sample import Sample, each_group
from bcif.reference.counting.sums import Array, ratio, sum_after
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.running import Curves

MAX_PEOPLE = 2_000  # the tables have a row for each step and a column for each person or time


def redistribute_to_the_right(
    data: SurvivalData, *, start: float | None = None, by: str | None = None
) -> Curves:
    """Efron's algorithm: each censored person hands their mass to those followed for longer.

    Parameters
    ----------
    data : SurvivalData
        At most 2,000 people, who all enter together or by `start`. Weights and clusters are
        refused.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    DataFrame, or with `by` a dict of them
        The masses, with a row for each step and a column for each person, in order of exit and
        marked ``+`` if censored. The last row holds the Kaplan-Meier jumps. People censored at the
        last time have nobody to hand to, and keep theirs.

    References
    ----------
    Efron (1967). The two sample problem with censored data. Proceedings of the Fifth Berkeley
    Symposium on Mathematical Statistics and Probability 4, 831-853.

    Examples
    --------
    >>> import bcif
    >>> rows = {"exit": [3, 4, 5, 6], "died": [1, 0, 1, 1]}
    >>> data = bcif.SurvivalData(rows, time="exit", event="died")
    >>> bcif.reference.redistribute_to_the_right(data).iloc[-1].to_dict()
    {'3': 0.25, '4+': 0.0, '5': 0.375, '6': 0.375}
    """
    check_data(data, "redistribute_to_the_right", SurvivalData)
    Support("redistribute_to_the_right", instead="kaplan_meier").check(data)
    if by is not None:
        return each_group(_redistribute, data, start, by)
    return _redistribute(Sample.of(data, start))


def self_consistency(
    data: SurvivalData,
    *,
    start: float | None = None,
    by: str | None = None,
    tolerance: float = 1e-10,
    max_steps: int = 5_000,
) -> Curves:
    """Iterate Efron's self-consistency equation from the curve that ignores censoring.

    Each step shares every censored person among the later times by the current curve. Under delayed
    entry it also adds the people who, by that curve, died before they could enter.

    Parameters
    ----------
    data : SurvivalData
        At most 2,000 people. Weights and clusters are refused.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    tolerance : float, default 1e-10
        It stops when no value moves by more than this.
    max_steps : int, default 5000
        It stops with a warning after this many steps.

    Returns
    -------
    DataFrame, or with `by` a dict of them
        Survival, with a row for each step and a column for each event time. It tends to
        Kaplan-Meier.

    References
    ----------
    Efron (1967). The two sample problem with censored data. Proceedings of the Fifth Berkeley
    Symposium on Mathematical Statistics and Probability 4, 831-853.

    Turnbull (1976). The empirical distribution function with arbitrarily grouped, censored and
    truncated data. Journal of the Royal Statistical Society B 38, 290-295.

    Examples
    --------
    >>> import bcif
    >>> rows = {"exit": [3, 4, 5, 6], "died": [1, 0, 1, 1]}
    >>> data = bcif.SurvivalData(rows, time="exit", event="died")
    >>> bcif.reference.self_consistency(data).iloc[-1].round(3).to_dict()
    {3.0: 0.75, 5.0: 0.375, 6.0: 0.0}
    """
    check_data(data, "self_consistency", SurvivalData)
    Support("self_consistency", instead="kaplan_meier").check(data)
    limits = check_number(tolerance, "tolerance", 0), int(check_number(max_steps, "max_steps", 1))
    if by is not None:
        return each_group(lambda sample: _iterate(sample, *limits), data, start, by)
    return _iterate(Sample.of(data, start), *limits)


def _small(sample: Sample) -> SurvivalData:
    if len(sample.data) > MAX_PEOPLE:
        raise ValueError(
            f"data must have at most {MAX_PEOPLE:,} people to be shown step by step; got "
            f"{len(sample.data):,}. Use kaplan_meier, which gives the same curve."
        )
    return sample.data


def _redistribute(sample: Sample) -> pd.DataFrame:
    data = _small(sample)
    if np.ptp(data.entry) > 0:
        raise ValueError(
            "Redistribution to the right needs everyone to enter together. Use self_consistency, "
            f"or pass start={data.entry.max():g} or later."
        )
    order = np.lexsort((~data.event, data.time))
    time, event = data.time[order], data.event[order]
    steps = [np.full(len(time), 1 / len(time))]
    for censored_at in np.unique(time[~event & (time < time[-1])]):
        mass = steps[-1].copy()
        giving, taking = (time == censored_at) & ~event, time > censored_at
        mass[taking] += mass[giving].sum() / taking.sum()
        mass[giving] = 0
        steps.append(mass)
    labels = [f"{t:g}{'' if seen else '+'}" for t, seen in zip(time, event, strict=True)]
    return pd.DataFrame(steps, columns=labels).rename_axis("step")


def _iterate(sample: Sample, tolerance: float, max_steps: int) -> pd.DataFrame:
    data = _small(sample)
    table = sample.table(data.event)
    cells = len(table.times) + 1  # the last holds those who outlive every event time
    deaths = np.append(table.events, 0)
    censored = np.bincount(table.last[~data.event], minlength=cells).astype(float)
    entered = np.bincount(table.first, minlength=cells).astype(float)

    def survival(mass: Array) -> Array:
        return sum_after(mass)[:-1]

    mass = deaths + censored
    mass /= mass.sum()
    steps = [survival(mass)]
    for _ in range(max_steps):
        beyond = mass + sum_after(mass)
        mass = deaths + mass * (
            np.cumsum(ratio(censored, beyond)) + sum_after(ratio(entered, beyond))
        )
        mass /= mass.sum()
        steps.append(survival(mass))
        if np.abs(steps[-1] - steps[-2]).max(initial=0) <= tolerance:
            break
    else:
        warn(f"The iteration had not settled after {max_steps:,} steps. Raise max_steps.")
    return pd.DataFrame(steps, columns=pd.Index(table.times, name="time")).rename_axis("step")
