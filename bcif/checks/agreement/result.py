"""The result of comparing a fit with the closed-form estimators."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from bcif.checks.agreement.gaps import EVERYONE
from bcif.checks.agreement.verdict import Verdict
from bcif.core.arguments import check_choice
from bcif.display.html import card, format_number
from bcif.reference import TestResult


@dataclass(frozen=True, repr=False, eq=False)
class Agreement:
    """The result of `bcif.compare_to_reference`. Printing it shows the verdict.

    Attributes
    ----------
    verdict : list of str
        What was found, in plain words, with any trouble in the sampler first.
    advice : str or None
        If the model is rejected, the one option likeliest to mend it, such as ``'clock="both"'``.
    pvalue : float
        Of everything that could be tested, curves and counts of events, together. Below 0.05 the
        model is rejected.
    pvalues : Series
        The posterior predictive p-value of each curve, indexed by ``quantity``, or with `by` by
        ``group`` and ``quantity``. With weights, clusters or visits they are NaN.
    table : DataFrame
        A row for each ``quantity`` and ``time``, and with `by` each ``group``. The model's columns
        are ``mean``, ``lower``, ``upper``, ``r_hat``, ``ess_bulk`` and ``mcse_mean``; the closed
        form's are ``estimator``, ``reference``, ``reference_lower`` and ``reference_upper``. ``z``
        is the model's gap from the reference, in standard deviations of that estimator's error, and
        is NaN where `pvalues` are. The quantities are "cif", "survival", "death_without_onset",
        "net_survival" and "theta", as far as they apply.
    residuals : DataFrame
        Counts of events. The columns ``events`` and ``by`` say what is counted and by which time,
        ``covariate`` and ``group`` among whom, and ``from`` and ``to`` over which span. Then come
        ``observed``, ``expected``, the ``se`` of their difference and its ``z``. With weights the
        counts are weighted.
    prevalence : TestResult or None
        Whether prevalent and incident cases agree: a check of the data, not of the model. It is
        None where they cannot be compared.
    idata : xarray.DataTree
        A variable for each quantity, in the groups ``posterior`` (the model's curves) and
        ``posterior_predictive`` (the estimates on any simulated cohorts), with dimensions
        (chain, draw, time), and in ``observed_data`` (the estimates on the cohort), with (time,).
        With `by`, the dimension ``group`` comes last. "theta" has no time.
    """

    table: pd.DataFrame
    pvalue: float
    pvalues: pd.Series
    verdict: list[str]
    prevalence: TestResult | None
    idata: xr.DataTree
    _verdict: Verdict
    _title: str
    _curves: pd.DataFrame
    _unit: str
    _ci_prob: float
    residuals: pd.DataFrame
    advice: str | None

    def plot(self, ax: Any = None, *, quantity: str | None = None, group: str = EVERYONE) -> Any:
        """Overlay each curve on its reference, with their difference below.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Axes gets the overlay of one quantity, by default the cumulative incidence.
            Otherwise give two rows, with a column for each quantity. By default a new figure is
            made.
        quantity : str, optional
            Only this curve, named as in `table`. By default all are drawn.
        group : str, default "everyone"
            With ``by=``, a label from the table's column ``group``.

        Returns
        -------
        Axes or array of Axes
            The one Axes given, or else an array of shape (2, curves).

        Examples
        --------
        >>> import bcif
        >>> design = bcif.simulate.IllnessDeathDesign(onset=0.1, death=bcif.simulate.Weibull(4, 9))
        >>> model = bcif.IllnessDeathModel(design.sample(500, random_seed=1), knots=1)
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> check = bcif.compare_to_reference(fit, replicates=40, random_seed=1, progressbar=False)
        >>> check.plot(quantity="survival").shape
        (2, 1)
        """
        from bcif.display.checks import plot_agreement

        curves = self._curves
        for column, wanted in (("group", group), ("quantity", quantity)):
            if wanted is not None:
                check_choice(wanted, column, curves[column].unique().tolist())
                curves = curves[curves[column] == wanted]
        pvalues = self.pvalues if self.pvalues.index.nlevels == 1 else self.pvalues[group]
        return plot_agreement(curves, pvalues.to_dict(), ax, self._unit, self._ci_prob)

    def plot_residuals(self, ax: Any = None, *, covariate: str | None = None) -> Any:
        """Draw the ratio of observed to expected events, in a panel for each kind in `residuals`.

        Parameters
        ----------
        ax : array of Axes, optional
            One for each panel, that is, for each pair of ``events`` and ``by`` that is shown. By
            default a new figure is made.
        covariate : str, optional
            Show each group of this column, which is `by` or one in the formula. By default the
            counts are for everyone.

        Returns
        -------
        array of Axes
            Of shape (panels,).

        Examples
        --------
        >>> import bcif
        >>> design = bcif.simulate.IllnessDeathDesign(onset=0.1, death=bcif.simulate.Weibull(4, 9))
        >>> model = bcif.IllnessDeathModel(design.sample(500, random_seed=1), knots=1)
        >>> fit = model.fit(random_seed=1, progressbar=False)
        >>> check = bcif.compare_to_reference(fit, replicates=40, random_seed=1, progressbar=False)
        >>> check.plot_residuals().shape
        (4,)
        """
        from bcif.display.checks import plot_residuals

        table, column = self.residuals, self.residuals["covariate"]
        if table.empty:
            raise ValueError("No events could be compared. The verdict says why.")
        check_choice(covariate, "covariate", [None, *column.dropna().unique()])
        rows = column.isna() if covariate is None else column == covariate
        return plot_residuals(table[rows], ax, self._unit, self._ci_prob)

    def _shown(self) -> pd.DataFrame:
        hidden = ["estimator", "r_hat", "ess_bulk", "mcse_mean"]
        return self.table[self.table["quantity"].isin(["cif", "theta"])].drop(columns=hidden)

    def __repr__(self) -> str:
        table = self._shown().to_string(index=False, float_format=format_number, na_rep="")
        return "\n".join([self._title, *self.verdict, table])

    def _repr_html_(self) -> str:
        return card(self._title, self.verdict, self._shown())


def verdict_of(agreement: Agreement) -> Verdict:
    """The records behind the sentences, for bcif's own use."""
    return agreement._verdict  # noqa: SLF001
