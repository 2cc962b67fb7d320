"""A small version of the biobank study. Bounds are three Monte Carlo errors out."""

import pytest

from tests.studies import gorfine


@pytest.fixture(scope="module")
def tables():
    return gorfine.run(["1121", "3221", "1011"], sizes=[2500], main=80, others=4)


def test_the_default_band_covers_in_hard_scenarios(tables):
    default = tables[0]
    assert (default["band_used"] == 80).all()
    assert default["band_coverage"].mean() > 0.907
    assert default["coverage"].mean() > 0.92


def test_pooled_is_as_precise_as_gorfine_and_unbiased_where_that_is_not(tables):
    table = gorfine.precision(tables[0], tables[2]).query("time <= 70")
    assert (table["rmse"] < 1.05 * table["rmse_gorfine"]).all()
    long_lived = table[table["design"] == "1011"]
    assert (long_lived["bias"].abs() < 3 * long_lived["bias_mcse"]).all()
    assert (long_lived["bias_gorfine"] < -0.3 * long_lived["truth"]).all()


def test_table_2_stands_beside_the_papers(tables):
    table = gorfine.band_table(*tables[:2]).set_index("scenarios")
    assert list(table)[1:] == list(gorfine.ESTIMATORS)
    assert "(88.3)" in table.loc["11xx", "Aalen-Johansen"]
