"""From a model to draws that can be trusted: choosing the rows, sampling, and checking both."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import ThreadpoolController

from bcif.bayes.backend import sampler
from bcif.bayes.backend.graph import build_graph
from bcif.bayes.backend.internals import building
from bcif.bayes.backend.pilot import pilot_draws
from bcif.bayes.likelihood import accuracy
from bcif.bayes.likelihood.model import ModelLikelihood
from bcif.bayes.likelihood.sums import Kept
from bcif.bayes.processes.model_priors import Priors
from bcif.bayes.spec.draws import Values
from bcif.bayes.spec.ratios import Coefficients

CAREFUL = (0.99, 0.998)  # target acceptance rates to try after a few divergences
PILOT_PAYS = 1_000_000  # from this many rows times iterations, thinning saves more than it costs
# Values of walks and intercepts. They are nearly whitened, and the metric's cost is cubic in them.
LOW_RANK_PAYS = 45


def infer(
    likelihood: ModelLikelihood, priors: Priors, options: dict[str, Any], **settings: Any
) -> xr.DataTree:
    """`settings` are draws, chains, seed and progressbar; `options` are for ``pm.sample``."""

    nested = (e for e in likelihood.structure.ratios if not isinstance(e, Coefficients))
    few = sum(prod(map(len, effect.coords.values())) for effect in nested) <= LOW_RANK_PAYS

    def run(kept: Kept, **more: Any) -> xr.DataTree:
        model, initial = build_graph(likelihood, priors, kept)
        return sampler.sample(model, initial, options=options | more, low_rank=few, **settings)

    with _one_thread():
        iterations = settings["chains"] * (settings["draws"] + sampler.TUNE)
        kept, accurate = first_rows(likelihood, priors, iterations, settings["progressbar"])
    idata = run(kept)
    for attempt in range(3):
        values = likelihood.structure.values(idata["posterior"].to_dataset())
        _refuse_extreme_baselines(likelihood, values)
        with _one_thread():
            accurate = accuracy.accurate_rows(likelihood, values, accurate)
            if accuracy.agree(likelihood, values, kept, accurate):
                break
            if attempt == 2:
                accurate = likelihood.cohort.everyone()
            kept = accurate if attempt else accuracy.thinned(likelihood, values, accurate)
        idata = run(kept)
    chosen = {"target_accept", "step"} & {*options, *options.get("nuts", {})}
    for target in () if chosen else CAREFUL:
        # Many divergences mean a fault in the model, which smaller steps would not mend.
        if 0 < idata["sample_stats"]["diverging"].mean() < 0.05:
            idata = run(kept, target_accept=target)
    return idata


@cache
def _libraries() -> ThreadpoolController:
    """The search for them is slow, and NumPy and SciPy have loaded theirs by now."""
    return ThreadpoolController()


@contextmanager
def _one_thread() -> Iterator[None]:
    """Threaded linear algebra rounds differently, and would change the rows and a seed's draws."""
    with building, _libraries().limit(limits=1, user_api="blas"):
        yield


def first_rows(
    likelihood: ModelLikelihood, priors: Priors, iterations: int, progressbar: bool
) -> tuple[Kept, Kept]:
    """The rows to sample with, and those they stand for. Where they are many, a pilot pays."""
    lean = likelihood.lean
    most = max(len(chosen) for chosen, _ in lean)
    if most <= accuracy.MANY_ROWS or most * iterations < PILOT_PAYS:
        return lean, lean
    draws = pilot_draws(
        *build_graph(likelihood, priors, lean), accuracy.THINNING_DRAWS, progressbar
    )
    if draws is None:
        return lean, lean
    values = likelihood.structure.values(draws)
    if not np.isfinite(likelihood.total(values, lean)).all():  # they cross the support's edge
        return lean, lean
    accurate = accuracy.accurate_rows(likelihood, values, lean)
    return accuracy.thinned(likelihood, values, accurate), accurate


def _refuse_extreme_baselines(likelihood: ModelLikelihood, values: Values) -> None:
    shifts = likelihood.structure.log_ratios(values, likelihood.scales.centre[None])
    for name, shift in shifts.items():
        if np.abs(shift).max() > 500:
            raise ValueError(
                f"hazard_{name} at covariates of zero is too extreme to represent, because "
                "some covariate is far from zero. Centre it in the formula, as in center(year)."
            )
