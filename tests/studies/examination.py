"""False alarms and power of the checks on a cohort's design: python -m tests.studies.examination

A cohort counts as flagged if building its data or its default incidence warns, thin stretches
included, or if anything in its examination would warn in another estimator or in a model. Only the
two warnings of an empty or tiny risk set are left out: they state a fact, and test nothing.
Recruitment is left to be inferred, which gives the most ways to warn.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import bcif
from bcif import simulate
from bcif.core.warnings import collected
from bcif.data.illness_death import examine
from tests.studies.reprints import save, show
from tests.studies.scenarios import described

SIZES = {200: 300, 2000: 300, 20_000: 75, 50_000: 40}  # people: cohorts a design
CHRONIC = simulate.IllnessDeathDesign(
    onset=simulate.Gompertz(1e-4, 0.065),
    death=simulate.Gompertz(3e-5, 0.093),
    death_after_onset=simulate.Gompertz(6e-5, 0.093),
    entry=stats.uniform(40, 30),
    follow_up=stats.uniform(11, 4),
)
BIOBANKS = simulate.gorfine_designs() | simulate.gorfine_designs(long_lived=True)


def columns(data):
    names = ("entry", "onset_time", "time", "death")
    return pd.DataFrame({name: getattr(data, name) for name in names})


def build(frame, **options):
    names = {name: name for name in ("entry", "onset_time", "time", "death") if name in frame}
    return bcif.IllnessDeathData(frame, **names, **options)


def sound(design, step=None):
    """Cohorts that meet the assumptions, with times rounded down to `step`."""

    def draw(n, rng):
        frame = columns(design.sample(n, random_seed=rng))
        if step:
            times = ["entry", "onset_time", "time"]
            frame[times] = np.floor(frame[times] / step) * step
            frame = frame[frame["time"] > frame["entry"]]
        return frame.drop(columns="entry") if design.entry is None else frame

    return draw


def ill_enrol(design, rate):
    def draw(n, rng):
        frame = sound(design)(2 * n, rng)
        chance = np.where(frame["onset_time"] <= frame["entry"], rate, 1) / max(rate, 1)
        return frame[rng.random(2 * n) < chance].head(n)

    return draw


def records_reach(design, years):
    def draw(n, rng):
        frame = sound(design)(n, rng)
        frame.loc[frame["onset_time"] < frame["entry"] - years, "onset_time"] = np.inf
        return frame

    return draw


def rising(design, yearly):
    """Everyone is recruited on one date, and incidence rises with the year of birth."""

    def draw(n, rng):
        parts = []
        for age in range(40, 70, 2):
            scale = (1 + yearly) ** (54 - age)
            onset = simulate.Gompertz(1e-4 * scale, 0.065)
            cohort = replace(design, onset=onset, entry=stats.uniform(age, 2))
            parts.append(sound(cohort)(n // 15, rng))
        return pd.concat(parts, ignore_index=True)

    return draw


SOUND = {
    "36 biobank scenarios": [sound(design) for design in BIOBANKS.values()],
    "chronic disease": [sound(CHRONIC)],
    "the same, with a frailty": [sound(replace(CHRONIC, frailty_variance=2))],
    "the same, followed for 3 years": [sound(replace(CHRONIC, follow_up=3))],
    "the same, in months": [sound(CHRONIC, 1 / 12)],
    "the same, in completed years": [sound(CHRONIC, 1)],
    "the same, entering within a year": [sound(replace(CHRONIC, entry=stats.uniform(50, 1)))],
    "the same, recruited healthy": [sound(replace(CHRONIC, recruited="healthy"))],
    "copulas with late entry": [
        sound(design) for design in (*map(simulate.yang_design, (36, 38)), simulate.jiang_design(3))
    ],
    "no delayed entry": [
        sound(simulate.yang_design(8)),
        sound(replace(CHRONIC, entry=None, follow_up=stats.uniform(50, 40))),
        sound(replace(CHRONIC, entry=None, follow_up=stats.uniform(50, 40)), 1),
    ],
}
DISEASES = {"chronic": CHRONIC, **{described(name): BIOBANKS[name] for name in ("1211", "2221")}}
FAULTS = {
    "the ill enrol at half the rate": (ill_enrol, 0.5),
    "the ill enrol at 70% of the rate": (ill_enrol, 0.7),
    "the ill enrol at 1.5 times the rate": (ill_enrol, 1.5),
    "records begin 7 years before entry": (records_reach, 7),
    "records begin 11 years before entry": (records_reach, 11),
}


FACTS = ("The risk set empties", "The risk set is thin at")


def flagged(frame):
    with collected() as messages:
        data = build(frame)
        bcif.cumulative_incidence(data)
    exam = examine(data)
    warned = any(not message.startswith(FACTS) for message in messages)
    return bool(warned or exam.lost or exam.early or exam.undated)


def percent_flagged(draw, n, cohorts, seed=0):
    rng = np.random.default_rng([n, seed])
    return 100 * np.mean([flagged(draw(n, rng)) for _ in range(cohorts)])


def false_alarms(sizes=SIZES):
    """A row of several designs shares its cohorts out. The biobanks get four rows' worth."""
    rows = []
    for name, draws in SOUND.items():
        row = {"design": name}
        for n, cohorts in sizes.items():
            each = -(-cohorts * (4 if len(draws) > 3 else 1) // len(draws))
            rates = [percent_flagged(draw, n, each, seed) for seed, draw in enumerate(draws)]
            row[f"n = {n:,}"] = np.mean(rates)
        rows.append(row)
    table = pd.DataFrame(rows)
    table.loc[len(table)] = {"design": "mean", **table.mean(numeric_only=True)}
    return table


def power(cohorts=100, n=20_000):
    rows = [
        {"fault": fault}
        | {name: percent_flagged(spoil(d, size), n, cohorts) for name, d in DISEASES.items()}
        for fault, (spoil, size) in FAULTS.items()
    ]
    trend = percent_flagged(rising(CHRONIC, 0.02), n, cohorts)
    return pd.DataFrame([*rows, {"fault": "incidence rises 2% a birth year", "chronic": trend}])


def main():
    for name, title, run in [
        ("alarms", "Sound cohorts flagged, %", false_alarms),
        ("power", "Faulty cohorts of 20,000 flagged, %", power),
    ]:
        table = run()
        save(f"examination-{name}", table)
        show(title, table.round(1).astype(object).fillna(""))


if __name__ == "__main__":
    main()
