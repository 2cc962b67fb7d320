"""The report's figures, from plain tables. They are small, so that their text reads on a phone."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from bcif.display.at_risk import Counter, add_at_risk
from bcif.display.curves import DASHES
from bcif.display.style import COLORS, plain, ratio_scale, tidy

WIDTH, PANEL_WIDTH = 5.5, 3.9  # inches
INK = "#1B2733"


@dataclass(frozen=True)
class Line:
    """A curve's `table` has time and estimate, and its `shade` time, lower and upper."""

    label: str
    table: pd.DataFrame | None
    shade: pd.DataFrame | None = None
    steps: bool = False
    color: str | None = None
    mark: tuple[float, ...] | None = None  # a time, and the estimate and its limits then
    dots: pd.DataFrame | None = None  # time and estimate
    at_risk: Counter | None = None


def new_axes(height: float = 3.2, width: float = WIDTH) -> Axes:
    """Axes that pyplot does not know of, so that a notebook does not show them."""
    return tidy(Figure(figsize=(width, height), layout="constrained").subplots())


def new_panel() -> Axes:
    return new_axes(2.5, PANEL_WIDTH)


def plot_risks(lines: Sequence[Line], xlabel: str, ylabel: str, height: float = 2.8) -> Axes:
    counted = {line.label: line.at_risk for line in lines if line.at_risk}
    ax = _draw(lines, height + 0.17 * len(counted))
    label(ax, xlabel, ylabel)
    as_percent(ax)
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    if counted:
        add_at_risk(ax, counted, None)
    return ax


def plot_rates(lines: Sequence[Line], xlabel: str, ylabel: str, height: float = 3.0) -> Axes:
    """On a log scale, which a wide band may not stretch far past the lines."""
    ax = _draw(lines, height)
    label(ax, xlabel, ylabel)
    tables = [t for line in lines for t in (line.table, line.dots) if t is not None]
    rates = np.concatenate([table["estimate"] for table in tables])
    ax.set(yscale="log", ylim=(np.nanmin(rates) / 2, np.nanmax(rates) * 2))
    ratio_scale(ax.yaxis)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _decimal(value)))
    return ax


def label(ax: Axes, xlabel: str, ylabel: str, title: str = "") -> None:
    """Replace what a plot says of itself."""
    width = int(11 * ax.figure.bbox.width / ax.figure.dpi)
    ax.set(xlabel=_wrap(xlabel, width), ylabel=_wrap(ylabel, 28))
    ax.set_title(_wrap(title, width - 5), loc="left", fontsize=10, color=INK)


def as_percent(ax: Axes) -> None:
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{_decimal(100 * value)}%"))


def _draw(lines: Sequence[Line], height: float) -> Axes:
    longest = max(len(line.label) for line in lines)
    columns = int(np.clip(66 // (longest + 7), 1, len(lines)))
    rows = -(-len(lines) // columns) if len(lines) > 1 else 0
    ax = new_axes(height + 0.2 * rows * (1 + longest // 60))
    keys = []
    for number, line in enumerate(lines):
        place = number - sum(one.color is not None for one in lines[:number])
        color = line.color or COLORS[place % len(COLORS)]
        keys.append(_draw_line(ax, line, color, DASHES[number % len(DASHES)]))
    ax.margins(x=0.015)
    if rows:
        labels = [_wrap(line.label, 60) for line in lines]
        options: dict[str, Any] = {"frameon": False, "columnspacing": 1.2, "borderpad": 0}
        ax.figure.legend(keys, labels, loc="outside upper center", ncols=columns, **options)
    return ax


def _draw_line(ax: Axes, line: Line, color: str, dashes: str) -> Any:
    """Dashes tell the lines apart in black and white too."""
    style: dict[str, Any] = {"color": color, "label": plain(line.label)}
    if (shade := line.shade) is not None:
        step: Any = "post" if line.steps else None
        limits = shade["time"], shade["lower"], shade["upper"]
        ax.fill_between(*limits, step=step, color=color, alpha=0.16, linewidth=0)
    if line.mark:
        time, value, lower, upper = line.mark
        ax.plot([time, time], [lower, upper], color=color, linewidth=1.6)
        ax.plot(time, value, "o", color=color, markersize=6, zorder=5)
    if line.dots is not None:
        joined = dashes if line.table is None else "none"
        dots = line.dots["time"], line.dots["estimate"]
        (key,) = ax.plot(*dots, marker="o", ls=joined, lw=1.2, ms=4.5, mfc="white", **style)
    if line.table is not None:
        style["drawstyle"] = "steps-post" if line.steps else "default"
        (key,) = ax.plot(line.table["time"], line.table["estimate"], ls=dashes, lw=1.8, **style)
    return key


def _decimal(value: float) -> str:
    return np.format_float_positional(value + 0.0, 6, fractional=False, trim="-")


def _wrap(text: str, width: int) -> str:
    return "\n".join(map(plain, textwrap.wrap(text, width, break_on_hyphens=False)))
