"""What the repeats of published tables share: the printed figures, and how results are shown."""

from pathlib import Path

import pandas as pd


def published(name):
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv", comment="#")


def save(name, table):
    path = Path("build/studies") / f"{name}.csv"
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)


def beside(table, column, digits):
    """bcif's figure, and the paper's in brackets."""
    pairs = zip(table[column], table[f"{column}_paper"], strict=True)
    return [f"{ours:.{digits}f} ({theirs:.{digits}f})" for ours, theirs in pairs]


def show(title, table):
    lines = [list(table.columns), ["---"] * table.shape[1], *table.astype(object).to_numpy()]
    print(title, "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), "", sep="\n\n")
