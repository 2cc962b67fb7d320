"""The estimated association of onset and death."""

from functools import cached_property

import numpy as np
import pandas as pd

from bcif.core.arguments import check_choice, check_ci_prob
from bcif.core.estimands import Measure, Quantity
from bcif.reference.counting.concordance import Concordance
from bcif.reference.results.scalars import Tabled
from bcif.reference.uncertainty.influence import Influence
from bcif.reference.uncertainty.pairs import VARIANCES, pair_standard_error
from bcif.reference.uncertainty.transforms import normal_quantile


class Association(Tabled):
    """The result of `clayton_association`.

    Attributes
    ----------
    theta : float
        The cross-ratio: how many times as high the hazard of death is after onset at some time as
        without onset by then. 1 is independence. Most copula libraries use ``theta - 1``.
    caps : tuple of float
        The caps on the times of onset and of death in the weights; (0, 0) is unweighted.
    estimand : Estimand
        What is estimated, and for whom.
    """

    def __init__(self, pairs: Concordance) -> None:
        self._pairs, self.caps, self.theta = pairs, pairs.caps, pairs.theta
        self.method = f"{'Weighted' if pairs.weighted else 'Unweighted'} Clayton association"
        self.estimand = pairs.sample.estimand(
            Quantity(Measure.CROSS_RATIO), "alive", "It is assumed constant: see clayton_test."
        )

    @property
    def tau(self) -> float:
        """Kendall's tau, ``(theta - 1) / (theta + 1)``."""
        return 1 - 2 / (self.theta + 1)

    @property
    def _influence(self) -> Influence:
        return Influence(self._pairs.sample, self._pairs.influence)

    @cached_property
    def se(self) -> float:
        """The standard error of `theta` by the published formula; NaN if `theta` is 0 or inf."""
        if not self._pairs.interior:
            return np.nan
        pairs = self._pairs
        return pair_standard_error(self._influence, pairs.scores**2 @ pairs.squares)

    def interval(
        self, ci_prob: float = 0.95, *, transform: str = "log", variance: str = "jackknife"
    ) -> tuple[float, float]:
        """Confidence limits for `theta`.

        Those of the paper are ``transform="linear", variance="published"``. With a few hundred
        people or fewer they are too narrow.

        Parameters
        ----------
        ci_prob : float, default 0.95
            The level of the interval.
        transform : {"log", "linear"}, default "log"
            The scale on which the limits are made.
        variance : {"jackknife", "published"}, default "jackknife"
            ``"published"`` uses `se`. The jackknife's variance is a little larger.

        Returns
        -------
        tuple of float
            The lower and the upper limit, which are NaN if `theta` is 0 or infinite.

        References
        ----------
        Jiang, Fine and Chappell (2004). Semiparametric methods for semi-competing risks problem
        with censoring and truncation. Harvard University biostatistics working paper 15.
        """
        check_choice(variance, "variance", VARIANCES)
        check_choice(transform, "transform", ("log", "linear"))
        critical = normal_quantile(check_ci_prob(ci_prob))
        if not self._pairs.interior:
            return np.nan, np.nan
        error = self.se if variance == "published" else float(self._influence.se())
        margin = critical * error
        if transform == "linear":
            return max(self.theta - margin, 0.0), self.theta + margin
        factor = float(np.exp(margin / self.theta))
        return self.theta / factor, self.theta * factor

    def summary(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """A table of theta and tau.

        Parameters
        ----------
        ci_prob : float, default 0.95
            The level of the intervals.

        Returns
        -------
        DataFrame
            A row for each, and the columns parameter, estimate, se, lower and upper. The limits are
            those of `interval`, so they rest on the jackknife's variance and not on the column se.
        """
        limits = np.array(self.interval(ci_prob))
        rows = [
            ("theta", self.theta, self.se, *limits),
            ("tau", self.tau, 2 * self.se / (self.theta + 1) ** 2, *(1 - 2 / (limits + 1))),
        ]
        return pd.DataFrame(rows, columns=["parameter", "estimate", "se", "lower", "upper"])

    def _heading(self) -> list[str]:
        people = len(self._pairs.sample.rows)
        return [f"{self.method}: {people:,} people, 95% limits", str(self.estimand)]
