import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bcif
from bcif import reference, simulate
from bcif.reference.counting.dominance import sum_below
from tests.reference import naive_papers as naive

KINDS = [{}, {"entry": False}, {"recruited": "healthy"}]


def test_check_values(worked):
    for data, caps, expected in [
        (worked, (0, 0), (1.058824, 0.459596)),
        (worked, (np.inf, np.inf), (1.294310, 0.344657)),
        (bcif.datasets.bmt(), (0, 0), (8.811370, 2.057101)),
    ]:
        result = bcif.clayton_association(data, caps=caps)
        assert_allclose((result.theta, result.se), expected, atol=5e-7)
        assert_allclose(result.tau, (result.theta - 1) / (result.theta + 1))


@given(st.integers(0, 10_000), st.sampled_from([0, 1, 40, 400]))
def test_dominance_sums(seed, n):
    rng = np.random.default_rng(seed)
    (x, y, w), (qx, qy) = rng.integers(0, 33, (3, n)) / 1, rng.integers(-1, 35, (2, 300)) / 1
    assert_allclose(sum_below(x, y, w, qx, qy), ((x < qx[:, None]) & (y < qy[:, None])) @ w)


@pytest.mark.parametrize("caps", [(0, 0), (np.inf, np.inf), (3, 6), (6.5, 2), (0, 4), None])
@pytest.mark.parametrize("kind", KINDS)
def test_theta_and_its_error_equal_the_sums_over_pairs_and_triples(kind, caps):
    for seed in range(3):
        data = naive.tied_cohort(seed, **kind)
        result = bcif.clayton_association(data, caps=caps)
        default = [
            np.percentile(t, 95) for t in (data.onset_time[data.onset], data.time[data.death])
        ]
        pairs = naive.pairs(data, caps or default)
        assert_allclose(result.theta, naive.theta(*pairs))
        assert_allclose(result.se**2, naive.triple_variance(naive.scores(*pairs)))
        shuffled = bcif.clayton_association(
            naive.tied_cohort(seed, shuffle=True, **kind), caps=caps
        )
        assert_allclose((shuffled.theta, shuffled.se), (result.theta, result.se))


@pytest.mark.parametrize("kind", KINDS)
def test_the_test_equals_the_sum_over_triples(kind):
    data = naive.tied_cohort(1, **kind)
    plain, weighted = naive.pairs(data, (0, 0)), naive.pairs(data, (8, 10))
    variance = naive.triple_variance(naive.scores(*plain) - naive.scores(*weighted))
    statistic = abs(naive.theta(*plain) - naive.theta(*weighted)) / np.sqrt(variance)
    result = bcif.clayton_test(data, caps=(8, 10), variance="published")
    assert_allclose((result.statistic, result.pvalue), (statistic, 2 * stats.norm.sf(statistic)))

    def difference(w):
        return naive.theta(*plain, w) - naive.theta(*weighted, w)

    error = np.linalg.norm(naive.derivatives(difference, len(data)))
    default = bcif.clayton_test(data, caps=(8, 10))
    assert_allclose(default.statistic, abs(difference(None)) / error, rtol=1e-6)


@pytest.mark.parametrize("start", [None, 0.4])
@pytest.mark.parametrize("recruited", ["alive", "healthy"])
def test_theta_and_net_survival_find_the_truth_under_late_entry(recruited, start):
    design = replace(simulate.yang_design(38), recruited=recruited, entry=[0, 0.3, 0.6, 1.2])
    data = design.sample(8000, random_seed=1)
    for caps in (None, (0, 0)):
        result = bcif.clayton_association(data, caps=caps, start=start)
        assert abs(result.theta - 3) < 3.5 * result.se < 0.4
    curve, times = bcif.net_survival(data, start=start), [0.5, 1, 2]
    error = curve.at(times) - design.net_survival(times, start=start)
    assert (np.abs(error) < 3.5 * curve.se(times)).all() and curve.se(times).max() < 0.02


