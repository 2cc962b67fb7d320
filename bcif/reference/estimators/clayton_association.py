"""The association of onset and death under Clayton's model (Jiang, Fine and Chappell 2004)."""

from functools import partial
from typing import Any

import numpy as np

from bcif.core.arguments import check_data
from bcif.core.ties import snap_to
from bcif.core.warnings import warn
from bcif.data import IllnessDeathData, advice
from bcif.data.group_advice import Grouping
from bcif.reference.counting.concordance import Caps, Concordance
from bcif.reference.counting.sample import Sample, selected_for_health
from bcif.reference.counting.support import Support
from bcif.reference.estimators.shared.running import evaluate
from bcif.reference.results.association import Association


def check_paths(data: IllnessDeathData, function: str, by: str | None) -> None:
    """Refuse or doubt a cohort that does not show when the ill fell ill and died."""
    check_data(data, function, IllnessDeathData)
    Support(function, instead="CopulaModel").check(data)
    cohort = Grouping.of(data, by)
    exam = cohort.whole
    way_out = (
        "First events cannot tell how onset goes with death: assume a value in copula_graphic, "
        "or use peterson_bounds."
    )
    cohort.require_follow_up(function, way_out)
    cohort.warn_of_entrants(function)
    advice.warn_if_pairs_tie(exam, function)
    advice.warn_if_deaths_unpaired(exam, function)
    advice.warn_if_overruled(exam)
    if exam.recruited == "alive" and exam.staggered:
        advice.warn_if_undated(exam, 'To do without them, build the data with recruited="healthy".')


def check_caps(caps: Any) -> Caps | None:
    if caps is None:
        return None
    values = np.asarray(caps)
    if values.shape != (2,) or values.dtype.kind not in "iuf" or not (values >= 0).all():
        raise ValueError(
            "caps must be None or two times, for onset and for death, each 0 or above, such as "
            f"(0, 0) for no weights; got {caps!r:.80}."
        )
    return float(values[0]), float(values[1])


def clayton_association(
    data: IllnessDeathData,
    *,
    start: float | None = None,
    caps: Caps | None = None,
    by: str | None = None,
) -> Any:
    """The cross-ratio of onset and death: concordant pairs of people over discordant pairs.

    A pair is concordant if the one who fell ill first also died first. The estimate needs the
    distribution of neither time, and uses prevalent cases. If people had to be healthy to enter, a
    pair counts only if both had entered before the first of their onsets.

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
        With (0, 0) the pairs are unweighted, which is much quicker in a large cohort.
    by : str or list of str, optional
        A column of groups, or several. Each group gets its own result, from the same start.

    Returns
    -------
    Association or ResultGroups
        The cross-ratio theta and Kendall's tau, or with `by` those of each group.

    References
    ----------
    Clayton (1978). A model for association in bivariate life tables and its application in
    epidemiological studies of familial tendency in chronic disease incidence. Biometrika 65,
    141-151.

    Jiang, Fine and Chappell (2004). Semiparametric methods for semi-competing risks problem with
    censoring and truncation. Harvard University biostatistics working paper 15.

    Examples
    --------
    >>> import bcif
    >>> result = bcif.clayton_association(bcif.datasets.bmt(), caps=(0, 0))
    >>> round(result.theta, 2), round(result.se, 2), round(result.tau, 2)
    (8.81, 2.06, 0.8)
    """
    check_paths(data, "clayton_association", by)
    return evaluate(partial(_association, caps=check_caps(caps)), data, start, by)


def _association(sample: Sample, caps: Caps | None) -> Association:
    pairs = _count_pairs(sample, caps)
    if not pairs.interior:
        warn(
            f"{_one_sided(pairs)}, so theta is {pairs.theta:g} and has no standard error. A pair "
            "of people is comparable if the order of both their onsets and their deaths is known, "
            "and concordant if the two orders agree. With few such pairs, use CopulaModel."
        )
    return Association(pairs)


def interior_pairs(sample: Sample, caps: Caps | None, way_out: str) -> Concordance:
    """Pairs whose estimate other results can be built on."""
    pairs = _count_pairs(sample, caps)
    if not pairs.interior:
        raise ValueError(f"{_one_sided(pairs)}, so theta is {pairs.theta:g}. {way_out}")
    return pairs


def _count_pairs(sample: Sample, caps: Caps | None) -> Concordance:
    healthy = selected_for_health(sample.source)
    if healthy and not sample.data.prevalent.all():
        sample = sample.keep(~sample.data.prevalent)
    data = sample.data
    if not (data.onset.any() and data.death.any()) or (healthy and data.prevalent.any()):
        raise _no_pairs(data)
    onsets, deaths = np.sort(data.onset_time[data.onset]), np.sort(data.time[data.death])
    if caps is None:
        caps = float(np.percentile(onsets, 95)), float(np.percentile(deaths, 95))
    if caps != (0, 0):
        known = np.sort(np.concatenate([onsets, data.time]))
        caps = float(snap_to(caps[0], known)), float(snap_to(caps[1], known))
    pairs = Concordance(sample, caps, healthy)
    if not pairs.totals.any():
        raise _no_pairs(data)
    return pairs


def _one_sided(pairs: Concordance) -> str:
    return f"Every comparable pair is {'concordant' if pairs.theta else 'discordant'}"


def _no_pairs(data: IllnessDeathData) -> ValueError:
    return ValueError(
        f"The association cannot be estimated: with {data.onset.sum():,} onsets and "
        f"{data.death.sum():,} deaths, no two people can be ordered in both. That takes a death "
        "while another person is followed, after either has fallen ill. Pool groups, choose an "
        "earlier start, or assume a value, as in net_survival(data, theta=2)."
    )
