"""What the estimators of survival and cumulative hazard share."""

from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_data, check_number, check_switch
from bcif.core.estimands import Estimand, Measure, Quantity
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData, advice
from bcif.data.group_advice import Grouping
from bcif.data.lives import refuse_risk_on_entry
from bcif.reference.counting.risk_tables import RiskTable
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.sums import Array
from bcif.reference.counting.support import Support

type AnyData = SurvivalData | CompetingRisksData | IllnessDeathData


def support(function: str) -> Support:
    """Survival to death uses no onset, so it does not matter how exactly onsets are known."""
    return Support(function, design=True, windows=True)


def check_rules(
    data: Any, function: str, min_at_risk: float, at_risk_on_entry: bool, by: str | None
) -> dict[str, Any]:
    check_data(data, function, SurvivalData, CompetingRisksData, IllnessDeathData)
    if check_switch(at_risk_on_entry, "at_risk_on_entry"):
        refuse_risk_on_entry(data)
    if isinstance(data, IllnessDeathData):
        way_out = "For the time free of both onset and death, pass data.first_event()."
        cohort = Grouping.of(data, by)
        exam = cohort.whole
        cohort.require_follow_up(function, advice.first_events(exam) if exam.windowed else way_out)
        cohort.check(partial(advice.warn_if_selected, way_out=f"Use {advice.by_state(exam)}"))
    return {"min_at_risk": check_number(min_at_risk, "min_at_risk", 0), "closed": at_risk_on_entry}


def survival_table(sample: Sample, **rules: Any) -> tuple[RiskTable, str]:
    """The table of the event that ends survival, and the name of the state before it."""
    data = sample.data
    if isinstance(data, CompetingRisksData):
        return sample.table(data.cause > 0, **rules), "event-free"
    if isinstance(data, SurvivalData):
        return sample.table(data.event, **rules), "alive"
    return sample.table(data.death, **rules), "alive"


def survival_estimand(sample: Sample, given: str) -> Estimand:
    measure = Measure.SURVIVAL if given == "alive" else Measure.EVENT_FREE_SURVIVAL
    return sample.estimand(Quantity(measure), given)


def scaled_sum(terms: Array, scale: Array) -> Array:
    """The delta-method variance of a function, of slope `scale`, of a sum of independent terms."""
    return scale**2 * np.cumsum(terms)


def hazard_influence(table: RiskTable, slope: Array, scale: Array, times: Array) -> Array:
    """For a curve whose derivative at t in an earlier hazard k is slope[k] * scale[t]."""
    earlier = table.times[:, None] <= times
    return table.through_hazard(
        earlier * np.outer(slope, scale[np.searchsorted(table.times, times)])
    )
