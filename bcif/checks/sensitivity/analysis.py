"""The public call, which takes one of two routes."""

import inspect
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcif.bayes import Fit
from bcif.bayes.posterior.predictions import NewData
from bcif.bayes.spec.covariates import Formulas
from bcif.bayes.spec.knots import Knots
from bcif.checks.sensitivity.cell import Request
from bcif.checks.sensitivity.one_fit import from_one_fit
from bcif.checks.sensitivity.refit import by_refitting
from bcif.checks.sensitivity.result import Sensitivity
from bcif.copulas import Archimedean
from bcif.core.arguments import check_ci_prob, check_data
from bcif.data import CompetingRisksData, IllnessDeathData


def sensitivity(
    data: Fit | IllnessDeathData | CompetingRisksData,
    formula: Formulas = None,
    *,
    families: str | Archimedean | Iterable[str | Archimedean] = ("clayton",),
    taus: Iterable[float | None] | None = None,
    times: ArrayLike | None = None,
    profile: NewData = None,
    baseline: NewData = None,
    knots: Knots = None,
    condition: str | None = None,
    start: float | None = None,
    priors: Mapping[str, Any] | None = None,
    cause: Hashable | None = None,
    participation: float | str | None = None,
    ci_prob: float = 0.95,
    draws: int = 1000,
    chains: int = 4,
    executor: Executor | None = None,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    **to_pm_sample: Any,
) -> Sensitivity:
    """Try each copula family at each Kendall's tau, to see what rests on the copula.

    Given a **fit** of any model, it asks how far net survival depends on what no data can show. The
    copula is changed only for the onsets that death forestalled, and nothing is fitted again.

    Given **data**, it asks which copula fits the onsets that were seen. It fits a `CopulaModel` for
    each pair of family and tau, and compares them by cross-validation.

    A pair that fails, or lies outside its family's range, is reported as such; the rest are kept.

    Parameters
    ----------
    data : Fit, IllnessDeathData or CompetingRisksData
        The fit, or the cohort. CompetingRisksData must have two causes.
    formula : str or dict, optional
        With data: the covariates, as in `CopulaModel`.
    families : str or Archimedean, or a sequence of them, default ("clayton",)
        The copula families to try.
    taus : sequence of float or None, optional
        The values of Kendall's tau, where None stands for tau estimated. By default they are 0,
        0.25, 0.5 and 0.75, and None too if the fit has estimated tau, or if the data or a prior can
        inform it.
    times : array_like, optional
        Where to report net survival and cumulative incidence; by default at about five times.
    profile, baseline : dict, or DataFrame of one row, optional
        With a fit: the covariates to report on in place of the population's average, and others to
        contrast them with.
    knots, condition, start, priors, cause, participation : optional
        With data: as in `CopulaModel`. A prior for tau applies where tau is estimated.
    ci_prob : float, default 0.95
        The probability of the equal-tailed intervals.
    draws, chains : int, default 1000 and 4
        With data: the draws in each chain of each fit, and the number of chains.
    executor : concurrent.futures.Executor, optional
        Runs the fits, or a fit's families, in parallel. The results are the same.
    random_seed : int or Generator, optional
        With data: makes the fits repeatable. From a fit the results involve no further chance.
    progressbar : bool, default True
        Whether to show progress.
    **to_pm_sample
        With data: further options of ``model.fit``.

    Returns
    -------
    Sensitivity
        The results of every pair, with their tipping points and a plot.

    References
    ----------
    Rivest and Wells (2001). A martingale approach to the copula-graphic estimator for the survival
    function under dependent censoring. Journal of Multivariate Analysis 79, 138-155.

    Zheng and Klein (1995). Estimates of marginal survival for dependent competing risks based on an
    assumed copula. Biometrika 82, 127-138.

    Examples
    --------
    >>> import bcif
    >>> model = bcif.IllnessDeathModel(bcif.datasets.bmt(), "group")
    >>> fit = model.fit(random_seed=1, progressbar=False)
    >>> result = bcif.sensitivity(fit, times=[730], progressbar=False)
    >>> net = result.draws["net_survival"].sel(family="clayton", time=730).mean(("chain", "draw"))
    >>> bool(net.sel(tau=0.75) < net.sel(tau=0) - 0.1)
    True
    """
    hint = "Give the result of model.fit(), or a cohort."
    check_data(data, "sensitivity", Fit, IllnessDeathData, CompetingRisksData, hint=hint)
    request = Request(families, taus, times, check_ci_prob(ci_prob), executor, progressbar)
    model = {
        "formula": formula,
        "knots": knots,
        "condition": condition,
        "start": start,
        "priors": priors,
        "cause": cause,
        "participation": participation,
    }
    sampling = {"draws": draws, "chains": chains}
    if not isinstance(data, Fit):
        if profile is not None or baseline is not None:
            raise ValueError(
                "profile and baseline need a fit in place of the data: "
                "bcif.sensitivity(model.fit(), profile=..., baseline=...)."
            )
        return by_refitting(data, request, model, sampling | to_pm_sample, random_seed)
    defaults = inspect.signature(sensitivity).parameters
    unused = [name for name, value in model.items() if value is not None]
    unused += [name for name, value in sampling.items() if value != defaults[name].default]
    if unused := [*unused, *to_pm_sample]:
        raise ValueError(
            f"A fit is used as it stands, so {', '.join(unused)} cannot apply. Leave that out, or "
            "give the data in place of the fit to fit again. For covariates, use profile=."
        )
    return from_one_fit(data, request, profile, baseline)
