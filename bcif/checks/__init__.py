"""Where the layers meet: agreement with the reference, model comparison and sensitivity."""

from bcif.checks.agreement import compare_to_reference
from bcif.checks.agreement_result import Agreement
from bcif.checks.grid import sensitivity
from bcif.checks.grid_result import Sensitivity
from bcif.checks.ranking import compare_models

__all__ = ["Agreement", "Sensitivity", "compare_models", "compare_to_reference", "sensitivity"]
