"""Closed-form estimators: NumPy and SciPy, never PyMC."""

from .combination import combine_curves as combine_curves
from .competing_risks import aalen_johansen as aalen_johansen
from .curve import Curve as Curve
from .estimand import Estimand as Estimand
from .groups import CurveGroups as CurveGroups
from .prevalence import prevalence_test as prevalence_test
from .prevalent import cumulative_incidence as cumulative_incidence
from .prevalent import gorfine as gorfine
from .prevalent import peng_fine as peng_fine
from .prevalent import pooled_incidence as pooled_incidence
from .redistribution import redistribute_to_the_right as redistribute_to_the_right
from .redistribution import self_consistency as self_consistency
from .results import TestResult as TestResult
from .states import StateGroups as StateGroups
from .states import StateProbabilities as StateProbabilities
from .states import state_probabilities as state_probabilities
from .survival import fleming_harrington as fleming_harrington
from .survival import kaplan_meier as kaplan_meier
from .survival import nelson_aalen as nelson_aalen
