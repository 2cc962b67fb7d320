"""On a faulty cohort, the page and the terminal agree on the estimator and the warning."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bcif.cli import main
from bcif.simulate import IllnessDeathDesign, Weibull
from tests.app.page import Page

DESIGN = IllnessDeathDesign(
    onset=Weibull(4, 95),
    death=Weibull(6, 85),
    entry=stats.uniform(40, 30),
    follow_up=stats.uniform(11, 4),
)


def one_onset_at_entry(rows):
    rows = rows[~(rows["onset"] <= rows["entry"])].copy()
    first = rows["onset"].first_valid_index()
    rows.loc[first, "onset"] = rows.loc[first, "entry"]
    return rows


def stopping_at_diagnosis(rows):
    ill = rows["onset"] > rows["entry"]
    return rows.assign(exit=rows["exit"].mask(ill, rows["onset"]), died=rows["died"] & ~ill)


def undated(rows):
    return rows.assign(onset=np.maximum(rows["onset"], rows["entry"]))


@pytest.mark.parametrize(
    ("spoil", "warning"),
    [
        (one_onset_at_entry, "looks recruited free of the disease"),
        (stopping_at_diagnosis, "Follow-up stops at onset"),
        (undated, "Prevalent onsets look undated"),
    ],
)
def test_a_faulty_cohort_falls_back_and_says_so(spoil, warning, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = DESIGN.sample(3000, random_seed=1)
    onset = np.where(data.onset, data.onset_time, np.nan)
    rows = {"entry": data.entry, "onset": onset, "exit": data.time, "died": data.death}
    spoil(pd.DataFrame(rows)).to_csv("c.csv", index=False)
    line = "report c.csv --entry entry --onset-time onset --time exit --death died --no-models"
    assert main(line.split()) == 0
    out, err = capsys.readouterr()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert warning in err and warning in page
    assert "alive and free of it" in out and "Estimator of the answer: Aalen-Johansen." in page
    assert "everyone alive at" not in out + page and "not be computed" not in page
    assert "counts only new cases" in Page(page).opening and not Page(page).code_in_prose()
