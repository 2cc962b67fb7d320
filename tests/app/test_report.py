"""The report without its models. test_demo.py runs the rest."""

import re
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bcif
from bcif.cli import main
from bcif.core.warnings import collected
from bcif.display.html import aligned
from bcif.simulate import Centres, IllnessDeathDesign, Weibull
from tests.app.page import Page


def test_the_page_is_complete_self_contained_and_reproducible(worked, tmp_path):
    options = {"times": [46, 57], "models": False, "ci_prob": 0.8, "random_seed": 7}
    with pytest.warns(bcif.BcifWarning, match="prevalence_test needs at least 10"):
        report, again = (bcif.report(worked, tmp_path / "r.html", **options) for _ in range(2))
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert len(page.figures) == 4 and not plt.get_fignums() and not page.code_in_prose()
    for words in ("14 people", "62.1%", "52.5%", "80% interval", "random seed 7", "times the rate"):
        assert words in page.prose
    assert f"bcif {bcif.__version__}" in page.text and "95%" not in page.text
    assert report == again
    assert Page(report._repr_html_()).tags == {"iframe"}


def test_users_text_stays_text():
    rows = {
        "t": np.arange(1, 41),
        "why": ["<u>x</u>", "none"] * 20,
        "<i>$arm$": ["$5 to $10_^", "$5 to $10_^", "_<b>東京", "_<b>東京"] * 10,
    }
    data = bcif.CompetingRisksData(rows, time="t", cause="why", censored="none", unit="<q>")
    names = {"time_scale": "$a$ <s>", "group_names": {"_<b>東京": "_<b>東京"}}
    page = Page(bcif.report(data, by="<i>$arm$", title="<script>", **names).html)
    assert not page.tags & {"u", "i", "b", "q", "s", "script"}
    assert "<script>" in page.prose
    for label in ("<u>x</u>", "<i>$arm$ = $5 to $10_^", "_<b>東京", "$a$ <s> (<q>)"):
        assert label in page.prose and label in page.drawn[0]


def test_a_part_that_cannot_be_computed_says_why(worked):
    with pytest.warns(bcif.BcifWarning, match="report lacks"):
        report = bcif.report(worked.subset(~worked.death), models=False)
    page = Page(report.html)
    assert re.search("association could not be computed.*0 deaths", page.box)
    assert "association could not be computed" in page.prose and page.figures
    assert "that could not be computed" in page.opening


def test_the_command_puts_warnings_and_dropped_rows_in_the_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bcif.datasets.loaders.read_file("channing").to_csv("c.csv")
    line = "report c.csv --entry entry --time exit --event cens --by sex --invalid drop"
    names = "--disease death --time-scale Age --unit months --group-names Male=men,Female=women"
    assert main(f"{line} {names}".split()) == 0
    page = Page(Path("report.html").read_text(encoding="utf-8"))
    assert re.search("Warning. In the group sex = Male.*781", page.box)
    assert "5 of the 462 records" in page.opening and "Use the answer with care" in page.opening
    assert "Only 1 person was followed at 781 months of age among men" in page.opening
    assert "The risk of death by" in page.opening and not page.code_in_prose()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "sex"}, "not a column"),
        ({"group_names": {0: "women"}}, "group_names needs by"),
        ({"disease": " "}, "disease is blank"),
        ({"start": 99}, "start=99"),
        ({"ci_prob": 95}, "ci_prob"),
        ({"draws": 0}, "draws"),
        ({"times": range(500)}, "times"),
        ({"path": "missing/r.html"}, "does not exist"),
    ],
)
def test_mistakes_are_raised_before_any_work(worked, monkeypatch, options, message):
    monkeypatch.delattr("bcif.app.report.write_page")
    with pytest.raises((ValueError, OSError), match=message):
        bcif.report(worked, **options)


def test_columns_are_aligned_without_losing_small_values():
    table = pd.DataFrame({"t": [50.0, 62.5], "p": [0.0000561, 0.000123], "x": [np.nan, 8.81137]})
    expected = [["50.0", "0.0000561", "NaN"], ["62.5", "0.0001230", "8.811"]]
    assert aligned(table).to_numpy().tolist() == expected


SEEN = {"onset": Weibull(4, 95), "death": Weibull(6, 88), "entry": stats.uniform(40, 30)}
LONG_LIVED = IllnessDeathDesign(**SEEN, follow_up=stats.uniform(8, 10))


@pytest.mark.parametrize(
    ("change", "left_out"),
    [
        ({"visits": 3}, "cannot allow for onsets known only to a window"),
        ({"participation": 0.5, "weighted": True}, "entry is left out, as it cannot allow for we"),
        ({"centres": Centres(30, onset=0.2, cluster=True)}, "cannot allow for clusters"),
    ],
)
def test_what_does_not_apply_is_left_out_by_name(change, left_out):
    data = replace(LONG_LIVED, **change).sample(800, random_seed=1)
    report = bcif.report(data, start=45, times=[60, 70], models=False, random_seed=1)
    page = Page(report.html)
    assert left_out in page.prose and "not be computed" not in page.text
    assert "What was not checked" in page.opening and not page.code_in_prose()
    with collected():
        expected = float(bcif.cumulative_incidence(data, start=45).at(70))
    assert re.search(rf"by 70 years is about .* \({expected:.1%}\)", report.findings[0])


@pytest.mark.parametrize(("scenario", "recommended"), [("1011", True), ("1111", False)])
def test_zucker_gorfine_is_recommended_only_where_the_ill_live_long(scenario, recommended):
    data = bcif.simulate.gorfine_design(scenario).sample(3000, random_seed=1)
    report = bcif.report(data, start=45, times=[78], models=False, random_seed=1)
    assert any("Gorfine (2026) is recommended" in one for one in report.findings) == recommended
    assert not Page(report.html).code_in_prose()
