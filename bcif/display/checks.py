"""Plots of a model against the reference."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy import special

from bcif.display.html import brief
from bcif.display.posterior import draw_band, label_axes
from bcif.display.style import COLORS, MUTED, panels, plain

_INK, _SHADE = "#222222", "#DDDDDD"


def plot_agreement(
    curves: pd.DataFrame, pvalues: dict[str, float], ax: Any, unit: str, ci_prob: float
) -> Any:
    parts = [part for _, part in curves.groupby("quantity", sort=False)]
    if isinstance(ax, Axes):
        _overlay(ax, parts[0], pvalues, unit)
        return ax
    size = (max(5.5, 3.3 * len(parts)), 5.2)
    grid = panels(ax, 2, len(parts), size, sharex="col", height_ratios=(2, 1))
    for part, (top, bottom) in zip(parts, grid.T, strict=True):
        _overlay(top, part, pvalues, unit)
        top.set_xlabel("")
        time, centre = part["time"], part["reference"]
        low, high = part["reference_lower"] - centre, part["reference_upper"] - centre
        bottom.fill_between(time, low, high, color=_SHADE, linewidth=0)
        bottom.axhline(0, color=_INK, linewidth=1)
        gap = part[["mean", "lower", "upper"]].sub(centre, axis=0).assign(time=time)
        draw_band(bottom, gap, None, COLORS[0], "mean")
        bottom.set(xlabel=plain(f"Time ({unit})"), ylabel="Model − reference")
    if ax is None:
        note = f"Shading: {100 * ci_prob:g}% pointwise intervals, grey for the reference."
        grid[0, 0].figure.supxlabel(note, fontsize=8.5, color=MUTED)
    return grid


def _overlay(ax: Axes, part: pd.DataFrame, pvalues: dict[str, float], unit: str) -> None:
    first, time = part.iloc[0], part["time"]
    ax.fill_between(time, part["reference_lower"], part["reference_upper"], color=_SHADE, lw=0)
    ax.plot(time, part["reference"], color=_INK, linewidth=1.1, label=plain(first["estimator"]))
    draw_band(ax, part, "Model", COLORS[0], "mean")
    label_axes(ax, unit, first["label"])
    p = pvalues[first["quantity"]]
    title = "Not tested" if np.isnan(p) else f"This curve: p = {p:.2g}"
    title += "\nIt rests on an untestable copula" * (first["quantity"] == "net_survival")
    ax.set_title(title, loc="left", fontsize=9, color=MUTED)
    ax.legend(frameon=False, fontsize=8.5)


def plot_residuals(table: pd.DataFrame, ax: Any, unit: str, ci_prob: float) -> np.ndarray:
    parts = [part for _, part in table.groupby(["events", "by"], sort=False)]
    columns = min(len(parts), 2 if len(parts) == 4 else 3)
    rows = -(-len(parts) // columns) if ax is None else 1
    size = (max(5.5, 3.5 * columns), 2.9 * rows + 0.3)
    grid = panels(ax, rows, columns if ax is None else len(parts), size).ravel()
    for part, panel in zip(parts, grid, strict=False):
        _ratios(panel, part, unit, special.ndtri((1 + ci_prob) / 2))
    for spare in grid[len(parts) :]:
        spare.remove()
    if table["group"].nunique() > 1:
        grid[0].legend(frameon=False, fontsize=8.5)
    if ax is None:
        note = f"Bars: {100 * ci_prob:g}% intervals. A model that fits keeps near 1."
        grid[0].figure.supxlabel(note, fontsize=8.5, color=MUTED)
    return grid[: len(parts)]


def _ratios(ax: Axes, part: pd.DataFrame, unit: str, quantile: float) -> None:
    groups = [one for _, one in part.groupby("group", sort=False)]
    for number, one in enumerate(groups):
        expected = one["expected"].where(one["expected"] > 0)
        ratio, reach = one["observed"] / expected, quantile * one["se"] / expected
        place = np.arange(len(one)) + 0.6 * (number - (len(groups) - 1) / 2) / len(groups)
        style: dict[str, Any] = {
            "color": COLORS[number % len(COLORS)],
            "label": plain(one["group"].iloc[0]),
        }
        ax.errorbar(place, ratio, [np.minimum(reach, ratio), reach], fmt="o", ms=4.5, **style)
    ax.axhline(1, color=_INK, linewidth=1)
    spans = zip(groups[0]["from"], groups[0]["to"], strict=True)
    labels = [f"{brief(a)}\n" + ("on" if np.isinf(b) else f"to {brief(b)}") for a, b in spans]
    ax.set_xticks(range(len(labels)), labels, fontsize=8.5)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    first = part.iloc[0]
    ax.set(xlabel=plain(f"{first['by'].capitalize()} ({unit})"), ylabel="Observed / expected")
    ax.set_title(first["events"].capitalize(), loc="left", fontsize=10)
