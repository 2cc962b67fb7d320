"""Results that are one number, alone or by group."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bcif.core.arguments import check_ci_prob
from bcif.core.estimands import Estimand
from bcif.display.html import card, format_number
from bcif.reference.results.members import Members
from bcif.reference.results.significance import TestResult
from bcif.reference.uncertainty.transforms import PROBABILITY, normal_quantile, transformed_limits


class Tabled:
    """Prints as a heading, some sentences and the table from `summary`."""

    def summary(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        raise NotImplementedError

    def _heading(self) -> list[str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self.summary().to_string(index=False, float_format=format_number)
        return "\n".join([*self._heading(), table])

    def _repr_html_(self) -> str:
        title, *text = self._heading()
        return card(title, text, self.summary())


@dataclass(frozen=True, repr=False, eq=False)
class Estimate(Tabled):
    """One estimated number.

    Attributes
    ----------
    method : str
        The estimator's name.
    estimand : Estimand
        What is estimated, and for whom.
    estimate, se : float
        The number and its standard error.
    """

    method: str
    estimand: Estimand
    estimate: float
    se: float
    _floor: float | None = field(default=None)  # set for a count, which is known to be above it

    def interval(self, ci_prob: float = 0.95) -> tuple[float, float]:
        """Confidence limits for the number.

        They are made on the logit scale for a probability. For the size of a population they are
        made on the log scale of the number of people not seen.

        Parameters
        ----------
        ci_prob : float, default 0.95
            The level of the interval.

        Returns
        -------
        tuple of float
            The lower and the upper limit.
        """
        margin = np.array(normal_quantile(check_ci_prob(ci_prob)) * self.se)
        floor = self._floor or 0.0
        scale = ("logit", PROBABILITY) if self._floor is None else ("log", "hazard")
        lower, upper = transformed_limits(np.array(self.estimate - floor), margin, *scale)
        return floor + float(lower), floor + float(upper)

    def summary(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """A table of the number, with the limits of `interval`.

        Parameters
        ----------
        ci_prob : float, default 0.95
            The level of the interval.

        Returns
        -------
        DataFrame
            One row, with the columns estimate, se, lower and upper.
        """
        row = (self.estimate, self.se, *self.interval(ci_prob))
        return pd.DataFrame([row], columns=["estimate", "se", "lower", "upper"])

    def _heading(self) -> list[str]:
        return [f"{self.method}, 95% limits", str(self.estimand)]


class ResultGroups(Tabled, Members[Any]):
    """A mapping from each group's label to its estimate or test, as returned with ``by=``."""

    def __init__(self, members: Mapping[Any, Any], by: Any) -> None:
        super().__init__(members, ", ".join(map(str, by)) if isinstance(by, list) else by)

    def summary(self, *, ci_prob: float = 0.95) -> pd.DataFrame:
        """The results of all the groups, one below another.

        Parameters
        ----------
        ci_prob : float, default 0.95
            The level of the intervals. Tests have none, and do not use it.

        Returns
        -------
        DataFrame
            The first column, named after `by`, holds the group. Then come statistic and pvalue for
            tests, or else the columns of each result's own `summary`.
        """
        parts = [
            pd.DataFrame({"statistic": [result.statistic], "pvalue": [result.pvalue]})
            if isinstance(result, TestResult)
            else result.summary(ci_prob=ci_prob)
            for result in self.values()
        ]
        table = pd.concat(parts, ignore_index=True)
        labels = pd.Series(list(self)).repeat([len(part) for part in parts])
        table.insert(0, "group" if self._name in table else self._name, labels.to_numpy())
        return table

    def _heading(self) -> list[str]:
        first = next(iter(self.values()))
        if isinstance(first, TestResult):
            return [f"{first.method}, by {self._name}", f"Null hypothesis: {first.hypothesis}"]
        return [f"{first.method}, by {self._name}, 95% limits", str(first.estimand)]
