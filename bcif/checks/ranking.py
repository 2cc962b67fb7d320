"""Ranking fits by how well they predict a person left out."""

from collections.abc import Mapping

import arviz as az
import numpy as np
import pandas as pd
from arviz_stats.utils import ELPDData

from bcif.bayes import Fit
from bcif.bayes.posterior.fit import posterior_of
from bcif.bayes.spec.observation import Observation
from bcif.core.warnings import collected, warn
from bcif.data import IllnessDeathData, access


def compare_models(fits: Mapping[str, Fit], *, progressbar: bool = True) -> pd.DataFrame:
    """Rank fits by leave-one-out cross-validation, across model classes and copula families.

    Parameters
    ----------
    fits : dict from name to Fit
        Two or more fits. They must share their people, condition, start and unit of time, and any
        windows of onset, weights and clusters. With clusters, it is they that are left out.
    progressbar : bool, default True
        Whether to show progress, if the cohort is large.

    Returns
    -------
    DataFrame
        The table of ``arviz.compare``, with a row for each name and the best first. Among its
        columns are ``elpd`` (the expected log predictive density) with its ``se``, ``elpd_diff``
        (the gap from the best, 0 or less) with its standard error ``dse``, the effective number of
        parameters ``p``, and the stacking ``weight``. The added ``pareto_k`` is each fit's largest;
        above 0.7 its score is unreliable.

    References
    ----------
    Vehtari, Gelman and Gabry (2017). Practical Bayesian model evaluation using leave-one-out
    cross-validation and WAIC. Statistics and Computing 27, 1413-1432.

    Examples
    --------
    >>> import bcif
    >>> cohort = bcif.datasets.bmt()
    >>> fit = bcif.CopulaModel(cohort, knots=4).fit(random_seed=1, progressbar=False)
    >>> apart = bcif.CopulaModel(cohort, tau=0, knots=4).fit(random_seed=1, progressbar=False)
    >>> bcif.compare_models({"apart": apart, "linked": fit}).index.tolist()
    ['linked', 'apart']
    """
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise ValueError('Give two or more fits by name: compare_models({"a": fit, "b": other}).')
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise TypeError(f"{name!r} must come from model.fit(), not be a {type(fit).__name__}.")
    first, *others = fits
    for name in others:
        if difference := _difference(fits[first], fits[name]):
            raise ValueError(
                f"{first!r} and {name!r} differ in {difference}, so their likelihoods are not of "
                "the same thing. Fit both to the same data, with the same condition and start."
            )
    results = {}
    for name, fit in fits.items():
        with collected() as messages:
            results[name] = fit.loo(progressbar=progressbar)
        for message in [*posterior_of(fit).problems, *messages]:
            warn(f"{name}: {message}")
    if posterior_of(fits[first]).specification.observation.first_event_only:
        warn(
            "First events cannot tell copulas apart: any ranking of families or tau is chance. "
            "Report a range of them with sensitivity."
        )
    return rank(results)


def rank(results: Mapping[str, ELPDData]) -> pd.DataFrame:
    table = az.compare(dict(results), round_to="none")
    return table.assign(pareto_k=[float(results[name].pareto_k.max()) for name in table.index])


def _difference(first: Fit, second: Fit) -> str | None:
    a, b = (posterior_of(fit).specification.observation for fit in (first, second))
    for what, one, other in [
        ("condition", a.rule.name, b.rule.name),
        ("unit of time", a.data.unit, b.data.unit),
        ("start", a.start, b.start),
        ("kind of data", type(a.data).__name__, type(b.data).__name__),
    ]:
        if one != other:
            return f"{what} ({one} and {other})"
    if len(a) != len(b):
        reasons = "".join(f"; one leaves out {reason}" for reason in {*a.left_out} ^ {*b.left_out})
        return f"their people ({len(a):,} and {len(b):,}{reasons})"
    columns = ("entry", "time", "onset_time", "death")
    if not all(np.array_equal(getattr(a, name), getattr(b, name)) for name in columns):
        return "their people, or the order of the rows"
    if not np.array_equal(_last_healthy(a), _last_healthy(b)):
        return "their windows of onset (last_healthy=)"
    if not np.allclose(a.weights, b.weights, rtol=1e-9, atol=0):
        return "their weights"
    ours, theirs = (np.empty(0) if one.cluster is None else one.cluster for one in (a, b))
    if not np.array_equal(ours, theirs):
        return "their clusters"
    return None


def _last_healthy(people: Observation) -> np.ndarray:
    """As the data have it: a model may drop a window that cancels from its likelihood."""
    data = people.data
    return access.last_healthy(data) if isinstance(data, IllnessDeathData) else data.time
