"""Small cohorts for the tests of the curve estimators."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import bcif


def competing(rows, **options):
    """Data from rows of (entry, exit, cause), or (exit, cause)."""
    frame = pd.DataFrame(rows, columns=["entry", "exit", "cause"][-len(rows[0]) :])
    entry = "entry" if "entry" in frame else None
    return bcif.CompetingRisksData(frame, entry=entry, time="exit", cause="cause", **options)


def survival(rows, **options):
    """Data from rows of (entry, exit, event), or (exit, event)."""
    frame = pd.DataFrame(rows, columns=["entry", "exit", "event"][-len(rows[0]) :])
    entry = "entry" if "entry" in frame else None
    return bcif.SurvivalData(frame, entry=entry, time="exit", event="event", **options)


def illness_death(frame, **options):
    entry = "entry" if "entry" in frame else None
    options = {"recruited": "alive"} | options
    return bcif.IllnessDeathData(
        frame, entry=entry, onset_time="onset", time="exit", death="died", **options
    )


def tied_frame(seed, n=40, delayed=True, ticks=1):
    """An illness-death cohort on a grid of `ticks` per unit, so with every kind of tie."""
    rng = np.random.default_rng(seed)
    entry = 2 * ticks + rng.integers(0, 5 * ticks, n) * (rng.random(n) < 0.6) if delayed else 0
    exit = entry + rng.integers(int(delayed), 9 * ticks, n)
    onset = np.where(rng.random(n) < 0.6, rng.integers(0, exit + 1), np.nan)
    frame = pd.DataFrame({"entry": entry, "onset": onset, "exit": exit}) / ticks
    frame["died"], frame["group"] = rng.random(n) < 0.6, rng.choice(["a", "b"], n)
    return frame if delayed else frame.drop(columns="entry")


@st.composite
def tiny_frames(draw):
    """One to twelve people on a coarse grid, at least one of them healthy at entry."""
    person = st.tuples(st.integers(0, 4), st.integers(1, 5), st.integers(0, 12), st.booleans())
    rows = []
    for entry, stay, onset, died in draw(st.lists(person, min_size=1, max_size=12)):
        seen = onset <= entry + stay and (rows or onset > entry)
        rows.append((entry, onset if seen else np.nan, entry + stay, died))
    return pd.DataFrame(rows, columns=["entry", "onset", "exit", "died"])


def leukaemia_free():
    """Pan's example: disease-free survival of 38 patients with acute lymphoblastic leukaemia."""
    frame = bcif.datasets.bmt().frame.query("group == 'ALL'")
    frame.loc[frame["t2"] == 350, "t2"] = 332  # as published, before bcif's cleaning
    return bcif.SurvivalData(frame, time="t2", event="d3", unit="days")
