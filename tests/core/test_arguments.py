from functools import partial

import numpy as np
import pytest

import bcif
from bcif.core import arguments as check


@pytest.mark.parametrize("error", [TypeError, ValueError])
@pytest.mark.parametrize(
    "call",
    [
        lambda: check.check_number("1", "x"),
        lambda: check.check_number(True, "x"),
        lambda: check.check_number(np.timedelta64(5, "D"), "x"),
        lambda: check.check_ci_prob(None, "x"),
        lambda: check.check_whole(2.5, "x"),
        lambda: check.check_flag(1, "x"),
        lambda: check.check_times(np.array(["2020-01-01"], "datetime64[D]"), "x"),
    ],
)
def test_a_wrong_type_is_caught_as_either_error(call, error):
    with pytest.raises(error, match="^x must be"):
        call()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: check.check_number(np.inf, "x"), "finite"),
        (lambda: check.check_number(-1, "x", 0), "at least 0"),
        (lambda: check.check_positive(0, "x"), "above 0"),
        (lambda: check.check_whole(0, "x"), "1 or more"),
        (lambda: check.check_whole(1001, "x", 2, 1000), "from 2 to 1,000"),
        (lambda: check.check_ci_prob(95), "between 0 and 1"),
        (lambda: check.check_choice(["a"], "x", ("a", None)), "one of 'a', None"),
        (lambda: check.check_times([1, np.nan]), "missing"),
        (lambda: check.check_times([[1], [2]]), "flat"),
        (lambda: check.check_time_grid([]), "one or more"),
        (lambda: check.check_time_grid([1, -1]), "0 or later"),
        (lambda: check.check_time_grid([1, 2, 3], most=2), "1 to 2 times"),
        (lambda: check.check_seed(-1), "random_seed must be"),
    ],
)
def test_a_wrong_value_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_numpy_values_pass_and_times_keep_their_order():
    assert check.check_ci_prob(np.array(0.9)) == 0.9
    assert check.check_whole(np.int8(3), "x") == 3
    assert check.check_flag(np.True_, "x") is True
    assert check.check_times(np.inf).shape == ()
    assert check.check_time_grid([3, 0, 3]).tolist() == [3, 0, 3]


def test_a_seed_is_kept_or_drawn_repeatably():
    assert check.check_seed(2**80) == 2**80
    first, again, other = (check.check_seed(np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_the_word_no_is_not_taken_for_yes():
    heart = bcif.datasets.stanford_heart()
    for function, name in [
        (partial(bcif.reference.long_term_incidence, heart, "rejection"), "adjusted"),
        (partial(bcif.aalen_johansen, heart, "rejection"), "at_risk_on_entry"),
        (partial(bcif.kaplan_meier, heart), "at_risk_on_entry"),
    ]:
        with pytest.raises(ValueError, match=f"{name} must be True or False; got 'No'"):
            function(**{name: "No"})
    assert [check.check_switch(value, "x") for value in (1, "yes", 0, None)] == [1, 1, 0, 0]
