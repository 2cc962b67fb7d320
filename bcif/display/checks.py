"""Plots of a model against the reference, and of its sensitivity to the copula."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bcif.display.posterior import draw_band, label_axes
from bcif.display.style import COLORS, MUTED, plain, tidy

_INK, _SHADE = "#222222", "#DDDDDD"


def _grid(
    ax: Any, rows: int, columns: int, size: tuple[float, float], **options: Any
) -> np.ndarray:
    if ax is None:
        made = plt.subplots(
            rows, columns, figsize=size, layout="constrained", squeeze=False, **options
        )
        for one in made[1].flat:
            tidy(one)
        return made[1]
    given = np.asarray(ax, dtype=object)
    if given.size != rows * columns or not all(isinstance(one, Axes) for one in given.flat):
        raise ValueError(
            f"ax must be {rows} by {columns} Matplotlib Axes, not shape {given.shape}."
        )
    return given.reshape(rows, columns)


def plot_agreement(
    curves: pd.DataFrame, pvalues: dict[str, float], ax: Any, unit: str, ci_prob: float
) -> Any:
    parts = [part for _, part in curves.groupby("quantity", sort=False)]
    if isinstance(ax, Axes):
        _overlay(ax, parts[0], pvalues, unit)
        return ax
    size = (max(5.5, 3.3 * len(parts)), 5.2)
    grid = _grid(ax, 2, len(parts), size, sharex="col", height_ratios=(2, 1))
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
    title = f"p = {pvalues[first['quantity']]:.2g}"
    title += "; rests on an untestable copula" if first["quantity"] == "net_survival" else ""
    ax.set_title(title, loc="left", fontsize=9, color=MUTED)
    ax.legend(frameon=False, fontsize=8.5)


def plot_sensitivity(
    curves: pd.DataFrame,
    cells: pd.DataFrame,
    closed_form: pd.DataFrame,
    ax: Any,
    unit: str,
    start: float,
    first_events: bool,
) -> Any:
    families, taus = cells["family"].unique(), np.sort(cells["tau"].dropna().unique())
    colors = dict(zip(taus, plt.get_cmap("viridis")(np.linspace(0, 0.85, len(taus))), strict=True))
    keys: list[Any] = [
        Line2D([], [], color=color, label=f"τ = {tau:g}") for tau, color in colors.items()
    ]
    if cells["tau_estimated"].any():
        label = "τ from its prior" if first_events else "τ estimated"
        keys.append(Line2D([], [], color=COLORS[1], label=label))
    keys += [
        Line2D([], [], color=_INK, linestyle=":", label="Closed form"),
        Patch(facecolor=_SHADE, edgecolor=MUTED, label="Peterson's bounds"),
    ]
    if isinstance(ax, Axes) and len(families) == 1:
        _fan(ax, curves, closed_form, colors, unit, start)
        ax.legend(handles=keys, frameon=False, fontsize=8.5)
        return ax
    size = (10.5, 1.0 + 2.9 * len(families))
    grid = _grid(ax, len(families), 3, size, sharey="col", width_ratios=(4, 3, 4))
    for family, (left, middle, right) in zip(families, grid, strict=True):
        own = curves[curves["family"] == family]
        for tau, part in own.groupby("tau", dropna=False):
            left.plot(part["time"], part["cif"], color=colors.get(tau, COLORS[1]), linewidth=1.5)
        left.plot(closed_form["time"], closed_form["cif"], ":", color=_INK)
        label_axes(left, unit, plain(f"{family.capitalize()}\nCumulative incidence"))
        for cell in cells[cells["family"] == family].itertuples():
            color = colors.get(cell.tau, COLORS[1])
            middle.errorbar(
                cell.kendall_tau, cell.elpd_diff, 2 * cell.elpd_diff_se, fmt="o", c=color
            )
        middle.set(xlabel="Kendall's τ", ylabel="LOO from the best (± 2 se)")
        _fan(right, own, closed_form, colors, unit, start)
    wedge = "Not identified by first events:" if first_events else "Identified by the data:"
    titles = (
        "Identified by the data:\nincidence before death",
        f"{wedge}\nτ where onset precedes death",
        "Never identified by the data:\nnet survival, were death removed",
    )
    for top, title in zip(grid[0], titles, strict=True):
        top.set_title(title, loc="left", fontsize=10)
    if ax is None:
        columns = min(len(keys), 7)
        grid[0, 0].figure.legend(
            handles=keys, loc="outside lower center", ncols=columns, frameon=False
        )
    else:
        grid[0, 2].legend(handles=keys, frameon=False, fontsize=8)
    return grid


def _fan(
    ax: Axes, curves: pd.DataFrame, bounds: pd.DataFrame, colors: dict, unit: str, start: float
) -> None:
    bounds = bounds[bounds["time"] >= start]
    ax.fill_between(bounds["time"], bounds["lower"], bounds["upper"], color=_SHADE, linewidth=0)
    ax.plot(bounds["time"], bounds[["lower", "upper"]], color=MUTED, linewidth=0.7)
    for tau, part in curves[curves["time"] >= start].groupby("tau", dropna=False):
        color, time = colors.get(tau, COLORS[1]), part["time"]
        ax.fill_between(time, part["lower"], part["upper"], color=color, alpha=0.06, linewidth=0)
        ax.plot(time, part["net_survival"], color=color, linewidth=1.5)
        ax.plot(time, part["closed_form"], ":", color=color, linewidth=1.3)
    ax.set(xlabel=plain(f"Time ({unit})"), ylabel="Net survival")
