import numpy as np
import pytest

from bcif.app.wording import number, one_in, percent


@pytest.mark.parametrize(
    ("share", "percentage", "fraction"),
    [
        (0, "0%", None),
        (5.57e-05, "0.0056%", "1 in 18,000"),
        (0.092, "9.2%", "1 in 11"),
        (0.199, "19.9%", "1 in 5"),
        (0.65, "65.0%", "2 in 3"),
        (0.95, "95.0%", "19 in 20"),
        (0.9999, "99.9%", "9,999 in 10,000"),
        (1, "100%", None),
    ],
)
def test_shares_in_words(share, percentage, fraction):
    assert (percent(share), one_in(share)) == (percentage, fraction)


def test_the_everyday_fraction_is_within_an_eighth_of_the_share():
    for share in np.r_[np.geomspace(1e-9, 0.1, 200), np.linspace(0.1, 0.999, 900)]:
        some, among = (int(part.replace(",", "")) for part in one_in(share).split(" in "))
        assert some / among == pytest.approx(share, rel=1 / 8)


def test_numbers_have_no_exponent():
    assert [number(x) for x in (2.503, 9.96, 1234, 0.00002)] == ["2.5", "10", "1,200", "0.000020"]
