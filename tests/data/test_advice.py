"""What results and the report say about the limits of a cohort."""

import numpy as np
import pandas as pd

import bcif
from bcif.core.warnings import collected
from tests.data.cohorts import stopped
from tests.studies.examination import build


def test_results_say_how_much_rests_on_onsets_before_the_start():
    # Of four people alive at 40 one is ill by then, and one falls ill later.
    frame = pd.DataFrame({"onset_time": [30, 45, np.inf, np.inf], "entry": 40, "time": 50})
    data = build(frame.assign(death=False, g=[0, 1, 0, 1]))
    with collected():
        curve, groups = (bcif.cumulative_incidence(data, by=by) for by in (None, "g"))
        page = bcif.report(data, models=False)
        for text in (repr(curve), curve._repr_html_()):
            assert "make up 0.25 of each later estimate (50% of the last)" in text
        assert "add a risk of 25.0%" in page.html and "make up 50.0% of the answer" in page.html
        assert "make up 0 to 0.5 of" in repr(groups)
        assert "rests on 1 onset by then (50% of all)" in repr(bcif.IllnessDeathModel(data))
        assert "can check" not in repr(bcif.pooled_incidence(data, given="healthy"))
        assert "can check" not in repr(bcif.IllnessDeathModel(data, condition="history"))


def test_the_report_does_without_what_the_cohort_cannot_give():
    page = bcif.report(build(stopped().head(3000)), start=42)
    assert any("stops at onset" in problem for problem in page.problems)
    assert "alive and free of it at 42" in page.findings[0] and "Pooled" not in page.html
