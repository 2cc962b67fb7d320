"""The diagrams that the course and the manual share: python notebooks/diagrams/draw.py"""

from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# The first colours of bcif's plots.
HEALTHY, ILL, GREY = "#0072B2", "#D55E00", "#555555"
MARKS = {
    "entry": {"marker": "o", "mfc": "white", "mec": "black", "ms": 8},
    "onset": {"marker": "D", "color": ILL, "mec": "white", "ms": 9},
    "death": {"marker": "X", "color": "black", "mec": "white", "ms": 11},
    "censored": {"marker": "s", "color": GREY, "mec": "white", "ms": 8},
}
LINES = {
    "followed, healthy": {"color": HEALTHY, "lw": 3.5},
    "followed, ill": {"color": ILL, "lw": 3.5},
    "not followed": {"color": "#999999", "lw": 1.5, "ls": ":"},
}


@dataclass(frozen=True)
class Life:
    """Times are ages. Whoever dies before `entry` never joins."""

    label: str
    entry: float
    onset: float | None
    exit: float
    died: bool


RECRUITED, CLOSED, YOUNGEST = 2005, 2025, 40
LIVES = [
    Life("Joins late, then falls ill", 48, 59, 68, died=False),
    Life("Already ill on joining: a prevalent case", 62, 53, 74, died=True),
    Life("Dies first, and so never falls ill", 55, None, 70, died=True),
    Life("Dies before the study begins, and is never seen", 69, 50, 61, died=True),
]


def draw_life(ax, life: Life, place) -> None:
    """`place` turns an age into a point."""

    def line(start, end, kind):
        if start < end:
            ax.plot(*zip(place(start), place(end), strict=True), **LINES[kind])

    onset = life.exit if life.onset is None else life.onset
    line(YOUNGEST, min(life.entry, life.exit), "not followed")
    line(life.entry, onset, "followed, healthy")
    line(max(life.entry, onset), life.exit, "followed, ill")
    joined = life.entry < life.exit
    ages = {"entry": life.entry if joined else None, "onset": life.onset}
    ages["death" if life.died else "censored"] = life.exit
    for kind, age in ages.items():
        if age is not None:
            ax.plot(*place(age), **MARKS[kind], alpha=1 if joined else 0.35, zorder=3)


def add_key(figure: Figure) -> None:
    names = {"censored": "alive at the end"}
    marks = [Line2D([], [], ls="", label=names.get(k, k), **style) for k, style in MARKS.items()]
    lines = [Line2D([], [], label=name, **style) for name, style in LINES.items()]
    keys = [key for pair in zip(marks, lines, strict=False) for key in pair] + marks[len(lines) :]
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)


def canvas(width: float, height: float):
    figure = Figure(figsize=(width, height), layout="constrained")
    ax = figure.subplots()
    ax.spines[["top", "right"]].set_visible(False)
    return figure, ax


def lives() -> Figure:
    figure, ax = canvas(6.8, 3.5)
    for row, life in enumerate(LIVES):
        draw_life(ax, life, lambda age, row=row: (age, row))
        ax.text(YOUNGEST, row - 0.24, life.label, fontsize=11)
    ax.set(xlabel="Age (years)", xlim=(39, 76), ylim=(3.45, -0.6), yticks=[])
    ax.spines["left"].set_visible(False)
    add_key(figure)
    return figure


def lexis() -> Figure:
    figure, ax = canvas(6.8, 4.8)
    ax.axvspan(RECRUITED, CLOSED, color=HEALTHY, alpha=0.08, lw=0)
    ax.text((RECRUITED + CLOSED) / 2, 78.5, "The study", ha="center", fontsize=11)
    for life in LIVES:
        draw_life(ax, life, lambda age, born=RECRUITED - life.entry: (born + age, age))
    ax.axhline(58, color=GREY, lw=0.8, ls="--")
    ax.text(1974, 58.6, "Two are followed at 58", color=GREY)
    ax.text(1997, 63, "never seen", color=GREY, ha="center")
    ax.text(2015.6, 74, "prevalent case", color=GREY, ha="right")
    ax.set(xlabel="Calendar year", ylabel="Age (years)", xlim=(1973, 2028), ylim=(YOUNGEST, 81))
    add_key(figure)
    return figure


def states() -> Figure:
    figure, ax = canvas(6.0, 2.9)
    ax.set(xlim=(0, 10), ylim=(0, 5))
    ax.set_axis_off()
    places = {"Healthy": (1.7, 4, HEALTHY), "Ill": (8.3, 4, ILL), "Dead": (5, 0.7, GREY)}
    boxes = {}
    for name, (x, y, color) in places.items():
        box = {"boxstyle": "round,pad=0.6", "fc": color, "ec": "none"}
        words = {"ha": "center", "va": "center", "color": "white", "size": 14, "weight": "bold"}
        boxes[name] = ax.text(x, y, f" {name.upper()} ", bbox=box, **words).get_bbox_patch()
    for start, end, text, at, side in [
        ("Healthy", "Ill", "onset, $h_1(t)$", (5, 4.35), "center"),
        ("Healthy", "Dead", "death while\nhealthy, $h_2(t)$", (2.9, 1.75), "right"),
        ("Ill", "Dead", "death when\nill, $h_3(t)$", (7.1, 1.75), "left"),
    ]:
        arrow = {"arrowstyle": "-|>", "lw": 1.8, "color": "black", "mutation_scale": 20}
        ends = {"patchA": boxes[start], "patchB": boxes[end], "shrinkA": 4, "shrinkB": 4}
        ax.annotate("", places[end][:2], places[start][:2], arrowprops=arrow | ends)
        ax.text(*at, text, ha=side, size=12)
    return figure


def wedge() -> Figure:
    figure, ax = canvas(5.2, 4.8)
    ax.fill([0, 0, 1], [0, 1, 1], color=ILL, alpha=0.13, lw=0)
    ax.fill([0, 1, 1], [0, 0, 1], color=GREY, alpha=0.13, lw=0)
    ax.plot([0, 1], [0, 1], color="black", lw=1)
    ax.text(0.04, 0.96, "Upper wedge: onset first", va="top", size=12, weight="bold")
    ax.text(0.04, 0.90, "Both times are seen.", va="top", size=11)
    ax.plot(0.25, 0.68, "o", color=ILL, ms=9)
    ax.plot([0.25, 0.25, 0], [0, 0.68, 0.68], color=ILL, lw=0.8, ls=":")
    ax.text(0.97, 0.16, "Lower wedge: death first", ha="right", size=12, weight="bold")
    ax.text(0.97, 0.13, "Onset would have come at\nsome later time.", ha="right", va="top", size=11)
    ax.plot(0.38, 0.38, **MARKS["death"], zorder=3)
    arrow = {"arrowstyle": "-|>", "ls": "--", "color": GREY, "lw": 1.5, "mutation_scale": 16}
    ax.annotate("", (0.97, 0.38), (0.38, 0.38), arrowprops=arrow)
    ax.text(0.72, 0.40, "?", size=16, color=GREY)
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], aspect=1)
    ax.set_xlabel("Time of onset, $X$", size=12)
    ax.set_ylabel("Time of death, $Y$", size=12)
    return figure


if __name__ == "__main__":
    for diagram in (lives, lexis, states, wedge):
        path = Path(__file__).with_name(f"{diagram.__name__}.png")
        diagram().savefig(path, dpi=120, metadata={"Software": None})
