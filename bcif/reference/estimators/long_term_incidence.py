"""The probability that a cause ever comes first (Chen 2008)."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_choice, check_data, check_switch
from bcif.core.estimands import Measure
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.reference.counting.risk_tables import counted_influence, log_survival_influence
from bcif.reference.counting.sample import Sample
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.causes import cause_estimand, choose_cause
from bcif.reference.estimators.shared.chen import MASSES, FirstEvents, count_cause
from bcif.reference.estimators.shared.running import evaluate
from bcif.reference.results.scalars import Estimate
from bcif.reference.uncertainty.influence import Influence


def long_term_incidence(
    data: FirstEvents,
    cause: Hashable | None = None,
    *,
    adjusted: bool = False,
    form: str = "decomposition",
    start: float | None = None,
    by: str | None = None,
) -> Any:
    """The probability that `cause` ever comes first.

    Parameters
    ----------
    data : CompetingRisksData or IllnessDeathData
        Illness-death data are cut at the first event, which leaves out prevalent cases.
        Weights and clusters are refused.
    cause : label, optional
        One of ``data.causes``, needed if there are several. For illness-death data it is
        ``"onset"`` (the default) or ``"death"``, which is death without onset.
    adjusted : bool, default False
        If follow-up ends with people still event-free, the plain estimate is too low, and says so.
        The adjusted one, equation (12) of Chen (2008), shares those people among the causes in the
        proportions seen so far, an assumption that no data can test.
    form : {"decomposition", "weighting", "imputation"}, default "decomposition"
        Three routes to the same number: those of `aalen_johansen`, `weighted_incidence` and
        `imputed_incidence`.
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
    >>> heart = bcif.datasets.stanford_heart()
    >>> round(bcif.reference.long_term_incidence(heart, "rejection", adjusted=True).estimate, 4)
    0.7479
    """
    check_data(data, "long_term_incidence", CompetingRisksData, IllnessDeathData)
    check_choice(form, "form", MASSES)
    adjusted = check_switch(adjusted, "adjusted")
    function = partial(_long_term, cause=choose_cause(data, cause), adjusted=adjusted, form=form)
    return evaluate(
        function, data, start, by, Support("long_term_incidence", instead="aalen_johansen")
    )


def _long_term(sample: Sample, cause: Hashable, adjusted: bool, form: str) -> Estimate:
    sample, table, which = count_cause(sample, cause)
    mass, end, left = MASSES[form](table), np.array([table.risk.end]), table.levels[-1]
    value, rows = table.count(which) @ mass, np.flatnonzero(which)
    influence = counted_influence(table, rows, table.exit[rows], end)[:, 0]
    note = "" if table.exhausted else "Follow-up ends too soon, so this is a lower bound."
    if adjusted:
        if not len(table.times):
            raise ValueError("Nobody had an event, so there are no proportions to adjust by.")
        seen = table.events @ mass
        value /= seen
        influence = (influence - value * left * log_survival_influence(table, end)[:, 0]) / seen
        note = note and "It assumes the same mix of causes after follow-up, which no data can test."
    return Estimate(
        f"{'Adjusted long' if adjusted else 'Long'}-term incidence",
        cause_estimand(sample, Measure.LONG_TERM_INCIDENCE, cause, note=note),
        float(min(value, 1.0)),
        float(Influence(sample, influence).se()),
    )
