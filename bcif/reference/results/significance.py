"""The result of a hypothesis test."""

from dataclasses import dataclass

import pandas as pd

from bcif.display.html import card, format_number


@dataclass(frozen=True, repr=False, eq=False)
class TestResult:
    """A test's statistic and p-value, and the table behind them.

    Attributes
    ----------
    method : str
        The test's name.
    hypothesis : str
        The null hypothesis, which a small p-value speaks against.
    statistic, pvalue : float
        The result. The function that made the test says what its statistic is.
    table : DataFrame or None
        What was compared, if anything. That function lists the columns.
    df : int or None
        The degrees of freedom, if the statistic has them.
    """

    __test__ = False  # not a pytest class

    method: str
    hypothesis: str
    statistic: float
    pvalue: float
    table: pd.DataFrame | None = None
    df: int | None = None

    def _lines(self) -> list[str]:
        df = "" if self.df is None else f" on {self.df} df"
        result = f"Statistic {format_number(self.statistic)}{df}, p = {self.pvalue:.3g}"
        return [f"Null hypothesis: {self.hypothesis}", result]

    def __repr__(self) -> str:
        lines = [self.method, *self._lines()]
        if self.table is not None:
            lines.append(self.table.to_string(index=False, float_format=format_number))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return card(self.method, self._lines(), self.table)
