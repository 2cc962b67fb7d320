"""Small versions of the studies of Chen, Yang and Jiang, and of the tests' level and power.

Tolerances are about 3.5 Monte Carlo errors, the paper's included.
"""

import numpy as np
from numpy.testing import assert_allclose

import bcif
from bcif.reference import quasi_independence_test
from tests.studies import assumptions, chen, jiang, yang


def test_chen():
    result = chen.run(300, tables=[1], sizes=[100]).query("estimator != 'known'")
    assert len(result) == 16
    assert_allclose(result["sd"], result["sd_paper"], rtol=0.25)  # the errors are far from normal
    error = result["sd"] * np.sqrt(1 / 300 + 1 / 500)
    assert (abs(result["bias"] - result["bias_paper"]) < 3.5 * error).all()


def test_yang():
    result = yang.run(150, tables=[8, 16, 28, 36])
    assert len(result) == 32 and (result["bias_z"].abs() < 3.5).all()
    settled = result.query("table in (8, 28)")  # late entry makes a spread too noisy to compare
    assert_allclose(settled["sd"], settled["sd_paper"], rtol=0.22)
    last = result.query("table == 36 and level == 0.4").set_index("estimator")["bias"]
    assert last["weighting"] - last["other"] < -0.02


def test_jiang():
    first, second = jiang.run(100, sizes=[200], thetas=[2])
    assert_allclose(first["mean"], first["mean_paper"], atol=0.09)
    assert_allclose(first["estimated_variance"], first["variance_paper"], rtol=0.25)
    for column in ("mean", "naive_mean"):
        assert_allclose(second[column], second[f"{column}_paper"], atol=0.03)
    assert min(first["default_coverage"].min(), second["default_coverage"].min()) >= 87


def test_the_tests_hold_their_level_and_have_power():
    for test, cases, null, alternative in [
        (bcif.clayton_test, assumptions.CLAYTON, 2, 4),
        (quasi_independence_test, assumptions.QUASI, 1, 3),
    ]:
        samplers = list(cases.values())
        assert 0.5 < assumptions.rejections(test, samplers[null], 200, 300, 0) < 9.5
        assert assumptions.rejections(test, samplers[alternative], 1000, 20, 0) >= 85
