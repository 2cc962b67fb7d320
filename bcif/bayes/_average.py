"""A few weighted covariate rows that stand for the cohort when curves are averaged over it."""

import numpy as np

from bcif.bayes._coreset import coordinates, exponents, match_moments, polynomials
from bcif.bayes._covariates import Patterns
from bcif.bayes._structure import Structure, Values

_EXACT = 64  # distinct rows that are simply all used
_CHUNK = 20_000


def representative_rows(
    structure: Structure, patterns: Patterns, values: Values
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and weights that sum to 1.

    A curve depends on a row only through its linear predictors. The rows chosen have the cohort's
    moments of those, at the posterior mean, and the moments that govern a move away from that mean.
    """
    rows, weights = patterns.rows, np.bincount(patterns.of_person) / len(patterns.of_person)
    if len(rows) <= _EXACT:
        return rows, weights
    means = {name: value.mean(axis=0) for name, value in values.items()}
    predictors = np.array(list(structure.log_ratios(means, rows).values()))
    predictors, _ = coordinates(predictors[:0], predictors)
    columns, _ = coordinates(rows.T[:0], rows.T)
    size = len(predictors)
    powers = exponents(size, {1: 12, 2: 11}.get(size, 6))

    def reduce(chosen: np.ndarray) -> np.ndarray:
        basis = [polynomials(predictors[:, chosen], powers)]
        if len(columns) > size:
            x = columns[:, chosen]
            slopes = polynomials(predictors[:, chosen], exponents(size, 3 if len(x) <= 12 else 1))
            others = np.vstack([slopes, x]) if len(x) <= 12 else slopes
            basis.append((x[:, None] * others).reshape(-1, len(chosen)))
        kept, factor = match_moments(np.vstack(basis) * weights[chosen])
        weights[chosen[kept]] *= factor
        return chosen[kept]

    chunks = np.array_split(np.arange(len(rows)), -(-len(rows) // _CHUNK))
    chosen = reduce(np.concatenate([reduce(chunk) for chunk in chunks]))
    return rows[chosen], weights[chosen] / weights[chosen].sum()
