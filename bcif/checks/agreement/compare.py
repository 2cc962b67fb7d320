"""Whether a fitted model agrees with the closed-form estimators."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif import reference
from bcif.bayes import Fit
from bcif.bayes.posterior.fit import posterior_of
from bcif.bayes.posterior.replicate import obstacle
from bcif.bayes.posterior.view import Posterior
from bcif.bayes.spec.draws import select
from bcif.checks.agreement.calibration import overall_pvalue
from bcif.checks.agreement.covariates import MAX_GROUPS
from bcif.checks.agreement.gaps import EVERYONE
from bcif.checks.agreement.items import Item, as_idata, observe
from bcif.checks.agreement.judging import judge
from bcif.checks.agreement.residuals import check_residuals
from bcif.checks.agreement.result import Agreement
from bcif.checks.pairings import spread_times
from bcif.core.arguments import (
    check_ci_prob,
    check_time_count,
    check_time_grid,
    check_whole,
    random_generator,
)
from bcif.core.parallel import run_tasks
from bcif.core.warnings import collected, warn
from bcif.data import access

MAX_REPLICATES, MAX_TIMES = 20_000, 200


def compare_to_reference(
    fit: Fit,
    *,
    times: ArrayLike | None = None,
    by: Hashable | None = None,
    ci_prob: float = 0.95,
    replicates: int = 200,
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
) -> Agreement:
    """Set a fit against the data and the closed forms, and name the option that mends a misfit.

    It compares the cumulative incidence, overall survival and death without onset, and for a copula
    model net survival and the cross-ratio. Their p-values come from running the estimators on
    cohorts simulated from the fit, so with weights, clusters or visits they are NaN.

    It also compares observed with expected events, on any data: deaths by time since onset,
    prevalent cases by time of entry and by how long they had been ill, and onsets and deaths by
    time and covariate.

    Parameters
    ----------
    fit : Fit
        The fit to check. It must have its cohort's rows.
    times : array_like, optional
        Where to compare the curves; by default at about ten times spread over the events.
    by : column name, optional
        Also compare within each group of this column, whether or not the formula has it.
    ci_prob : float, default 0.95
        The probability of the intervals shown. It does not change the p-values.
    replicates : int, default 200
        The number of simulated cohorts, 40 or more, which is rounded up to a multiple of the
        chains. No curve's p-value can be below 1 / (replicates + 1).
    random_seed : int or Generator, optional
        Makes the result repeatable. By default it differs from call to call.
    progressbar : bool, default True
        Whether to show progress.

    Returns
    -------
    Agreement
        The verdict and advice, with the tables and plots behind them.

    References
    ----------
    Gelman, Meng and Stern (1996). Posterior predictive assessment of model fitness via realized
    discrepancies. Statistica Sinica 6, 733-760.

    Examples
    --------
    The hazard of death rises steeply here, and the model holds it constant.

    >>> import bcif
    >>> design = bcif.simulate.IllnessDeathDesign(onset=0.1, death=bcif.simulate.Weibull(4, 9))
    >>> model = bcif.IllnessDeathModel(design.sample(500, random_seed=1), knots=1)
    >>> fit = model.fit(random_seed=1, progressbar=False)
    >>> check = bcif.compare_to_reference(fit, replicates=40, random_seed=1, progressbar=False)
    >>> check.advice
    'more intervals than 1 (knots=)'
    """
    if not isinstance(fit, Fit):
        raise TypeError(f"fit must come from model.fit(), not be a {type(fit).__name__}.")
    check_ci_prob(ci_prob)
    check_whole(replicates, "replicates", 40, MAX_REPLICATES)
    view, rng = posterior_of(fit), random_generator(random_seed)
    for problem in view.problems:
        warn(problem)
    people = view.specification.observation
    data = people.data
    grid = spread_times(people, 10) if times is None else np.unique(check_time_grid(times))
    check_time_count(grid, MAX_TIMES)
    groups: dict[Any, np.ndarray | None] = {EVERYONE: None}
    if by is not None:
        labelled = access.groups(data, by)
        if len(labelled) > MAX_GROUPS:
            raise ValueError(f"by={by!r} has {len(labelled):,} groups; merge them to {MAX_GROUPS}.")
        groups |= {f"{by} = {label}": rows for label, rows in labelled.items()}

    posterior = view.draws
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    per_chain = -(-replicates // chains)
    thinned = np.linspace(0, draws - 1, per_chain).round().astype(int)
    chosen = (np.arange(chains)[:, None] * draws + thinned).ravel()

    with collected() as cautions:
        items, skipped = observe(view, groups, grid, ci_prob)
        prevalence = _prevalence(data, people.start, rng)
    if not obstacle(people):
        _replicate(view, items, groups, chosen, rng, progressbar)
    residuals = check_residuals(view, by)

    found = [item.distances(chosen) for item in items]
    tables = [
        item.table(posterior, ci_prob).assign(
            z=np.nan if one is None else one.z, foreseen=np.nan if one is None else one.foreseen
        )
        for item, one in zip(items, found, strict=True)
    ]
    table = pd.concat(tables, ignore_index=True)
    pvalues = pd.Series(
        [np.nan if one is None else one.pvalue for one in found],
        pd.MultiIndex.from_tuples([(i.group, i.name) for i in items], names=["group", "quantity"]),
        name="pvalue",
    )
    pvalue = overall_pvalue([one for one in found if one is not None])
    notes = [*skipped, *dict.fromkeys(cautions)]
    verdict = judge(view, table, pvalues, pvalue, residuals, prevalence, notes, by)
    table = table.drop(columns="foreseen")
    curves = pd.concat([item.curves for item in items if item.curves is not None])
    idata = as_idata(items, view, thinned, grid, list(groups))
    if by is None:
        table, pvalues = table.drop(columns="group"), pvalues.droplevel("group")
    title = f"{view.title}, against the closed-form estimators"
    return Agreement(
        table,
        verdict.overall.pvalue,
        pvalues,
        verdict.sentences(),
        prevalence,
        idata,
        verdict,
        title,
        curves,
        data.unit,
        ci_prob,
        residuals.table,
        None if verdict.advice is None else verdict.advice.option,
    )


def _replicate(
    view: Posterior,
    items: list[Item],
    groups: dict[Any, np.ndarray | None],
    chosen: np.ndarray,
    rng: np.random.Generator,
    progressbar: bool,
) -> None:
    """Give each item its estimates on a cohort simulated from each `chosen` draw."""
    replicate, values = view.replicator(), view.values

    def estimate_again(draw: int) -> list[np.ndarray]:
        cohort = replicate(select(values, draw), rng)
        parts = {
            name: cohort if rows is None else access.take(cohort, rows)
            for name, rows in groups.items()
        }
        return [item.estimate(parts[item.group]) for item in items]

    with collected():  # a simulated cohort's thin risk sets are not the user's concern
        done = run_tasks(
            estimate_again,
            chosen,
            total=len(chosen),
            description="Replicating",
            progressbar=progressbar,
        )
        again = [estimates for _, estimates in done]
    for number, item in enumerate(items):
        item.replicated = np.array([estimates[number] for estimates in again])


def _prevalence(data: Any, start: float, rng: np.random.Generator) -> Any:
    """The check of the data alone, where there are both kinds of case to compare."""
    if getattr(data, "recruited", None) != "alive" or data.entry.max() <= start:
        return None
    if access.windows(data).any():  # it needs dates; the residuals compare the two kinds too
        return None
    try:
        return reference.prevalence_test(data, random_seed=rng)
    except ValueError as error:
        warn(f"Prevalent and incident cases could not be compared. {error}")
        return None
