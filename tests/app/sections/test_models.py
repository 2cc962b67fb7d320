"""Following the checks' advice."""

from dataclasses import replace

import bcif
from bcif.app.analysis import DEFAULT
from bcif.app.report import prepare
from bcif.app.sections import models
from bcif.bayes.posterior.residuals.counts import Tally
from bcif.simulate import PiecewiseHazard
from tests.app.sections.test_answer import DESIGN
from tests.fits import short_fit


def test_prevalent_cases_are_not_blamed_for_a_wrong_law_of_death(monkeypatch):
    deadly = replace(DESIGN, clock="duration", death_after_onset=PiecewiseHazard([1], [1.0, 0.02]))
    data = deadly.sample(8000, random_seed=1)
    unnamed = dict.fromkeys(["by", "start", "title", "disease", "time_scale", "group_names"])
    options = {"times": [70], "models": True, "draws": 200, "ci_prob": 0.95, "random_seed": 1}
    analysis = prepare(data, None, progressbar=False, **unnamed, **options)
    analysis.fits[DEFAULT] = short_fit(bcif.IllnessDeathModel(data, knots=8))
    monkeypatch.setattr(models, "MAX_STEPS", 0)
    (step,) = models._search(analysis)
    assert Tally.PREVALENT_BY_DURATION in {gap.tally for gap in step.gaps}
    assert analysis.found.duration_matters and not analysis.found.cases_differ
