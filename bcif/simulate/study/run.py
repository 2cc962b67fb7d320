"""Simulation studies: many cohorts, several estimators, each scored against its own truth."""

import os
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif import __version__
from bcif.core.arguments import check_ci_prob, check_seed, check_time_grid, check_whole
from bcif.core.parallel import run_tasks
from bcif.core.warnings import warn
from bcif.simulate.designs.base import Design
from bcif.simulate.study.result import Study, align_failures
from bcif.simulate.study.scoring import TEXTS, Batch, Plan, Span, run_batch
from bcif.simulate.study.store import Store, fingerprint

MAX_ESTIMATES = 50_000_000
_BATCH_SECONDS = 1.0  # long enough to hide the overhead, short enough to lose little to a kill


def run_study(
    designs: Design | Mapping[Any, Design],
    estimators: Mapping[str, Callable[..., Any]],
    *,
    n: int | Sequence[int],
    times: ArrayLike | Mapping[Any, ArrayLike],
    replicates: int = 1000,
    band: bool | Span = True,
    ci_prob: float = 0.95,
    random_seed: int | None = None,
    folder: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> Study:
    """Measure the bias, precision and coverage of estimators on simulated cohorts.

    Every estimator sees the same cohorts, and is scored against the truth for its own estimand
    and start. An estimator that raises is counted as failed, and the study goes on.

    Parameters
    ----------
    designs : design, or mapping from name to design
        The populations to draw cohorts from. One given alone is named "design".
    estimators : mapping from name to callable
        Each takes a cohort and returns a `Curve`, a Bayesian model or `Fit` (scored on the
        incidence of onset), or the result of `clayton_association`. One that has a `random_seed`
        argument is given a seed.
    n : int or list of int
        The number of people in a cohort. Each value is run with every design.
    times : array_like, or mapping from design name to array_like
        Where the curves are scored.
    replicates : int, default 1000
        The number of cohorts for each design and n.
    band : bool or pair of float, default True
        The range of the simultaneous bands; True is the range of `times`, and False skips them.
        An end that is None is left to the curve's default.
    ci_prob : float, default 0.95
        The level of the intervals and bands.
    random_seed : int, optional
        With the names of the designs and estimators, it alone decides the results. By default it is
        that of the study in `folder`, or else a new one, which the result keeps.
    folder : str or path, optional
        Results are saved here as they arrive. The same call resumes, or with more `replicates`
        extends, the study; a different study is refused.
    executor : concurrent.futures.Executor, optional
        Runs the replicates in parallel. By default they run in this process.
    progressbar : bool, default True
        Whether to show progress.

    Returns
    -------
    Study
        Its `table` has the measures, with a row for each design, n, estimator and time.

    References
    ----------
    Morris, White and Crowther (2019). Using simulation studies to evaluate statistical methods.
    Statistics in Medicine 38, 2074-2102.

    Examples
    --------
    >>> import bcif
    >>> design = bcif.simulate.chen_design(1)
    >>> estimators = {"Aalen-Johansen": lambda data: bcif.aalen_johansen(data, 1)}
    >>> study = bcif.simulate.run_study(
    ...     design, estimators, n=100, times=[1], replicates=10, random_seed=1, progressbar=False
    ... )
    >>> study.table[["used", "truth"]].round(4)
       used   truth
    0    10  0.4956
    """
    named = _check_designs(designs)
    _check_estimators(estimators)
    given: Any = n if np.ndim(n) else [n]
    sizes = list(dict.fromkeys(check_whole(size, "n") for size in given))
    check_whole(len(sizes), "the number of values in n")
    replicates = check_whole(replicates, "replicates")
    ci_prob = check_ci_prob(ci_prob)
    if random_seed is not None:
        random_seed = check_seed(random_seed)
    run, plans = uuid.uuid4().hex, []
    for name, design in named.items():
        grid = _times_of(times, name)
        span = _check_band(band, grid)
        plans.append(Plan(run, name, design, grid, span, dict(estimators), ci_prob, 0))
    estimates = sum(len(plan.times) for plan in plans) * len(sizes) * len(estimators) * replicates
    if estimates > MAX_ESTIMATES:
        raise ValueError(
            f"The study would keep {estimates:,} estimates and the limit is {MAX_ESTIMATES:,}. "
            "Use fewer times or replicates, or run the designs as separate studies."
        )

    store = Store(folder)
    seed = store.open({} if folder is None else _settings(plans, sizes), random_seed)
    cells = [(replace(plan, entropy=seed), size) for plan in plans for size in sizes]
    results = _run(cells, replicates, store, executor, progressbar)
    study = Study(_labelled(results, cells, list(estimators)), ci_prob, seed)
    if (results["error"] != "").any():
        errors = study.problems.query("kind == 'error'")
        first = errors.iloc[0]
        warn(
            f"{errors['count'].sum():,} runs failed and are left out of the measures; see "
            f".problems. The first, of {first['estimator']!r}: {first['message']}"
        )
    return study


def _run(
    cells: list[tuple[Plan, int]],
    replicates: int,
    store: Store,
    executor: Executor | None,
    progressbar: bool,
) -> pd.DataFrame:
    """Run whatever the store lacks. A replicate does not depend on the batch it falls in."""
    parts = [part[part["replicate"] < replicates] for part in store.load()]
    missing = np.ones((len(cells), replicates), dtype=bool)
    for part in parts:
        missing[part["cell"], part["replicate"]] = False
    batch_size = 1

    def batches() -> Iterator[Batch]:
        for cell, (plan, n) in enumerate(cells):
            waiting = np.flatnonzero(missing[cell])
            while len(waiting):
                chosen, waiting = waiting[:batch_size], waiting[batch_size:]
                yield Batch(plan, cell, n, chosen.tolist())

    finished = run_tasks(
        run_batch,
        batches(),
        total=int(missing.sum()),
        description="Resuming" if parts else "Replicates",
        executor=executor,
        progressbar=progressbar,
        size=lambda batch: len(batch.replicates),
    )
    with closing(finished):
        for _, (part, seconds) in finished:
            store.save(part)
            parts.append(part)
            batch_size = int(np.clip(_BATCH_SECONDS / max(seconds, 1e-6), 1, 500))
    return pd.concat(parts, ignore_index=True)


def _labelled(
    results: pd.DataFrame, cells: list[tuple[Plan, int]], estimators: list[str]
) -> pd.DataFrame:
    keys = ["cell", "estimator", "replicate", "time"]
    # Two processes that resume one folder at once save the same replicates twice.
    results = align_failures(results).drop_duplicates(keys).sort_values(keys, ignore_index=True)
    cell = results.pop("cell").to_numpy()
    codes, names = pd.Index([plan.name for plan, _ in cells], tupleize_cols=False).factorize()
    estimator = pd.Categorical.from_codes(results.pop("estimator"), estimators)
    results.insert(0, "design", pd.Categorical.from_codes(codes[cell], names))
    results.insert(1, "n", np.array([n for _, n in cells])[cell])
    results.insert(2, "estimator", estimator)
    return results.astype(dict.fromkeys(TEXTS, "category"))


def _settings(plans: list[Plan], sizes: list[int]) -> dict[str, Any]:
    """All that decides a replicate's result, but for the seed."""
    return {
        "designs": [[str(plan.name), repr(plan.design)] for plan in plans],
        "estimators": [[name, fingerprint(f)] for name, f in plans[0].estimators.items()],
        "n": sizes,
        "times": [plan.times.tolist() for plan in plans],
        "band": [plan.band for plan in plans],
        "ci_prob": plans[0].ci_prob,
        "bcif version": __version__,
    }


def _check_designs(designs: Any) -> dict[Hashable, Design]:
    named = {"design": designs} if isinstance(designs, Design) else designs
    if not (
        isinstance(named, Mapping) and named and all(isinstance(d, Design) for d in named.values())
    ):
        raise TypeError(
            "designs must be a design such as chen_design(1), or a dict from name to design; "
            f"got {designs!r}."
        )
    return dict(named)


def _check_estimators(estimators: Any) -> None:
    items = estimators.items() if isinstance(estimators, Mapping) else ()
    if not items or not all(isinstance(name, str) and callable(f) for name, f in items):
        raise TypeError(
            "estimators must be a dict from name to a function of the data, such as "
            f"{{'pooled': bcif.pooled_incidence}}; got {estimators!r}."
        )


def _times_of(times: Any, design: Hashable) -> np.ndarray:
    if isinstance(times, Mapping):
        if design not in times:
            raise ValueError(f"times has no entry for the design {design!r}. Give each its times.")
        times = times[design]
    return np.unique(check_time_grid(times, flat=False))


def _check_band(band: Any, times: np.ndarray) -> Span | None:
    if isinstance(band, bool):
        return (float(times[0]), float(times[-1])) if band else None
    if np.shape(band) == (2,) and all(end is None or isinstance(end, Real) for end in band):
        start, stop = (None if end is None else float(end) for end in band)
        if start is None or stop is None or start <= stop:
            return start, stop
    raise ValueError(f"band must be True, False or (start, stop) in order; got {band!r}.")
