import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bcif.copulas import get_family
from tests.copulas import textbook

NAMES = ["clayton", "frank", "gumbel", "joe"]
CASES = [(name, tau) for name in NAMES for tau in (1e-7, 0.3, 0.7, 0.95)] + [
    ("clayton", -0.2),
    ("frank", -0.4),
    ("frank", -0.95),
    ("independence", 0.0),
    (textbook.Nelsen12(), 0.5),
]


@pytest.mark.parametrize(("name", "tau"), CASES, ids=str)
def test_derivatives_equal_exact_differences_of_the_textbook_formula(name, tau):
    family = get_family(name)
    theta = family.theta(tau)
    for a, b in [(0.02, 0.03), (0.7, 0.7), (1.4, 0.2), (0.3, 3.0)]:
        for flags in [(0, 0), (1, 0), (0, 1), (1, 1)]:
            expected = textbook.log_derivative(family.name, theta, a, b, *flags, digits=130)
            assert family.log_derivative(a, b, *flags, theta) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("name", "tau"), CASES, ids=str)
def test_theta_gives_kendalls_tau(name, tau):
    family = get_family(name)
    theta = family.theta(tau)

    def ratio(u):
        return -u * family.generator(u, theta) / np.exp(family.log_slope(-np.log(u), theta))

    area = integrate.quad(ratio, 1e-6, 1 - 1e-6, epsabs=1e-11, limit=200)[0]
    assert 1 + 4 * area == pytest.approx(tau, abs=1e-8)


@pytest.mark.parametrize(("name", "tau"), CASES, ids=str)
def test_generator_and_inverse_build_the_same_copula(name, tau):
    family = get_family(name)
    theta = family.theta(tau)
    u, v = np.array([0.9, 0.5, 0.2, 1.0, 0.97]), np.array([0.8, 0.5, 0.95, 0.4, 0.99])
    built = family.inverse(family.generator(u, theta) + family.generator(v, theta), theta)
    assert built == pytest.approx(np.exp(-family.joint(-np.log(u), -np.log(v), theta)), abs=1e-10)


@pytest.mark.parametrize(("name", "tau"), CASES, ids=str)
def test_samples_have_exponential_margins_and_the_stated_tau(name, tau):
    a, b = get_family(name).sample(6000, tau, np.random.default_rng(0))
    assert stats.kstest(b, "expon").pvalue > 1e-4
    assert stats.kendalltau(a, b).statistic == pytest.approx(tau, abs=0.03)


@pytest.mark.parametrize("name", NAMES)
def test_tau_zero_is_independence(name):
    family = get_family(name)
    assert family.log_derivative(0.4, 1.1, 1, 1, family.theta(0.0)) == pytest.approx(-1.5)


@given(st.sampled_from(NAMES), st.floats(0, 0.98), st.floats(0, 12), st.floats(0, 12))
def test_positive_association_lies_between_independence_and_the_upper_bound(name, tau, a, b):
    family = get_family(name)
    assert max(a, b) - 1e-9 <= family.joint(a, b, family.theta(tau)) <= a + b + 1e-9


def test_negative_clayton_has_no_mass_past_its_edge():
    family = get_family("clayton")
    assert family.log_derivative(4.0, 4.0, 1, 1, family.theta(-0.5)) == -np.inf


def test_unknown_names_and_impossible_tau_are_refused():
    with pytest.raises(ValueError, match="clayton, frank"):
        get_family("gauss")
    with pytest.raises(ValueError, match="range of the gumbel family"):
        get_family("gumbel").check_tau(-0.1)


@pytest.mark.parametrize(
    ("method", "wrong", "message"),
    [
        ("theta", lambda self, tau, xp=None: 1 / (1 - tau), "another Kendall"),
        ("inverse", lambda self, s, theta, xp=None: 1 / (1 + s), "does not undo"),
        ("derivatives", lambda self, u, theta, xp=None: (-1 / u, 1 / u**2), "first derivative"),
    ],
)
def test_a_users_slip_is_caught(method, wrong, message):
    with pytest.raises(ValueError, match=message):
        get_family(type("Slip", (textbook.Nelsen12,), {method: wrong})())
