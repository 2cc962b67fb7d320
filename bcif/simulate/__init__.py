"""Cohorts with a known truth, and studies of estimators on them."""

from bcif.simulate.designs import CompetingRisksDesign, CopulaDesign, IllnessDeathDesign
from bcif.simulate.hazards import Gompertz, PiecewiseHazard, Weibull
from bcif.simulate.published import (
    chen_design,
    gorfine_design,
    gorfine_designs,
    jiang_design,
    yang_design,
)
from bcif.simulate.study import run_study
from bcif.simulate.study_result import Study

__all__ = [
    "CompetingRisksDesign",
    "CopulaDesign",
    "Gompertz",
    "IllnessDeathDesign",
    "PiecewiseHazard",
    "Study",
    "Weibull",
    "chen_design",
    "gorfine_design",
    "gorfine_designs",
    "jiang_design",
    "run_study",
    "yang_design",
]
