"""Closed-form estimators: NumPy and SciPy, never PyMC."""

from .association import Association, clayton_association, clayton_test
from .bounds import Bounds, peterson_bounds
from .combination import combine_curves
from .competing_risks import aalen_johansen
from .curve import Curve
from .estimand import Estimand
from .groups import CurveGroups
from .net import copula_graphic, net_survival
from .prevalence import prevalence_test
from .prevalent import cumulative_incidence, gorfine, peng_fine, pooled_incidence
from .quasi_independence import quasi_independence_test
from .redistribution import redistribute_to_the_right, self_consistency
from .results import TestResult
from .scalars import Estimate, ResultGroups
from .semi_competing import yang
from .states import StateGroups, StateProbabilities, state_probabilities
from .survival import fleming_harrington, kaplan_meier, nelson_aalen
from .truncation import entry_distribution, population_size, truncation_probability
from .weighting import (
    cure_incidence,
    imputed_incidence,
    long_term_incidence,
    one_minus_kaplan_meier,
    weighted_incidence,
)

__all__ = [
    "Association",
    "Bounds",
    "Curve",
    "CurveGroups",
    "Estimand",
    "Estimate",
    "ResultGroups",
    "StateGroups",
    "StateProbabilities",
    "TestResult",
    "aalen_johansen",
    "clayton_association",
    "clayton_test",
    "combine_curves",
    "copula_graphic",
    "cumulative_incidence",
    "cure_incidence",
    "entry_distribution",
    "fleming_harrington",
    "gorfine",
    "imputed_incidence",
    "kaplan_meier",
    "long_term_incidence",
    "nelson_aalen",
    "net_survival",
    "one_minus_kaplan_meier",
    "peng_fine",
    "peterson_bounds",
    "pooled_incidence",
    "population_size",
    "prevalence_test",
    "quasi_independence_test",
    "redistribute_to_the_right",
    "self_consistency",
    "state_probabilities",
    "truncation_probability",
    "weighted_incidence",
    "yang",
]
