"""Onsets known to a window, and people known only to have been ill at entry."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bcif import BcifWarning, DataError, IllnessDeathData, aalen_johansen
from bcif.core.warnings import collected
from bcif.data import access

NAMES = {name: name for name in ("entry", "onset_time", "time", "death")}
VISITS = pd.read_csv(Path(__file__).parents[1] / "cases" / "worked-visits.csv")
INF, NAN = np.inf, np.nan


def visits(frame=VISITS, **options):
    return IllnessDeathData(frame, **NAMES | {"last_healthy": "last_healthy"} | options)


def one(recruited="alive", **cells):
    """A row followed from 50 to 60, beside a sound one. Each keyword names a column."""
    sound = {"entry": 50, "onset_time": 55, "time": 60, "death": 0}
    sound |= {"last_healthy": 55, "ill_at_entry": 0, "onset": 1}
    row = {"entry": 50, "onset_time": NAN, "time": 60, "death": 0} | cells
    frame = pd.DataFrame([row, {name: sound[name] for name in row}], index=["it", "other"])
    return IllnessDeathData(frame, **{name: name for name in row}, recruited=recruited)


@pytest.mark.parametrize(
    ("cells", "window"),
    [
        ({"last_healthy": 52, "onset_time": 55}, (52, 55)),
        ({"last_healthy": 55, "onset_time": 55}, (55, 55)),
        ({"last_healthy": NAN, "onset_time": 55}, (0, 55)),
        ({"last_healthy": 52}, (52, INF)),
        ({"last_healthy": 45, "onset_time": 55}, (45, 55)),
        ({"last_healthy": 45, "onset_time": 55, "recruited": "healthy"}, (50, 55)),
        ({"last_healthy": NAN, "onset_time": 55, "ill_at_entry": 0}, (50, 55)),
        ({"last_healthy": 45, "ill_at_entry": 0}, (50, INF)),
        ({"last_healthy": 45, "onset_time": 55, "ill_at_entry": 1}, (45, 50)),
        ({"last_healthy": NAN, "ill_at_entry": 1}, (0, 50)),
        ({"last_healthy": 50, "onset_time": 50, "ill_at_entry": 1}, (0, 50)),
        ({"ill_at_entry": 1}, (0, 50)),
        ({"ill_at_entry": 1, "onset_time": 50}, (0, 50)),
        ({"ill_at_entry": 1, "onset_time": 44}, (44, 44)),
        ({"ill_at_entry": 0, "onset_time": 57}, (57, 57)),
        ({"ill_at_entry": 0}, (60, INF)),
        ({"ill_at_entry": 1, "onset": 1}, (0, 50)),
        ({"ill_at_entry": 1, "onset": 0, "onset_time": 60}, (0, 50)),
        ({"ill_at_entry": 1, "onset": NAN, "onset_time": 44}, (44, 44)),
        ({"last_healthy": 54, "onset": 0, "onset_time": 54}, (54, INF)),
        ({"last_healthy": 54, "onset": 0, "onset_time": 60}, (54, INF)),
        ({"last_healthy": NAN, "onset": 0, "onset_time": 54}, (54, INF)),
        ({"last_healthy": 63, "onset": 0, "onset_time": 63}, (60, INF)),
    ],
)
def test_what_a_row_means(cells, window):
    data = one(**cells)
    assert (data.last_healthy[0], data.onset_time[0]) == window
    assert data.prevalent[0] == (window[1] <= 50)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"last_healthy": 56, "onset_time": 55}, "ends .* before it begins"),
        ({"last_healthy": 52, "onset_time": 61}, "onset_time='onset_time' is after exit"),
        ({"last_healthy": 61}, "last_healthy='last_healthy' is after exit"),
        ({"last_healthy": NAN}, "both blank"),
        ({"last_healthy": NAN, "ill_at_entry": 0}, "both blank"),
        ({"last_healthy": -9}, "is negative"),
        ({"last_healthy": "unknown"}, "is not a number"),
        ({"ill_at_entry": 1, "onset_time": 55}, "is after entry although"),
        ({"ill_at_entry": 0, "onset_time": 50}, "at or before entry although"),
        ({"ill_at_entry": 1, "last_healthy": 50}, "not before entry although"),
        ({"ill_at_entry": NAN}, "ill_at_entry='ill_at_entry' is missing"),
        ({"onset": 0, "onset_time": 54}, "stops before follow-up for death"),
    ],
)
def test_a_bad_row_is_named(cells, message):
    with pytest.raises(DataError, match=rf"1 of 2 rows.*\n.*{message}.*1 row \(index 'it'\)"):
        one(**cells)


def test_the_cure_for_follow_up_that_stops_early_works():
    frame = {"x": [3, 4, 9], "ill": [1, 0, 0], "t": [5, 6, 9], "d": [1, 1, 0]}
    names = {"onset_time": "x", "onset": "ill", "time": "t", "death": "d"}
    with pytest.raises(DataError, match="same column with last_healthy="):
        IllnessDeathData(frame, **names)
    data = IllnessDeathData(frame, **names, last_healthy="x")
    assert data.last_healthy.tolist() == [3, 4, 9]
    assert access.windows(data).tolist() == [False, True, False]


def test_a_flag_for_entry_needs_the_time_of_entry():
    with pytest.raises(ValueError, match="ill_at_entry= needs entry="):
        visits(entry=None, ill_at_entry="death")


def test_the_summary_counts_each_kind_of_row():
    unknown = pd.DataFrame({"entry": 50, "last_healthy": 45, "onset_time": [55, NAN], "time": 60})
    data = visits(pd.concat([VISITS, unknown.assign(death=0)]))
    assert access.counts(data)["people"].to_dict() == {
        "ill at entry, dated": 1,
        "ill at entry, onset in a window": 1,
        "ill at entry, undated": 2,
        "onset in follow-up, dated": 1,
        "onset in follow-up, in a window": 2,
        "onset in a window that spans entry": 1,
        "no onset by exit": 1,
        "no onset by the last visit": 2,
        "last seen healthy before entry": 1,
    }


def test_first_events_need_exact_onsets():
    with pytest.raises(DataError, match=r"7 rows \(index 1, 2, 3.*interval_incidence"):
        visits().first_event()
    exact = visits().subset(~access.windows(visits()))
    assert exact.first_event().cause.tolist() == [0, 1]
    assert visits().mortality().event.sum() == 5


def test_exact_rows_are_as_without_the_column(worked):
    frame = worked.frame.assign(last=np.minimum(worked.onset_time, worked.time))
    names = {"entry": "entry", "onset_time": "onset_age", "time": "exit", "death": "died"}
    assert repr(IllnessDeathData(frame, **names, last_healthy="last")) == repr(worked)


def test_dates_polars_dropped_rows_and_pickles():
    times = ["entry", "last_healthy", "onset_time", "time"]
    born = pd.Timestamp("1940-01-05")
    dated = VISITS.assign(born=born, **{t: born + VISITS[t] * pd.Timedelta(days=1) for t in times})
    spoilt = pd.concat([VISITS.head(1).assign(last_healthy=99), VISITS], ignore_index=True)
    with pytest.warns(BcifWarning, match="Dropped 1 of 11"):
        dropped = visits(spoilt, invalid="drop")
    for data in (
        visits(pl.from_pandas(dated), origin="born", unit="days"),
        pickle.loads(pickle.dumps(dropped)),
    ):
        assert data.last_healthy.tolist() == VISITS["last_healthy"].fillna(0).tolist()


def test_a_pickle_from_before_the_new_fields_opens(worked):
    new = ("weights", "cluster", "last_healthy", "remarks")
    old = IllnessDeathData.__new__(IllnessDeathData)
    old.__setstate__({k: v for k, v in worked.__getstate__().items() if k not in new})
    assert repr(old) == repr(worked) and old.last_healthy is old.weights is old.cluster is None


@st.composite
def rounded_row(draw):
    entry = draw(st.integers(1, 3))
    time = draw(st.integers(entry, 5))
    onset = draw(st.sampled_from([INF, *range(time + 1)]))
    last = draw(st.integers(0, min(onset, time)))
    ill = onset < entry or (onset == entry and draw(st.booleans()))
    return entry, onset, time, draw(st.booleans()), last, ill


@given(st.lists(rounded_row(), min_size=1), st.sampled_from(["down", "nearest"]), st.booleans())
def test_rounded_windows_stay_in_order_and_keep_their_kind(rows, rounded, flagged):
    frame = pd.DataFrame(rows, columns=[*NAMES, "last_healthy", "ill"])
    with collected():
        data = visits(frame, rounded=rounded, ill_at_entry="ill" if flagged else None)
    until = np.minimum(data.onset_time, data.time)
    assert (data.entry < data.time).all() and (data.last_healthy <= until).all()
    assert (data.onset_time <= data.time)[data.onset].all()
    if flagged:
        assert (data.prevalent == frame["ill"]).all()
        assert (data.last_healthy >= data.entry)[~data.prevalent].all()
    else:
        wide = frame["last_healthy"] < np.minimum(frame["onset_time"], frame["time"])
        assert (access.windows(data) == wide).all()
        assert (np.abs(data.last_healthy - frame["last_healthy"]) <= 1).all()


def test_no_onset_may_be_dated_after_exit():
    frame = pd.DataFrame({"ill": [1, 0, 0, 0], "when": [2, 9, 4, 7], "time": [5, 3, 4, 6]})
    names = {"onset": "ill", "onset_time": "when", "time": "time", "death": "died"}
    data = IllnessDeathData(frame.assign(died=[1, 1, 0, 0]), **names)
    assert data.onset_time.tolist() == [2, np.inf, np.inf, np.inf]
    assert aalen_johansen(data).at(6) == 1 / 4
    with pytest.raises(DataError, match="is after exit"):
        IllnessDeathData(frame.assign(died=0, ill=[1, 1, 0, 0]), **names)
