"""Cohorts on which the first sheet could mislead, and what it must say of each."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bcif
from bcif.cli import main
from bcif.core.warnings import collected
from tests.app.page import Page
from tests.app.sections.test_answer import DESIGN, build, quoted, rows_of

QUICK = {"start": 45, "times": [70], "time_scale": "Age", "models": False, "random_seed": 1}


@pytest.fixture(scope="module")
def rows():
    return rows_of(DESIGN.sample(3000, random_seed=1))


@pytest.mark.parametrize("visits", [None, 3])
def test_the_healthy_can_be_asked_about_though_the_ill_could_join(visits):
    data = replace(DESIGN, visits=visits).sample(1500, random_seed=1)
    report = bcif.report(data, given="healthy", **QUICK)
    if visits:
        curve = bcif.interval_incidence(data, start=45, given="healthy")
    else:
        curve = bcif.aalen_johansen(data, start=45)
    whom = "for people who are alive and free of it at age 45."
    assert report.findings[0].endswith(f"({quoted(curve, 70)[0]}), {whom}")
    assert "could join" in Page(report.html).prose and "everyone alive" not in report.html


def test_the_alive_can_be_asked_about_though_their_estimate_is_rejected():
    data = replace(DESIGN, participation=0.3).sample(6000, random_seed=1)
    report = bcif.report(data, given="alive", **QUICK)
    pooled, incident = (f(data, start=45) for f in (bcif.pooled_incidence, bcif.aalen_johansen))
    assert f"({quoted(pooled, 70)[0]}), for everyone alive" in report.findings[0]
    assert report.findings[3].startswith("Treat the answer as rough")
    assert f"New cases alone give {quoted(incident, 70)[0]}" in Page(report.html).opening


def test_a_population_that_the_data_cannot_describe_is_refused(rows):
    healthy = build(rows[~(rows["onset"] <= rows["entry"])])
    with pytest.raises(ValueError, match="needs a cohort that the ill could join"):
        bcif.report(healthy, given="alive")
    with pytest.raises(ValueError, match="given is for illness-death data"):
        bcif.report(healthy.first_event(), given="alive")


def test_the_table_too_is_for_the_population_asked_for(rows, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rows.to_csv("c.csv")
    line = "estimate c.csv --entry entry --onset-time onset --time exit --death died --start 45"
    for options, estimator in [
        ("", bcif.aalen_johansen),
        ("--method gorfine", lambda data, start: bcif.gorfine(data, start=start, given="healthy")),
    ]:
        assert main(f"{line} {options} --given healthy --times 70 -o t.csv".split()) == 0
        with collected():
            expected = estimator(build(rows), start=45).at(70)
        assert pd.read_csv("t.csv")["estimate"].item() == pytest.approx(expected)
    assert main(f"{line} --method aalen-johansen --given alive".split()) == 1
    assert "--given alive cannot be met" in capsys.readouterr().err


@pytest.mark.parametrize(("pvalue", "whom"), [(0.03, "everyone alive"), (0.003, "free of it")])
def test_only_a_clear_disagreement_changes_the_question(rows, monkeypatch, pvalue, whom):
    def test(*arguments, **options):
        return replace(bcif.prevalence_test(*arguments, **options), pvalue=pvalue)

    monkeypatch.setattr("bcif.app.sections.design.prevalence_test", test)
    report = bcif.report(build(rows), **QUICK)
    assert whom in report.findings[0] and report.findings[3].startswith("Use the answer with care")


def test_one_undated_case_does_not_excuse_the_rest_from_their_test():
    rows = rows_of(replace(DESIGN, participation=0.4).sample(8000, random_seed=1))
    rows["ill"] = rows["onset"] <= rows["entry"]
    rows.loc[rows["ill"].idxmax(), "onset"] = np.nan
    data = bcif.IllnessDeathData(
        rows, entry="entry", onset_time="onset", time="exit", death="died", ill_at_entry="ill"
    )
    page = Page(bcif.report(data, **QUICK).html)
    assert "with prevalent cases and" in page.prose and "visit" not in page.opening
    (call,) = (line for line in page.calls if "prevalence_test" in line)
    assert eval(call, {"bcif": bcif, "data": data}).pvalue < 0.01


def test_warnings_from_building_the_data_reach_the_first_sheet(rows):
    coded = rows.assign(exit=rows["exit"].mask(~rows["died"] & (rows.index < 100), 999))
    data = build(coded)
    with collected():
        report = bcif.report(data.subset(coded["male"] == 1), **QUICK)
    assert any("999" in problem for problem in report.problems)
    assert "Reading the data raised 1 warning" in Page(report.html).opening


def test_onsets_at_zero_are_not_said_to_be_among_the_healthy():
    rows = {"onset": [0, 0, 2, None, None] * 20, "exit": np.arange(100) + 3.5, "died": [0, 1] * 50}
    with collected():
        data = bcif.IllnessDeathData(rows, onset_time="onset", time="exit", death="died")
        report = bcif.report(data, times=[3], models=False)
    assert report.findings[0].endswith(
        "(60.0%), for people followed from the start, including those ill from that moment."
    )
    assert "counts 40 cases dated at the start" in Page(report.html).opening


def test_theta_is_said_to_be_too_low_if_many_die_at_onset(rows):
    sudden = (rows["onset"] > rows["entry"]) & (rows["male"] == 1)
    data = build(
        rows.assign(exit=rows["exit"].mask(sudden, rows["onset"]), died=rows["died"] | sudden)
    )
    report = bcif.report(data, **QUICK)
    assert f"cannot count the {sudden.sum()} people" in Page(report.html).prose
    with pytest.warns(bcif.BcifWarning, match=f"{sudden.sum()} of .* come at the time of onset"):
        low = bcif.clayton_association(data).theta
    cured = build(data.frame.assign(exit=lambda t: t["exit"] + sudden / 730))
    assert bcif.clayton_association(cured).theta > 2 * low


@pytest.mark.parametrize(("entry", "exit"), [(0, 5), (30, 50)], ids=["brief", "late"])
def test_a_group_has_no_risk_at_a_time_when_it_was_not_followed(entry, exit):
    times = np.r_[np.linspace(1, 60, 200), np.linspace(entry + 1, exit, 40)]
    rows = {"in": [0] * 200 + [entry] * 40, "t": times, "e": 1, "g": [0] * 200 + [1] * 40}
    with collected():
        data = bcif.SurvivalData(pd.DataFrame(rows), entry="in", time="t", event="e")
        report = bcif.report(data, times=[20], by="g")
    assert report.findings[2].endswith("where g = 0; it is not known where g = 1.")
    assert "percentage points" not in report.html and "was not tested" in Page(report.html).prose


@pytest.mark.parametrize(
    ("by", "said"), [(None, "too few to matter"), ("few", "The answer is off")]
)
def test_lost_rows_are_weighed_against_the_smallest_group(rows, by, said):
    spoilt = rows.assign(few=rows.index < 100, exit=rows["exit"].mask(rows.index == 0))
    with collected():
        data = bcif.IllnessDeathData(
            spoilt, entry="entry", onset_time="onset", time="exit", death="died", invalid="drop"
        )
        assert said in Page(bcif.report(data, by=by, **QUICK).html).opening


def test_two_groups_are_compared_over_the_times_shown(rows):
    data = build(rows)
    prose = Page(bcif.report(data, by="male", **QUICK).html).prose
    groups = bcif.cumulative_incidence(data, start=45, by="male")
    higher = max(groups, key=lambda label: groups[label].at(70))
    gap = 100 * groups.difference(higher, 1 - higher).summary([70]).iloc[0]
    assert f"{gap['estimate']:.1f} percentage points higher where male = {higher}" in prose
    assert f"to {gap['upper']:.1f})" in prose
    assert f"(p = {groups.test(stop=70).pvalue:.2g})" in prose
