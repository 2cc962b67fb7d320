"""ArviZ's rank R-hat and bulk ESS, with the ranking done once and for many quantities together.

ArviZ ranks each quantity three times over, which takes most of its time. The numbers are its own.
"""

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import ndtri

_BLOCK = 100_000  # draws ranked together: few enough to stay in the processor's cache


def r_hat_and_ess(values: np.ndarray) -> np.ndarray:
    """A row of each, for finite (quantity, chain, draw). One chain has no R-hat."""
    count, chains, draws = values.shape
    found, half = np.full((2, count), np.nan), draws // 2
    if half < 4:  # ArviZ would decline the halves
        if chains > 1:
            found[0] = array_stats.rhat(values)
        found[1] = array_stats.ess(values, method="bulk")
        return found
    size = 2 * half * chains
    scores = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))  # rank 1, 1.5, ...
    step = max(1, _BLOCK // size)
    for first in range(0, count, step):
        rows = slice(first, first + step)
        split = np.concatenate([values[rows, :, :half], values[rows, :, -half:]], axis=1)
        bulk = scores[_rank_places(split)]
        found[1, rows] = array_stats.ess(bulk, method="identity")
        if chains > 1:
            tail = scores[_rank_places(abs(split - np.median(split, axis=(1, 2), keepdims=True)))]
            # Folded draws can all be equal, and then only the bulk counts.
            found[0, rows] = np.fmax(
                *(array_stats.rhat(z, method="identity") for z in (bulk, tail))
            )
    return found


def _rank_places(values: np.ndarray) -> np.ndarray:
    """Twice each draw's rank within its quantity, less two. Ties share their mean rank."""
    flat = values.reshape(len(values), -1)
    size = flat.shape[1]
    order = (np.argsort(flat) + size * np.arange(len(flat))[:, None]).ravel()
    ascending = flat.ravel()[order]
    new = np.r_[True, ascending[1:] != ascending[:-1]]
    new[::size] = True
    begins = np.flatnonzero(new)
    lengths = np.diff(begins, append=flat.size)
    places = np.empty(flat.size, dtype=np.intp)
    places[order] = np.repeat(2 * (begins % size) + lengths - 1, lengths)
    return places.reshape(values.shape)
