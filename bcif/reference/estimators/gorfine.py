"""The estimator of Gorfine, Zucker and Shoham (2025)."""

from functools import partial

import numpy as np

from bcif.core.arguments import check_choice
from bcif.core.warnings import warn
from bcif.data import IllnessDeathData
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import Array
from bcif.reference.estimators.pooled_incidence import Pooled
from bcif.reference.estimators.shared.prevalent_cases import (
    check_recruitment,
    followed,
    population,
    weighted_cases,
)
from bcif.reference.estimators.shared.refusals import refuse_formula
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.parts import StepFunction

SHORTFALL = 0.2  # how far below the pooled estimate Gorfine's may fall without a warning


def gorfine(
    data: IllnessDeathData,
    *,
    start: float | None = None,
    by: str | None = None,
    given: str = "alive",
    variance: str = "jackknife",
) -> Curves:
    """The estimator of Gorfine, Zucker and Shoham (2025): cases weighted by their age at death.

    Each case who died adds the mass S(V-) / R(V) at their onset, where V is their time of death, S
    is overall survival and R is the number at risk. Cases still alive add nothing, so the curve is
    too low if the ill live long, and it warns when that shows.

    Parameters
    ----------
    data : IllnessDeathData
        A cohort that people already ill could enter, or one without delayed entry.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    given : {"alive", "healthy"}, default "alive"
        The population: everyone alive at `start`, whose earlier onsets count too, or only those
        healthy then, as in `aalen_johansen`.
    variance : {"jackknife", "main-term"}, default "jackknife"
        The jackknife's allows for the error in the masses. The paper's main term, its equation
        (14), treats them as known, and is refused for data with weights or clusters.

    Returns
    -------
    Curve or CurveGroups
        The cumulative incidence F(t), or with `by` a curve for each group.

    Notes
    -----
    With these masses the paper's equation (5) equals its equation (4), whatever the ties.

    References
    ----------
    Gorfine, Zucker and Shoham (2025). Cumulative incidence function estimation using
    population-based biobank data. Biometrics 81(3), ujaf049.

    Examples
    --------
    >>> import bcif
    >>> biobank = bcif.simulate.gorfine_design().sample(3000, random_seed=1)
    >>> bcif.gorfine(biobank, start=45).at([60, 70]).round(2)
    array([0.06, 0.12])
    """
    support = check_recruitment(data, "gorfine", start, by, given)
    check_choice(variance, "variance", ("jackknife", "main-term"))
    if variance == "main-term":
        refuse_formula(data, variance)
    return estimate(partial(_gorfine, given=given, variance=variance), data, start, by, support)


def _gorfine(sample: Sample, given: str, variance: str) -> Curve:
    sample, estimand, retrospective = population(sample, given)
    data = sample.data
    table = sample.table(data.death)
    times, values, errors = weighted_cases(table, data.onset_time, variance == "main-term")
    curve = Curve(
        "Gorfine",
        estimand,
        StepFunction(times, values, table.risk.end, complete=table.exhausted),
        followed(sample, table.risk, retrospective),
        errors,
    )
    alive, cases = int((data.onset & ~data.death).sum()), int(data.onset.sum())
    if cases and 3 * np.average(~data.death[data.onset], weights=_of_cases(sample)) > 1:
        pooled = Pooled(table, data.onset_time)
        late = int(0.75 * len(pooled.times))
        time, ours, theirs = pooled.times[late], curve.at(pooled.times[late]), pooled.values[late]
        if ours < (1 - SHORTFALL) * theirs:
            warn(
                f"Gorfine's estimator counts only cases who have died, and {alive:,} of {cases:,} "
                f"were last seen alive. At {time:g} it gives {ours:.3g}, against {theirs:.3g} when "
                "they are counted. Use pooled_incidence."
            )
    return curve


def _of_cases(sample: Sample) -> Array | None:
    return None if sample.weights is None else sample.weights[sample.data.onset]
