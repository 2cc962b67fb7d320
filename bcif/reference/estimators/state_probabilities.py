"""Aalen-Johansen probabilities of being in each state."""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from bcif.core.arguments import check_data
from bcif.core.estimands import Measure, Quantity
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.data.group_advice import Grouping
from bcif.reference.counting.sample import Sample, each_group, first_events
from bcif.reference.counting.sums import Array, ratio
from bcif.reference.counting.support import Support
from bcif.reference.estimators.aalen_johansen import incidence
from bcif.reference.estimators.kaplan_meier import product_limit
from bcif.reference.estimators.shared.causes import incidence_estimand
from bcif.reference.estimators.shared.survival import survival_estimand
from bcif.reference.results.curve import Curve
from bcif.reference.results.states import StateGroups, StateProbabilities
from bcif.reference.uncertainty.errors import Errors
from bcif.reference.uncertainty.parts import FollowUp, StepFunction

MARKOV = "Assumes that death when ill depends on the time but not on when the illness began."


def state_probabilities(
    data: IllnessDeathData | CompetingRisksData,
    *,
    start: float | None = None,
    by: str | None = None,
) -> Any:
    """The probability of being in each state, among those healthy or event-free at `start`.

    Prevalent cases are at risk of death from their entry. Under delayed entry this assumes that
    death when ill does not depend on when the illness began. Standard errors are the jackknife's
    for illness-death data and with weights or clusters, and otherwise Greenwood's.

    Parameters
    ----------
    data : IllnessDeathData or CompetingRisksData
        Illness-death data have the states ``"healthy"``, ``"ill"`` and ``"dead"``. Competing-risks
        data have ``"event-free"`` and one state for each cause.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    StateProbabilities or StateGroups
        A `Curve` for each state, or with `by` such a set for each group. Its
        ``restricted_mean(horizon)`` gives the mean time spent in each state.

    References
    ----------
    Aalen and Johansen (1978). An empirical transition matrix for non-homogeneous Markov chains
    based on censored observations. Scandinavian Journal of Statistics 5, 141-150.

    Examples
    --------
    >>> import bcif
    >>> states = bcif.state_probabilities(bcif.datasets.mgus2())
    >>> states.at([120]).round(2).to_dict("records")
    [{'healthy': 0.4, 'ill': 0.01, 'dead': 0.58}]
    """
    check_data(data, "state_probabilities", IllnessDeathData, CompetingRisksData)
    support = Support("state_probabilities", design=True).check(data)
    if isinstance(data, IllnessDeathData):
        way_out = "Pass data.first_event(), whose states end at onset."
        Grouping.of(data, by).require_follow_up("state_probabilities", way_out, by_state=True)
    estimator = _illness_death if isinstance(data, IllnessDeathData) else _competing
    if by is None:
        return estimator(Sample.of(data, start, support))
    return StateGroups(each_group(estimator, data, start, by, support), by)


def _competing(sample: Sample) -> StateProbabilities:
    data = sample.data
    table = sample.table(data.cause > 0)
    free = "no event" if "event-free" in data.causes else "event-free"
    curves = {free: product_limit(sample, table, survival_estimand(sample, "event-free"))}
    for code, cause in enumerate(data.causes, start=1):
        estimand = incidence_estimand(sample, cause)
        curves[cause] = incidence(sample, table, data.cause == code, estimand)
    return StateProbabilities(curves, "state")


def _illness_death(sample: Sample) -> StateProbabilities:
    chain = _Chain(sample)
    healthy, ill = chain.first.risk, chain.second.risk
    note = MARKOV if np.ptp(sample.data.entry) > 0 or sample.data.prevalent.any() else ""
    # Once the last healthy person is lost, nothing says where the healthy go.
    end = max(healthy.end, ill.end) if chain.first.exhausted else healthy.end
    curves = {}
    onset, death = sample.data.onset, sample.data.death
    for state, weights, initial, risk, cases in [
        ("healthy", (1, 0), 1.0, healthy, onset | death),
        ("ill", (0, 1), 0.0, ill, onset),
        ("dead", (-1, -1), 0.0, healthy.union(ill), death),
    ]:
        values = weights[0] * chain.healthy + weights[1] * chain.ill + (state == "dead")
        curves[state] = Curve(
            "Aalen-Johansen",
            sample.estimand(Quantity(Measure.STATE, state), "healthy", note * (state != "healthy")),
            StepFunction(
                chain.times,
                np.clip(values, 0, 1),
                end,
                initial=initial,
                complete=chain.first.exhausted and (state == "healthy" or chain.ill[-1] == 0),
                monotone=state != "ill",
            ),
            FollowUp(sample, risk, cases=cases),
            Errors(influence=partial(chain.influence, *weights)),
        )
    return StateProbabilities(curves, "state")


class _Chain:
    """The product integral of the three transitions, on their common event times."""

    def __init__(self, sample: Sample) -> None:
        data, events = sample.data, first_events(sample)
        self.people = len(data)
        self.first, self.first_rows = events.table(events.data.cause > 0), ~data.prevalent
        # An onset at the exit time is a move to "ill" if the person lives, else straight to "dead".
        self.fell_ill = (data.onset & ~(data.death & (data.onset_time == data.time)))[
            ~data.prevalent
        ]
        self.second_rows = rows = data.onset_time < data.time
        entry = np.maximum(data.entry, data.onset_time)
        self.second = sample.count(data.death, entry=entry, among=rows)

        self.times = np.union1d(self.first.times, self.second.times)
        self.at_first = np.searchsorted(self.times, self.first.times)
        self.at_second = np.searchsorted(self.times, self.second.times)
        self.healthy = self.first.levels[np.searchsorted(self.first.times, self.times, "right")]
        self.inflow = self.first.count(self.fell_ill) * self.first.mass
        # ill[k] = ill[k - 1] * (1 - death hazard[k]) + inflow[k] is a bidiagonal system.
        inflow, self.lost = np.zeros((2, len(self.times)))
        inflow[self.at_first], self.lost[self.at_second] = self.inflow, self.second.hazard
        bands = np.array([np.ones(len(inflow)), np.roll(self.lost - 1, -1)])
        self.ill = solve_banded((1, 0), bands, inflow) if len(inflow) else inflow

    def influence(self, of_healthy: int, of_ill: int, times: Array) -> Array:
        """Influence values of a signed sum of the probabilities of being healthy and ill."""
        first, steps = self.first, np.searchsorted(self.times, times)
        out = np.zeros((self.people, len(times)))
        later = of_healthy * (first.times[:, None] <= times) * self.healthy[steps]
        if of_ill:
            # The chance that someone ill just after each event time is still alive at `times`.
            target = (np.arange(len(self.times))[:, None] == steps).astype(float)
            stays = of_ill * solve_banded((0, 1), [self.lost - 1, np.ones(len(self.lost))], target)
            rows = np.flatnonzero(self.fell_ill)
            marks = stays[self.at_first[first.last[rows] - 1]]
            out[self.first_rows] = first.incidence_influence(rows, marks)
            before = np.append(0, self.ill)[self.at_second, None]
            out[self.second_rows] += self.second.through_hazard(-before * stays[self.at_second])
        if of_healthy:
            out[self.first_rows] += first.through_hazard(-ratio(later, 1 - first.hazard[:, None]))
        return out
