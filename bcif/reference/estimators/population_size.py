"""The size of the population behind a sample with delayed entry, and the share of it seen."""

from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_choice, check_data
from bcif.core.estimands import Measure, Quantity
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData
from bcif.reference.counting.sample import Sample
from bcif.reference.estimators.entry_distribution import Entrants, entry_support
from bcif.reference.estimators.shared.running import evaluate
from bcif.reference.estimators.shared.survival import AnyData
from bcif.reference.results.scalars import Estimate
from bcif.reference.uncertainty.influence import Influence


def truncation_probability(
    data: AnyData, *, form: str = "decomposition", start: float | None = None, by: str | None = None
) -> Any:
    """The probability alpha of reaching one's entry time, and so of being in the sample.

    Parameters
    ----------
    data : SurvivalData, CompetingRisksData or IllnessDeathData
        A cohort with delayed entry. In illness-death data it is death that bars entry, or the first
        event if people were recruited healthy. Weights and clusters are refused.
    form : {"decomposition", "risk-set", "weighting"}, default "decomposition"
        Three routes to the same number, each by way of P(A < t), the distribution of the entry time
        A. The last two refuse data with censoring.

        - ``"decomposition"`` is the mean of P(A < t) over the distribution of the event time t.
        - ``"risk-set"`` is P(A < t) times survival to just before t, over the share of the sample
          at risk at t, taken where that share is largest.
        - ``"weighting"`` is one over the mean of 1 / P(A < t) at people's exits.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    Estimate or ResultGroups
        The probability with its standard error, or with `by` one for each group.

    References
    ----------
    Chen (2008). Nonparametric estimation of the cumulative incidence function under three types of
    data structures. Doctoral thesis, Institute of Statistics, National Chiao Tung University.

    Examples
    --------
    >>> import bcif
    >>> pregnancies = bcif.datasets.abortion()
    >>> round(bcif.reference.truncation_probability(pregnancies, start=6).estimate, 2)
    0.85
    """
    check_data(data, "truncation_probability", SurvivalData, CompetingRisksData, IllnessDeathData)
    check_choice(form, "form", ("decomposition", "risk-set", "weighting"))
    support = entry_support(data, "truncation_probability")
    return evaluate(partial(_probability, form=form), data, start, by, support)


def _probability(sample: Sample, form: str) -> Estimate:
    people = Entrants(sample)
    table, n = people.table, len(people.weights)
    entered = people.entered_before(table.times)
    if form == "decomposition":
        alpha = entered @ -np.diff(table.levels) + table.levels[-1]
    elif people.censored:
        raise ValueError(
            f"form={form!r} needs data without censoring, and {np.sum(~table.failed):,} people "
            "are censored. Use form='decomposition'."
        )
    elif form == "risk-set":
        k = table.at_risk.argmax()
        alpha = entered[k] * table.survival_before[k] / (table.at_risk[k] / n)
    else:
        alpha = n / (table.events @ (1 / entered))
    influence = alpha / n * (1 - alpha * people.size_influence())
    return Estimate(
        "Truncation probability",
        sample.estimand(Quantity(Measure.REACHING_ENTRY), people.given),
        float(min(alpha, 1.0)),
        float(Influence(people.sample, influence).se()),
    )


def population_size(data: AnyData, *, start: float | None = None, by: str | None = None) -> Any:
    """The size of the population at `start`: the sample and those who never reached their entry.

    It is the sample size over `truncation_probability`, which is equation (26) of Chen (2008). The
    standard error takes the population as fixed and the sample size as random.

    Parameters
    ----------
    data : SurvivalData, CompetingRisksData or IllnessDeathData
        A cohort with delayed entry. In illness-death data it is death that bars entry, or the first
        event if people were recruited healthy. Weights and clusters are refused.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    Estimate or ResultGroups
        The number of people with its standard error, or with `by` one for each group.

    References
    ----------
    Chen (2008). Nonparametric estimation of the cumulative incidence function under three types of
    data structures. Doctoral thesis, Institute of Statistics, National Chiao Tung University.

    Examples
    --------
    >>> import bcif
    >>> pregnancies = bcif.datasets.abortion()
    >>> len(pregnancies), round(bcif.reference.population_size(pregnancies, start=6).estimate)
    (1186, 1391)
    """
    check_data(data, "population_size", SurvivalData, CompetingRisksData, IllnessDeathData)
    return evaluate(_size, data, start, by, entry_support(data, "population_size"))


def _size(sample: Sample) -> Estimate:
    people = Entrants(sample)
    size, n, influence = people.weights.sum(), len(people.weights), people.size_influence()
    # Each of the size - n people who were missed adds 1 to the squares, and each entrant (x - 1)².
    variance = Influence(people.sample, influence - 1).variance() + size - n
    return Estimate(
        "Population size",
        sample.estimand(Quantity(Measure.POPULATION_SIZE), people.given),
        float(size),
        float(np.sqrt(variance)),
        float(n),
    )
