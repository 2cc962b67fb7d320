"""The people whom delayed entry kept out of sight (Lynden-Bell 1971; Chen 2008, chapter 5)."""

from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_data
from bcif.core.estimands import Measure, Quantity
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData, advice
from bcif.data.illness_death import examine
from bcif.reference.counting.masses import Observation, entry_weights, through_entry_weights
from bcif.reference.counting.sample import Sample, first_events
from bcif.reference.counting.sums import Array
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.refusals import refuse_gaps
from bcif.reference.estimators.shared.running import Curves, estimate
from bcif.reference.estimators.shared.survival import AnyData
from bcif.reference.results.curve import Curve
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction


def entry_support(data: Any, function: str) -> Support:
    """Onsets play no part where only death bars entry."""
    onsets_unused = isinstance(data, IllnessDeathData) and data.recruited == "alive"
    return Support(function, windows=onsets_unused, instead="kaplan_meier")


class Entrants:
    """The sample, with the product-limit curves of entry and of the event that bars entry."""

    def __init__(self, sample: Sample) -> None:
        data = sample.data
        if isinstance(data, IllnessDeathData):
            advice.warn_if_overruled(examine(data))
        if isinstance(data, IllnessDeathData) and data.recruited == "alive":
            advice.require_follow_up(examine(data), "Counting those who died before entry")
            failed, self.given = data.death, "alive"
        elif isinstance(data, SurvivalData):
            failed, self.given = data.event, "alive"
        else:
            self.given = "healthy" if isinstance(data, IllnessDeathData) else "event-free"
            sample = first_events(sample)
            failed = sample.data.cause > 0
        data = sample.data
        self.sample, self.censored = sample, not failed.all()
        self.seen = Observation(sample.count(failed, not data.has_entry))
        refuse_gaps(self.seen.gaps)
        self.table = sample.table(failed)
        self.weights = entry_weights(self.table)
        self.times, self.own = np.unique(data.entry, return_inverse=True)
        if self.censored:  # without censoring this equals Lynden-Bell's
            totals = np.cumsum(np.bincount(self.own, self.weights))
            self.distribution = totals / totals[-1]
        else:
            factors = self.seen.not_entering()[1:]
            self.distribution = np.append(np.cumprod(factors[::-1])[::-1], 1.0)

    def entered_before(self, times: Array) -> Array:
        side: Any = "right" if self.table.risk.closed else "left"
        return np.append(0.0, self.distribution)[np.searchsorted(self.times, times, side)]

    def total_influence(self, marks: Array) -> Array:
        """Influence values of the sum of mark / S(entry); `marks` is (people, columns)."""
        terms = marks * self.weights[:, None]
        return terms + through_entry_weights(self.table, terms)

    def influence(self, times: Array) -> Array:
        level = self.distribution[np.searchsorted(self.times, times)]
        marks = (self.table.entry[:, None] <= times) - level
        return self.total_influence(marks) / self.weights.sum()

    def size_influence(self) -> Array:
        return self.total_influence(np.ones((len(self.weights), 1)))[:, 0]


def entry_distribution(
    data: AnyData, *, start: float | None = None, by: str | None = None
) -> Curves:
    """The distribution of entry times, counting the people whose event came before their entry.

    Without censoring this is Lynden-Bell's product-limit estimator. With censoring it is the
    form that weights each entrant by one over survival to entry, which assumes that nobody is
    censored before entering.

    Parameters
    ----------
    data : SurvivalData, CompetingRisksData or IllnessDeathData
        A cohort with delayed entry. In illness-death data it is death that bars entry, or the first
        event if people were recruited healthy. Weights and clusters are refused.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
        Earlier entries count as entries at it.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    Curve or CurveGroups
        The share of the population whose entry time is t or earlier, whether or not they reached
        it; or with `by` a curve for each group.

    References
    ----------
    Chen (2008). Nonparametric estimation of the cumulative incidence function under three types of
    data structures. Doctoral thesis, Institute of Statistics, National Chiao Tung University.

    Lynden-Bell (1971). A method of allowing for known observational selection in small samples
    applied to 3CR quasars. Monthly Notices of the Royal Astronomical Society 155, 95-118.

    Examples
    --------
    >>> import bcif
    >>> pregnancies = bcif.datasets.abortion()
    >>> bcif.reference.entry_distribution(pregnancies, start=6).at([8, 12]).round(2)
    array([0.45, 0.69])
    """
    check_data(data, "entry_distribution", SurvivalData, CompetingRisksData, IllnessDeathData)
    return estimate(_entry_distribution, data, start, by, entry_support(data, "entry_distribution"))


def _entry_distribution(sample: Sample) -> Curve:
    people = Entrants(sample)
    # The lag is endless: everyone's entry is seen, however few had entered before.
    return Curve(
        "Lynden-Bell",
        sample.estimand(Quantity(Measure.ENTRY_DISTRIBUTION), people.given),
        StepFunction(people.times, people.distribution, people.table.risk.end, complete=True),
        FollowUp(people.sample, people.table.risk, find_lag=partial(float, "inf")),
        Errors(influence=people.influence),
    )
