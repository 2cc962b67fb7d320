"""The three data classes, their checks, and reading files."""

from ._competing_risks import CompetingRisksData
from ._illness_death import IllnessDeathData
from ._problems import DataError
from ._read import read_table
from ._survival import SurvivalData

__all__ = ["CompetingRisksData", "DataError", "IllnessDeathData", "SurvivalData", "read_table"]