def test_intervals_follow_the_level_and_groups_equal_subsets():
    data = bcif.datasets.bmt()
    groups = pickle.loads(pickle.dumps(bcif.clayton_association(data, by="group", start=30)))
    result = groups["ALL"]
    alone = bcif.clayton_association(data.subset(data.frame["group"] == "ALL"), start=30)
    assert (result.theta, result.se) == (alone.theta, alone.se)
    wide, narrow = result.interval(), result.interval(ci_prob=0.5)
    assert 0 < wide[0] < narrow[0] < result.theta < narrow[1] < wide[1]
    paper = result.interval(transform="linear", variance="published")
    assert_allclose(np.ptp(paper), 2 * 1.959964 * result.se)
    assert np.ptp(paper) < np.ptp(result.interval(transform="linear"))
    assert len(groups.summary()) == 6 and "AML low risk" in groups._repr_html_()
    assert "pvalue" in repr(bcif.clayton_test(data, by="group"))


def _cohort(onset, time, death):
    rows = {"onset": onset, "time": time, "death": death}
    return bcif.IllnessDeathData(rows, onset_time="onset", time="time", death="death")


def test_too_few_pairs_are_reported():
    for function in (bcif.clayton_association, bcif.clayton_test, bcif.net_survival):
        for data in (_cohort([1, None], [2, 3], [0, 0]), _cohort([None, 3], [2, 4], [1, 0])):
            with pytest.raises(ValueError, match="no two people can be ordered"):
                function(data)
    agreeing = _cohort([1, 2, None], [3, 4, 5], [1, 1, 0])
    with pytest.warns(bcif.BcifWarning, match="Every comparable pair is concordant"):
        result = bcif.clayton_association(agreeing)
    assert (result.theta, result.tau) == (np.inf, 1) and "inf" in repr(result)
    with pytest.raises(ValueError, match="Assume a value with theta="):
        bcif.net_survival(agreeing)
    with pytest.warns(bcif.BcifWarning, match="too few comparable pairs"):
        assert bcif.clayton_association(_cohort([2, 1, None], [3, 4, 3.5], [1, 0, 0])).se > 0


def test_bad_arguments(worked):
    for caps in (3, (1, -1), (1, np.nan), ("a", "b"), (1, 2, 3)):
        with pytest.raises(ValueError, match="caps must be"):
            bcif.clayton_association(worked, caps=caps)
    with pytest.raises(ValueError, match="nothing to test"):
        bcif.clayton_test(worked, caps=(1, 1))
    with pytest.raises(TypeError, match="needs IllnessDeathData"):
        bcif.clayton_association(worked.first_event())


@pytest.mark.parametrize("seed", range(5))
def test_quasi_independence_equals_the_sums_over_risk_sets(seed):
    data = naive.tied_cohort(seed)
    score = variance = pairs = 0
    for t in np.unique(data.time[data.death]):
        at_risk = (data.entry < t) & (t <= data.time)
        entry, died = data.entry[at_risk], (data.death & (data.time == t))[at_risk]
        signs = np.sign(entry - entry[:, None])
        score, pairs = score + signs[died][:, ~died].sum(), pairs + died.sum() * (~died).sum()
        variance += died.sum() * (~died).sum() / max(len(entry) - 1, 1) * signs.sum(axis=1).var()
    result = reference.quasi_independence_test(data, rounded_to=0)
    assert_allclose(result.statistic, score / np.sqrt(variance))
    assert_allclose(result.table.iloc[0], [score / pairs, pairs])


def test_quasi_independence_with_two_entry_times_is_the_log_rank_with_gehan_weights():
    # At 3 one of two early entrants dies beside two late ones; at 4 the other does.
    data = naive.rows([(0, 3, 1), (0, 4, 1), (1, 5, 0), (1, 6, 0)])
    result = reference.quasi_independence_test(data)
    assert_allclose((result.table["tau"][0], result.statistic), (4 / 5, 4 / np.sqrt(4 + 2)))
    for arguments in ({"data": data, "start": 2}, {"data": naive.rows([(0, 1), (2, 1), (3, 0)])}):
        with pytest.raises(ValueError, match="needs delayed entry"):
            reference.quasi_independence_test(**arguments)
