"""Whether prevalent and incident cases tell the same story."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from bcif.core.arguments import check_data, check_time_count, check_times, random_generator
from bcif.core.warnings import collected, warn
from bcif.data import IllnessDeathData, access, advice
from bcif.data.illness_death import examine
from bcif.reference.counting.risk_tables import THIN
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import Array, ratio
from bcif.reference.counting.support import Support
from bcif.reference.estimators.aalen_johansen import aalen_johansen
from bcif.reference.estimators.pooled_incidence import pooled_incidence
from bcif.reference.estimators.shared.prevalent_cases import counted
from bcif.reference.results.curve import Curve, parts_of
from bcif.reference.results.significance import TestResult
from bcif.reference.uncertainty.bands import MAX_TIMES, supremum
from bcif.reference.uncertainty.influence import Influence

DRAWS = 20_000
TIMES = 6
FEWEST_ONSETS = 10


def prevalence_test(
    data: IllnessDeathData,
    *,
    start: float | None = None,
    times: ArrayLike | None = None,
    random_seed: Any = None,
) -> TestResult:
    """Test that prevalent cases agree with incident ones, as `pooled_incidence` assumes.

    Among those healthy at `start`, the pooled estimator, which uses both kinds of case, and
    Aalen-Johansen, which uses only incident ones, estimate the same curve. A pooled curve that is
    lower suggests unrecorded old onsets, ill people staying away, or incidence that has risen
    across birth cohorts. One that is higher suggests the reverse.

    Parameters
    ----------
    data : IllnessDeathData
        A cohort with delayed entry that people already ill could enter.
    start : float, optional
        The time at which the population is defined. By default it is the first entry at which the
        healthy at risk reach a tenth of their peak, since Aalen-Johansen's errors are unreliable
        from a thinner start.
    times : array_like, optional
        Where to compare the curves; by default at six quantiles of the incident onsets.
    random_seed : int or Generator, optional
        For the Gaussian draws behind the p-value. By default it varies a little from call to call.

    Returns
    -------
    TestResult
        `statistic` is the largest absolute z in `table`, whose columns are time, pooled,
        aalen_johansen, difference, se and z. The errors come from the difference of the two curves'
        influence values, and z is on the square-root scale, shrunk where it rests on few people.
        The p-value allows for all the times, and for any weights and clusters.

    Examples
    --------
    >>> import bcif
    >>> biobank = bcif.simulate.gorfine_design().sample(3000, random_seed=1)
    >>> result = bcif.prevalence_test(biobank, start=45, random_seed=1)
    >>> result.pvalue > 0.05, result.table.shape
    (True, (6, 6))
    """
    check_data(data, "prevalence_test", IllnessDeathData)
    Support("prevalence_test", design=True).check(data)
    exam, people = examine(data), counted(data)
    advice.require_follow_up(exam, "prevalence_test")
    if exam.claimed != "alive" or access.since(data, start)[1] >= people.entry.max():
        raise ValueError(
            "prevalence_test needs people who entered after the start and could already be ill, "
            "and here there are none, so there is nothing to compare. Check entry, recruited and "
            "start."
        )
    start = _settled_start(people) if start is None else start
    with collected() as messages:
        incident = aalen_johansen(data, start=start)
    with collected():  # the healthy are the thinner risk set, so theirs says it all
        pooled = pooled_incidence(data, monotone=False, start=start, given="healthy")
    for message in messages[:1] + advice.doubts(exam, "aalen_johansen", compare=False):
        warn(message)
    grid = _default_times(incident) if times is None else _checked(times, incident)
    ours, theirs = pooled.at(grid), incident.at(grid)
    influence = pooled.influence(grid), incident.influence(grid)
    # On the square-root scale a count that is low by chance does not also look precise.
    roots = np.sqrt(np.maximum(ours, 0)), np.sqrt(theirs)
    everyone = Sample(data, data, incident.start, np.arange(len(data)))
    gap = ratio(influence[0], 2 * roots[0]) - ratio(influence[1], 2 * roots[1])
    contrast = Influence(everyone, gap)
    covariance = contrast.covariance()
    z = ratio(roots[0] - roots[1], np.sqrt(covariance.diagonal()))
    # Where an error rests on a few people or clusters, read z as Student's t.
    noise, found = parts_of(incident).freedom(grid)
    df = np.maximum(1 / (1 / np.maximum(contrast.degrees_of_freedom(), 1) + noise), 1)
    z *= np.sqrt(np.maximum(found, 0))
    z = -np.sign(z) * special.ndtri(np.maximum(special.stdtr(df, -np.abs(z)), 1e-300))
    statistic = float(np.abs(z).max())
    peaks = supremum(covariance, DRAWS, random_generator(random_seed))
    table = pd.DataFrame(
        {
            "time": grid,
            "pooled": ours,
            "aalen_johansen": theirs,
            "difference": ours - theirs,
            "se": Influence(everyone, influence[0] - influence[1]).se(),
            "z": z,
        }
    )
    return TestResult(
        f"Prevalent against incident cases{parts_of(pooled).follow_up.sample.design.aside}",
        f"both give the same cumulative incidence, among those healthy at {incident.start:g}.",
        statistic,
        float((1 + np.sum(peaks >= statistic)) / (1 + DRAWS)),
        table,
    )


def _settled_start(data: IllnessDeathData) -> float:
    healthy = data.first_event()
    entries, exits = np.sort(healthy.entry), np.sort(healthy.time)
    size = np.arange(1, len(entries) + 1) - np.searchsorted(exits, entries, side="right")
    start = entries[np.argmax(size >= size.max() / 10)]
    return float(start if start < data.entry.max() else data.entry.min())


def _default_times(incident: Curve) -> Array:
    follow_up = parts_of(incident).follow_up
    data = follow_up.sample.data
    onsets = np.sort(data.time[data.cause == 1])
    usable = onsets[FEWEST_ONSETS - 1 :]
    usable = usable[follow_up.risk(usable) >= THIN]
    if not len(usable):
        raise ValueError(
            f"prevalence_test needs at least {FEWEST_ONSETS} incident onsets while {THIN} or more "
            f"people are at risk; there are {len(onsets)} in all. Choose an earlier start, or name "
            "the times for a rough test."
        )
    return np.unique(usable[((np.arange(TIMES) + 0.5) / TIMES * len(usable)).astype(int)])


def _checked(times: ArrayLike, incident: Curve) -> Array:
    grid = np.unique(check_times(times))
    check_time_count(grid, MAX_TIMES)
    if not len(incident.times):
        raise ValueError("prevalence_test needs incident onsets, and there are none.")
    if not (incident.at(grid) > 0).all():
        raise ValueError(
            f"times must lie from the first incident onset, {incident.times[0]:g}, to the end of "
            f"follow-up, {incident.end:g}; got {grid[0]:g} to {grid[-1]:g}."
        )
    return grid
