"""The standard error of a statistic over pairs of people (Jiang, Fine and Chappell 2004)."""

import numpy as np

from bcif.core.warnings import warn
from bcif.reference.counting.sums import Array
from bcif.reference.uncertainty.influence import Influence

VARIANCES = ("jackknife", "published")


def pair_standard_error(influence: Influence, pair_squares: Array | float) -> float:
    """The paper's sum over triples: every person's total squared, less each pair's own square."""
    jackknife = float(influence.variance())
    variance = jackknife - 2 * pair_squares
    if variance <= 1e-9 * jackknife:
        warn(
            "There are too few comparable pairs (of people whose onsets and deaths can both be put "
            "in order) for the usual standard error. The jackknife's is used instead; treat it as "
            "rough."
        )
        variance = jackknife
    return float(np.sqrt(variance))
