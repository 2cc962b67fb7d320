import numpy as np

from bcif.app.sections.sensitivity import net_survival_range


def test_the_range_of_net_survival_need_not_lie_at_the_ends():
    text = net_survival_range([0, 0.25, 0.5, 0.75], [0.516, np.nan, 0.321, 0.399], "age 90")
    assert "from 0 to 0.75" in text and "32.1% (τ = 0.5) and 51.6% (τ = 0)" in text
