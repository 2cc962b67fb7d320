"""The log-likelihood per person and the log prior, and cross-validation in bounded memory."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats
from arviz_stats.utils import ELPDData, ELPDDataLOO

from bcif._parallel import progress_bar
from bcif.bayes._model import Model, flatten
from bcif.bayes._psis import leave_one_out
from bcif.bayes._structure import Values, batches
from bcif.bayes._sums import Block

MAX_VALUES = 250_000_000  # 2 GB
_BLOCK_VALUES = 1_000_000


def _blocks(model: Model, values: Values) -> Iterator[tuple[slice, np.ndarray]]:
    """Runs of people, with their log-likelihood (draws, people)."""
    draws, people, patterns = len(values["hazard_onset"]), len(model._people), model._patterns
    size = max(1, _BLOCK_VALUES // draws)
    local = np.zeros(people, dtype=np.int64)
    for begin in range(0, people, size):
        part = slice(begin, min(begin + size, people))
        used, local[part] = np.unique(patterns.of_person[part], return_inverse=True)
        block = Block(model._likelihood._terms, local, part.start, part.stop)
        step = max(1, 50_000 // (part.stop - begin))
        parameters = (
            model._structure.parameters(b, patterns.rows[used]) for b in batches(values, step)
        )
        yield part, np.concatenate([block(batch) for batch in parameters])


def log_likelihood(model: Model, idata: xr.DataTree, values: Values) -> xr.DataTree:
    posterior, people = idata["posterior"], model._people
    shape = (posterior.sizes["chain"], posterior.sizes["draw"], len(people))
    if np.prod(shape, dtype=float) > MAX_VALUES:
        raise ValueError(
            f"{shape[0] * shape[1]:,} draws of {len(people):,} people are more than the limit of "
            f"{MAX_VALUES:,} values. Use fit.loo(), which works a block of people at a time."
        )
    result = np.empty((shape[0] * shape[1], len(people)))
    for part, block in _blocks(model, values):
        result[:, part] = block
    coords = {"chain": posterior["chain"], "draw": posterior["draw"], "person": people.rows}
    return xr.DataTree(xr.Dataset({"path": (list(coords), result.reshape(shape))}, coords))


def log_prior(model: Model, idata: xr.DataTree) -> xr.DataTree:
    """Only the named priors: scaling the walk's own density would count its roughness twice."""
    posterior, densities = idata["posterior"].to_dataset(), {}
    for name, prior in model._priors.items():
        draws = posterior[f"raw_{name}" if name.startswith("hazard_") else name]
        densities[name] = draws.copy(data=prior.logpdf(draws.to_numpy()))
    return xr.DataTree(xr.Dataset(densities))


def loo(model: Model, idata: xr.DataTree, draws: int | None, progressbar: bool) -> ELPDData:
    posterior = idata["posterior"].to_dataset()
    if draws is not None:
        step = max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // draws)
        posterior = posterior.isel(draw=slice(None, None, step))
    chains, total = posterior.sizes["chain"], posterior.sizes["chain"] * posterior.sizes["draw"]
    if total < 100:
        raise ValueError(f"Cross-validation needs at least 100 draws, not {total}.")
    values, people = flatten(posterior, model._structure.variables), model._people
    efficiency = _efficiency(model, values, chains)
    results = np.empty((3, len(people)))
    count = -(-len(people) // max(1, _BLOCK_VALUES // total))
    with progress_bar("Cross-validating", len(people), progressbar and count > 20) as advance:
        for part, block in _blocks(model, values):
            results[:, part] = leave_one_out(np.ascontiguousarray(block.T), efficiency)
            advance(block.shape[1])
    elpd, fitted, pareto_k = results
    good_k, coords = min(1 - 1 / np.log10(total), 0.7), {"person": people.rows}
    return ELPDDataLOO(
        elpd=elpd.sum(),
        se=np.sqrt(len(elpd) * elpd.var(ddof=min(1, len(elpd) - 1))),
        p=fitted.sum() - elpd.sum(),
        n_samples=total,
        n_data_points=len(elpd),
        scale="log",
        warning=bool((pareto_k > good_k).any()),
        good_k=good_k,
        elpd_i=xr.DataArray(elpd, coords, name="elpd_i"),
        pareto_k=xr.DataArray(pareto_k, coords, name="pareto_k"),
    )


def _efficiency(model: Model, values: Values, chains: int) -> float:
    """The effective share of the draws, which sets the length of the smoothed tail."""
    if chains == 1:
        return 1.0
    hazard = np.log(values["hazard_onset"][:, model._walks["onset"].active])
    ess = array_stats.ess(hazard.T.reshape(hazard.shape[1], chains, -1), method="mean")
    return float(ess.mean() / len(hazard))


def pareto_message(result: ELPDData) -> str:
    bad = result.pareto_k["person"][result.pareto_k > result.good_k].to_numpy()
    return (
        f"Pareto k is above {result.good_k:.2f} for {len(bad):,} of {result.n_data_points:,} "
        f"people (row positions {bad[:5].tolist()}): each sways the fit so much that "
        "cross-validation is unreliable for them. Check those rows, or use fewer knots."
    )
