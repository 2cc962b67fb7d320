from types import SimpleNamespace

import numpy as np
import pytest

import bcif
from bcif.app.crude import crude_rates
from bcif.app.names import check_names
from bcif.core.warnings import collected


def test_rates_are_weighted_events_over_weighted_time():
    rows = {
        "entry": [0, 0, 0.5, 0],
        "onset": [0.5, np.nan, 0.25, np.nan],
        "exit": [1.5, 1, 8, 8],
        "died": [1, 1, 0, 0],
        "w": [2, 1, 3, 1],
    }
    columns = {"entry": "entry", "onset_time": "onset", "time": "exit", "death": "died"}
    with collected():
        data = bcif.IllnessDeathData(rows, **columns, weights="w", recruited="alive")
    about = {"illness_death": True, "follows_the_ill": True, "start": None, "times": np.array([8])}
    rates = crude_rates(SimpleNamespace(data=data, names=check_names(data, None, "gout"), **about))
    # In the first year the well count 2 × 0.5 + 1 + 1 years. In the second the ill, 2 × 0.5 + 3.
    assert rates["Gout"]["rate"][:2].tolist() == pytest.approx([2 / 3, 0])
    assert rates["Death without gout"]["rate"][:2].tolist() == pytest.approx([1 / 3, 0])
    assert rates["Death with gout"]["rate"][:2].tolist() == pytest.approx([0, 2 / 4])
