"""What a study found: performance measures with their Monte Carlo errors.

The measures and their errors follow Morris, White and Crowther (2019), except that the errors of
the standard deviation and RMSE use the sample's fourth moment instead of assuming normality.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bcif.core.arguments import check_choice
from bcif.display.html import card, format_number
from bcif.simulate.study.scoring import covers
from bcif.simulate.study.truth import CROSS_RATIO

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METRICS = ("bias", "sd", "rmse", "mean_se", "coverage", "width", "band_coverage", "band_width")
_KEYS = ["design", "n", "estimator"]


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """The result of `run_study`.

    Attributes
    ----------
    replicates : DataFrame
        Every estimate, with a row for each design, n, estimator, replicate and time. After those
        five come the columns truth, estimate, se, lower, upper, band_covers, band_width and
        estimand, and the messages error, band_error and warning, which are empty if there was none.
    ci_prob : float
        The level of the intervals and bands.
    random_seed : int
        The seed that reproduces the study.
    """

    replicates: pd.DataFrame
    ci_prob: float
    random_seed: int

    @cached_property
    def table(self) -> pd.DataFrame:
        """A DataFrame of the measures, with a row for each design, n, estimator and time.

        The columns ``bias``, ``sd``, ``rmse``, ``mean_se``, ``coverage``, ``width``,
        ``band_coverage`` and ``band_width`` each have a Monte Carlo standard error, such as
        ``bias_mcse``. They are over the ``used`` replicates: all but those that ``failed`` and
        those in which the estimate is ``undefined`` at that time, as it is past follow-up.
        ``band_used`` replicates gave a band, and ``warned`` gave a warning. ``truth`` is the mean
        true value of the ``estimand``.
        """
        groups = self.replicates.groupby([*_KEYS, "time"], observed=True, dropna=False)
        rows = [
            dict(zip([*_KEYS, "time"], key, strict=True)) | _measures(part) for key, part in groups
        ]
        return pd.DataFrame(rows)

    @cached_property
    def problems(self) -> pd.DataFrame:
        """A DataFrame with a row for each distinct error or warning.

        Its columns are design, n, estimator, kind, count (of replicates), and replicate and
        message, which give the first as an example.
        """
        runs = self.replicates.drop_duplicates([*_KEYS, "replicate"])
        kinds = ["error", "band_error", "warning"]
        found = runs.melt([*_KEYS, "replicate"], kinds, var_name="kind", value_name="message")
        found = found[found["message"] != ""].astype({"message": "str"})
        # Messages that differ only in their numbers are one problem.
        pattern = found["message"].str.replace(r"\d[\d.,e+-]*", "", regex=True).rename("pattern")
        counted = found.groupby([*_KEYS, "kind", pattern], observed=True).agg(
            count=("replicate", "size"),
            replicate=("replicate", "first"),
            message=("message", "first"),
        )
        return counted.reset_index().drop(columns="pattern")

    def plot(self, ax: Axes | None = None, *, metric: str = "bias") -> Axes:
        """Draw one measure of `table` for every estimator, with 95% Monte Carlo intervals.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        metric : str, default "bias"
            ``"bias"``, ``"sd"``, ``"rmse"``, ``"mean_se"``, ``"coverage"``, ``"width"``,
            ``"band_coverage"`` or ``"band_width"``.

        Returns
        -------
        matplotlib Axes
            The Axes drawn on.
        """
        from bcif.display.study import plot_study

        check_choice(metric, "metric", METRICS)
        if self.table[metric].isna().all():
            raise ValueError(f"No replicate gave a {metric}. See .problems, and band= for bands.")
        return plot_study(self.table, metric, self.ci_prob, ax)

    def _heading(self) -> list[str]:
        runs = self.replicates.drop_duplicates([*_KEYS, "replicate"])
        failed, warned = (runs["error"] != "").sum(), (runs["warning"] != "").sum()
        return [
            f"Study: {runs['replicate'].nunique():,} replicates, {100 * self.ci_prob:g}% intervals",
            f"Of {len(runs):,} runs, {failed:,} failed and {warned:,} warned (see .problems). "
            "Monte Carlo errors are in .table.",
        ]

    def _glance(self) -> pd.DataFrame:
        keys = [key for key in _KEYS if key == "estimator" or self.table[key].nunique() > 1]
        shown = ["time", "used", "truth", "bias", "sd", "rmse", "mean_se", "coverage"]
        return self.table[[*keys, *shown, "band_coverage"]].dropna(axis=1, how="all")

    def __repr__(self) -> str:
        table = self._glance().to_string(index=False, float_format=format_number, max_rows=60)
        return "\n".join([*self._heading(), table])

    def _repr_html_(self) -> str:
        title, *text = self._heading()
        return card(title, text, self._glance())


def align_failures(replicates: pd.DataFrame) -> pd.DataFrame:
    """A failed run has a row at every time. For a cross-ratio it needs one row, with no time."""
    is_scalar = replicates["estimand"] == CROSS_RATIO
    if not is_scalar.any():
        return replicates
    timeless = is_scalar.groupby(replicates["estimator"]).transform("any")
    aligned = replicates.assign(time=replicates["time"].mask(timeless))
    return aligned.drop_duplicates(["cell", "estimator", "replicate", "time"])


def _mean(values: np.ndarray) -> tuple[float, float]:
    """The mean of the values that are there, and its standard error."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return (values[0] if len(values) else np.nan), np.nan
    with np.errstate(invalid="ignore"):  # an infinite width has no error
        return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def _root_mean(squares: np.ndarray) -> tuple[float, float]:
    mean, error = _mean(squares)
    return np.sqrt(mean), error / (2 * np.sqrt(mean)) if mean else error


def _measures(part: pd.DataFrame) -> dict[str, object]:
    failed = (part["error"] != "").to_numpy()
    used = np.isfinite(part["estimate"].to_numpy())
    truth, estimate, se, lower, upper = (
        part[name].to_numpy()[used] for name in ("truth", "estimate", "se", "lower", "upper")
    )
    error, count = estimate - truth, used.sum()
    # Each cohort has its own truth, so the spread is that of the errors.
    spread = (error - error.mean()) ** 2 * count / (count - 1) if count > 1 else error[:0]
    covered = np.where(np.isnan(lower) | np.isnan(upper), np.nan, covers(truth, lower, upper))
    measures = {
        "bias": _mean(error),
        "sd": _root_mean(spread),
        "rmse": _root_mean(error**2),
        "mean_se": _mean(se),
        "coverage": _mean(covered),
        "width": _mean(upper - lower),
        "band_coverage": _mean(part["band_covers"].to_numpy()),
        "band_width": _mean(part["band_width"].to_numpy()),
    }
    row: dict[str, object] = {
        "estimand": "; ".join(sorted(set(part["estimand"].unique()) - {""})),
        "used": count,
        "failed": failed.sum(),
        "undefined": len(part) - count - failed.sum(),
        "warned": (part["warning"] != "").sum(),
        "band_used": part["band_covers"].count(),
        "truth": _mean(truth)[0],
    }
    for name, (value, mcse) in measures.items():
        row |= {name: value, f"{name}_mcse": mcse}
    return row
