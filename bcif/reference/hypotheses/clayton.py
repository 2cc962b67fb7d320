"""Whether the cross-ratio of onset and death is constant (Jiang, Fine and Chappell 2004)."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bcif.core.arguments import check_choice
from bcif.data import IllnessDeathData
from bcif.reference.counting.concordance import Caps
from bcif.reference.counting.sample import Sample
from bcif.reference.estimators.clayton_association import check_caps, check_paths, interior_pairs
from bcif.reference.estimators.shared.running import evaluate
from bcif.reference.results.significance import TestResult
from bcif.reference.uncertainty.influence import Influence
from bcif.reference.uncertainty.pairs import VARIANCES, pair_standard_error


def clayton_test(
    data: IllnessDeathData,
    *,
    start: float | None = None,
    caps: Caps | None = None,
    by: str | None = None,
    variance: str = "jackknife",
) -> Any:
    """Test that the cross-ratio is constant, by comparing its weighted and unweighted estimates.

    The weights favour late events, so the test finds a cross-ratio that rises or falls with time.
    It says nothing of onsets that death forestalled.

    Parameters
    ----------
    data : IllnessDeathData
        A cohort in which follow-up for death goes on after onset. Weights and clusters are refused.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    caps : pair of float, optional
        A pair of people is weighted by one over the number still free of events at its onset and
        followed at its death, with those two times capped here. By default the caps are the 95th
        percentiles of the onset and death times.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.
    variance : {"jackknife", "published"}, default "jackknife"
        ``"published"`` gives the statistic of Jiang, Fine and Chappell (2004), which rejects too
        often in small cohorts.

    Returns
    -------
    TestResult or ResultGroups
        The test, or with `by` one for each group. `statistic` is the absolute difference over its
        standard error. `table` has a row for each estimate, and the columns pairs and theta.

    References
    ----------
    Jiang, Fine and Chappell (2004). Semiparametric methods for semi-competing risks problem with
    censoring and truncation. Harvard University biostatistics working paper 15.

    Examples
    --------
    >>> import bcif
    >>> round(bcif.clayton_test(bcif.datasets.bmt()).pvalue, 2)
    0.64
    """
    check_paths(data, "clayton_test", by)
    check_choice(variance, "variance", VARIANCES)
    return evaluate(partial(_test, caps=check_caps(caps), variance=variance), data, start, by)


def _test(sample: Sample, caps: Caps | None, variance: str) -> TestResult:
    plain, weighted = (
        interior_pairs(sample, c, "The test needs more events.") for c in ((0, 0), caps)
    )
    influence = weighted.influence - plain.influence
    if np.abs(influence).max() <= 1e-9 * np.abs(plain.influence).max() + 1e-14:
        raise ValueError(
            f"With caps={weighted.caps} the weighted and unweighted estimates cannot differ, so "
            "there is nothing to test. It takes higher caps, or more events."
        )
    pair_squares = (
        weighted.scores**2 @ weighted.squares
        - 2 * (weighted.scores * plain.scores) @ weighted.totals
        + plain.scores**2 @ plain.totals
    )
    own_squares = pair_squares if variance == "published" else 0.0
    error = pair_standard_error(Influence(plain.sample, influence), own_squares)
    statistic = abs(weighted.theta - plain.theta) / error
    return TestResult(
        "Test of the Clayton model",
        "the cross-ratio of onset and death is constant.",
        statistic,
        float(2 * ndtr(-statistic)),
        pd.DataFrame({"pairs": ["unweighted", "weighted"], "theta": [plain.theta, weighted.theta]}),
    )
