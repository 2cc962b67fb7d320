"""The first sheet: its numbers are the estimator's own, and it hides no doubt."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bcif
from bcif.app import estimates, outcomes
from bcif.app.report import prepare
from bcif.app.sections import answer
from bcif.app.series import Series
from bcif.core.warnings import collected
from bcif.display.report import Section
from bcif.simulate import IllnessDeathDesign, Weibull
from tests.app.page import Page

DESIGN = IllnessDeathDesign(
    onset=Weibull(4, 95),
    death=Weibull(6, 88),
    entry=stats.uniform(40, 30),
    follow_up=stats.uniform(8, 10),
)


def rows_of(data):
    onset = np.where(data.onset, data.onset_time, np.nan)
    rows = {"entry": data.entry, "onset": onset, "exit": data.time, "died": data.death}
    return pd.DataFrame(rows).assign(male=np.arange(len(data)) % 2)


def build(rows):
    with collected():
        columns = {"entry": "entry", "onset_time": "onset", "time": "exit", "death": "died"}
        return bcif.IllnessDeathData(rows, **columns)


def quoted(curve, time, ci_prob=0.95):
    row = curve.summary([time], ci_prob=ci_prob).iloc[0]
    return [f"{row[key]:.1%}" for key in ("estimate", "lower", "upper")]


@pytest.fixture
def drawn(monkeypatch):
    """The lines of the first figure."""
    lines, plot = [], answer.plot_risks
    monkeypatch.setattr(
        answer, "plot_risks", lambda x, *a, **k: lines.extend(x) or plot(x, *a, **k)
    )
    return lines


def test_sentences_figure_and_groups_all_use_the_estimate_that_is_not_rejected(drawn):
    data = build(rows_of(replace(DESIGN, participation=0.3).sample(6000, random_seed=1)))
    names = {"disease": "gout", "time_scale": "Age", "group_names": {0: "women", 1: "men"}}
    options = {"start": 45, "times": [70], "ci_prob": 0.9, "models": False, "random_seed": 1}
    report = bcif.report(data, by="male", **names, **options)
    with collected():
        whole, groups = (bcif.aalen_johansen(data, start=45, by=by) for by in (None, "male"))
        pooled = bcif.pooled_incidence(data, start=45)
        rejected = bcif.pooled_incidence(data, start=45, by="male")
        death = bcif.aalen_johansen(data, "death", start=45)
    page, (value, lower, upper) = Page(report.html), quoted(whole, 70, 0.9)
    women, men = ("{} ({} to {})".format(*quoted(groups[k], 70, 0.9)) for k in (0, 1))
    first, second, third = report.findings[:3]
    assert first.startswith("The risk of gout by age 70 is about 1 in ")
    assert first.endswith(f"({value}), for people who are alive and free of it at age 45.")
    assert f"between {lower} and {upper} (the 90% interval)" in second
    assert third == f"The risk is {women} among women and {men} among men."

    for line, curve in zip(drawn, [whole, *groups.values()], strict=True):
        np.testing.assert_array_equal(line.table["estimate"], curve.at(line.table["time"]))
    assert f"Everyone: {value}" in page.drawn[0] and "Age (years)" in page.drawn[0]
    assert page.prose.count(women) == 2 and quoted(death, 70)[0] in page.prose
    assert not any(
        "{} ({} to {})".format(*quoted(c, 70, 0.9)) in page.text for c in rejected.values()
    )
    assert f"Counting both gives {quoted(pooled, 70)[0]} (" in page.opening
    assert "zucker_gorfine" not in page.text and not page.code_in_prose()
    with collected():
        again = eval(page.calls[1], {"bcif": bcif, "data": data})
    assert again["upper"].item() == whole.summary([70], ci_prob=0.9)["upper"].item()


def test_a_fault_in_one_group_takes_the_whole_page_to_new_cases():
    rows = rows_of(DESIGN.sample(10_000, random_seed=1)).assign(male=lambda t: t.index % 20 == 0)
    data = build(
        rows.assign(
            onset=rows["onset"].mask(
                rows["male"], rows[["onset", "entry"]].max(axis=1, skipna=False)
            )
        )
    )
    report = bcif.report(data, by="male", start=45, times=[70], models=False, random_seed=1)
    with collected():
        assert bcif.cumulative_incidence(data, start=45).estimand.given == "alive"
        assert quoted(bcif.aalen_johansen(data, start=45), 70)[0] in report.findings[0]
    assert "In at least one group" in Page(report.html).opening
    assert any("male = True: Prevalent onsets look undated" in one for one in report.problems)


def test_onset_that_depends_on_entry_is_a_doubt_though_death_does_not():
    rng = np.random.default_rng(1)
    entry = rng.uniform(40, 70, 2000)
    onset = entry - 3 + rng.exponential(np.where(entry > 55, 10, 40))
    death = entry + rng.exponential(40, 2000)
    exit = np.minimum(death, entry + 20)
    rows = {"entry": entry, "onset": np.where(onset < exit, onset, np.nan), "exit": exit}
    data = build(pd.DataFrame(rows).assign(died=death == exit))
    with collected():
        report = bcif.report(data, start=45, times=[70], models=False, random_seed=1)
        tau = bcif.quasi_independence_test(data.first_event(), start=45).table["tau"].item()
    assert report.findings[3].startswith("Use the answer with care") and tau < 0
    assert f"first to fall ill or die in {(1 - tau) / 2:.1%} of pairs" in Page(report.html).opening


def test_competing_risks_open_with_the_cause_named():
    rows = {"t": np.arange(1, 101), "why": ["death", "relapse", "relapse", "none"] * 25}
    data = bcif.CompetingRisksData(rows, time="t", cause="why", censored="none", unit="days")
    report = bcif.report(data, times=[50], disease="relapse", time_scale="Time since surgery")
    relapse, death = (quoted(bcif.aalen_johansen(data, c), 50)[0] for c in ("relapse", "death"))
    assert report.findings[0] == (
        f"The risk of relapse by 50 days after surgery is about 1 in 4 ({relapse}), for people "
        "followed from surgery."
    )
    assert report.findings[2] == f"By the same time, the risk of death coming first is {death}."
    assert not Page(report.html).code_in_prose()


def test_no_estimate_is_made_up_past_follow_up():
    data = bcif.SurvivalData({"t": [1, 2, 3], "e": [1, 1, 0]}, time="t", event="e")
    report = bcif.report(data, times=[9])
    assert report.findings[0] == "These data give no risk of the event at the times chosen."


def test_when_a_model_is_quoted_each_group_gets_a_fit_of_its_own(drawn, monkeypatch):
    from bcif.app.analysis import DEFAULT
    from bcif.app.sections.models import add_model

    for module in ("outcomes", "sections.models"):
        monkeypatch.setattr(f"bcif.app.{module}.CHAINS", 1)
    data, section = bcif.datasets.mgus2(), Section("")
    unnamed = dict.fromkeys(["start", "title", "disease", "time_scale", "group_names"])
    options = {"by": "sex", "times": [120], "models": True, "draws": 200, "ci_prob": 0.9}
    analysis = prepare(data, None, progressbar=False, random_seed=1, **unnamed, **options)
    add_model(analysis, section, DEFAULT, bcif.IllnessDeathModel)
    chosen = estimates.Candidate(DEFAULT, analysis.estimates[DEFAULT], ())
    curves = outcomes.gather(analysis, chosen, section)
    first, second, third = answer.write(analysis, chosen, curves).texts("finding")
    draws = analysis.fits[DEFAULT].cumulative_incidence([120]).to_numpy()
    assert f"({draws.mean():.1%})" in first
    assert "between {:.1%} and {:.1%}".format(*np.quantile(draws, [0.05, 0.95])) in second
    assert drawn[0].table["estimate"].iloc[-1] == pytest.approx(draws.mean())
    for label, series in curves[1].groups.items():
        # Women and men differ by nine points in death, so each fit can be told from the whole's.
        own = bcif.aalen_johansen(data, "death", by="sex")[label].at(120)
        assert series.name == DEFAULT and series.at(120).value == pytest.approx(own, abs=0.025)
        assert f"{curves[0].groups[label].at(120)} where sex = {label}" in third


def test_a_band_goes_past_the_last_event_and_counts_those_who_enter_at_the_start():
    rows = {"in": [0] * 30, "t": [3, 4] + [9] * 28, "e": [1, 1] + [0] * 28}
    with collected():
        data = bcif.SurvivalData(rows, entry="in", time="t", event="e")
        series = Series.of_curve(bcif.cumulative_incidence(data, start=2), 0.95, 1)
    assert series.line("", np.array([8.0]), "simultaneous").shade["time"].max() == 8
    assert series.at_risk(np.array([2.0, 8.0])).tolist() == [30, 28]
