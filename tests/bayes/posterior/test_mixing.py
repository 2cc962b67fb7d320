import numpy as np
import pytest
from arviz_stats.base import array_stats
from numpy.testing import assert_array_equal

from bcif.bayes.posterior import mixing


@pytest.mark.parametrize("chains", [1, 2, 4])
@pytest.mark.parametrize("draws", [4, 7, 8, 9, 250])
def test_the_numbers_are_exactly_arvizs(chains, draws, monkeypatch):
    monkeypatch.setattr(mixing, "_BLOCK", 3 * chains * draws)
    z = np.random.default_rng([chains, draws]).normal(size=(chains, draws))
    chain, draw = np.indices(z.shape)
    tied = [z.round(), z > 0, (z > 0) + 1, draw % 2, chain, draw == draws // 2]
    values = np.array([z, z.cumsum(axis=1), z * (1 + chain), 1e-200 * z, *tied], dtype=float)
    with np.errstate(all="ignore"):
        r_hat, ess = mixing.r_hat_and_ess(values)
        assert_array_equal(r_hat, array_stats.rhat(values) if chains > 1 else np.nan)
        assert_array_equal(ess, array_stats.ess(values, method="bulk"))
