import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcif.data.entrants import WINDOWS, Landmarks, _landmarks


@given(st.lists(st.tuples(*[st.integers(0, 9)] * 3), min_size=1, max_size=30))
def test_tallies_equal_a_count_landmark_by_landmark(people):
    entry, onset, stay = np.array(people, dtype=float).T
    time = entry + stay + 1
    onset = np.where(onset <= time, onset, np.inf)
    marks = _landmarks(entry)
    edges = np.r_[-1, marks]
    for window, tally in zip(
        WINDOWS, map(Landmarks(entry, onset, time, 4.0).tally, WINDOWS), strict=True
    ):
        net = np.zeros(len(entry))
        for k, mark in enumerate(marks):
            new = (entry > edges[k]) & (entry <= mark) & (time > mark)
            for b in range(k + 1):
                old = (entry <= edges[b if window.incident_only else k]) & (time > mark)
                if window.shortest <= (mark - marks[b]) / 4 < window.longest:
                    case = (onset > edges[b]) & (onset <= marks[b])
                    net += case * (new * old.sum() - old * new.sum()) / (new | old).sum()
        assert tally.entrants - tally.followed == pytest.approx(net.sum(), abs=1e-9)
        assert tally.gains_squared + tally.losses_squared == pytest.approx(net @ net, abs=1e-9)
