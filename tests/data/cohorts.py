"""A sound cohort, and the same one with each fault of design."""

from dataclasses import replace

import numpy as np

from tests.studies.examination import CHRONIC, sound

N = 20_000


def draw(source=None, n=N):
    return (source or sound(CHRONIC))(n, np.random.default_rng(0))


def recruited_healthy(step=None):
    return draw(sound(replace(CHRONIC, recruited="healthy"), step))


def strays(number, before=0.0):
    frame = recruited_healthy()
    rows = frame.index[np.isfinite(frame["onset_time"])][:number]
    frame.loc[rows, "onset_time"] = frame["entry"] - before
    return frame


def stopped(share=1.0, later=0.0, step=None):
    frame = draw(sound(CHRONIC, step))
    stops = np.isfinite(frame["onset_time"]) & (frame["onset_time"] > frame["entry"])
    stops &= np.random.default_rng(1).random(len(frame)) < share
    frame.loc[stops, "time"] = frame["onset_time"] + later
    frame.loc[stops, "death"] = False
    return frame


def undated(share=1.0, scale=1, before=0.0, step=None):
    frame = draw(sound(CHRONIC, step))
    rows = frame["onset_time"] <= frame["entry"]
    rows &= np.random.default_rng(1).random(len(frame)) < share
    frame.loc[rows, "onset_time"] = scale * frame["entry"] - before
    return frame
