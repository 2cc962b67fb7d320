"""How the rows were sampled: their weights, their clusters, and whether each is one person."""

import numpy as np

from bcif.core.warnings import warn
from bcif.data.io.columns import Column, numbers
from bcif.data.io.labels import read_identifiers, warn_of_lookalikes
from bcif.data.problems import DataError, Problems, count, name_rows
from bcif.display.html import format_number

FEW = 5  # people, who dominate if they hold half of the squared weights
WASTEFUL = 5  # and if the effective sample size is this many times less than the real one
EXTREME = 1e100  # weights beyond this are rescaled, lest their sums and squares overflow


def read_weights(column: Column, problems: Problems) -> np.ndarray:
    weights, unreadable = numbers(column)
    cure = "A weight is how many people a row stands for, such as 1 over its chance of being in."
    problems.add(unreadable, f"{column} is not a number", cure, column.cells)
    problems.add(np.isnan(weights) & ~unreadable, f"{column} is missing", cure)
    problems.add(weights < 0, f"{column} is negative", cure, column.cells)
    problems.add(weights == np.inf, f"{column} is infinite", cure)
    if not (weights > 0).any():
        problems.add(weights == 0, f"{column} is 0, with no positive weight,", cure)
    largest = weights[np.isfinite(weights)].max(initial=0)
    if largest > EXTREME or 0 < largest < 1 / EXTREME:
        return weights / largest
    return weights


def read_clusters(column: Column, problems: Problems) -> np.ndarray:
    codes, labels = read_identifiers(column.cells)
    warn_of_lookalikes(str(column), [label for label in labels if isinstance(label, str)])
    cure = "Give anyone who belongs with nobody else a label of their own."
    problems.add(codes < 0, f"{column} is missing", cure)
    return codes


def check_identifiers(column: Column, problems: Problems) -> None:
    codes, _ = read_identifiers(column.cells)
    problems.add(codes < 0, f"{column} is missing", "Give everyone an identifier.")
    problems.add(
        (codes >= 0) & (np.bincount(codes + 1)[codes + 1] > 1),
        f"{column} repeats",
        "Keep one row per person, as drop_duplicates() does for exact copies. If the rows split a "
        "person's follow-up, name the column with cluster= in place of id=.",
        column.cells,
    )


def check_sample(weights: np.ndarray | None, cluster: np.ndarray | None, rows: str) -> None:
    """Refuse `rows` that stand for nobody, or from which no error can be told."""
    if weights is not None and not weights.any():
        raise DataError(f"Every weight is 0 in {rows}, so they stand for nobody. Check weights=.")
    if cluster is not None and not np.ptp(cluster if weights is None else cluster[weights > 0]):
        raise DataError(
            f"There is a single cluster in {rows}, and errors are told from how clusters differ. "
            "Name a finer column with cluster=, or build the data without it."
        )


def effective_size(weights: np.ndarray) -> float:
    """Kish's number of equally weighted people who would give a mean as precisely."""
    shares = weights / weights.max()
    return float(shares.sum() ** 2 / (shares @ shares))


def warn_if_few_dominate(column: Column, weights: np.ndarray, rows: np.ndarray | None) -> None:
    people, size = np.count_nonzero(weights), effective_size(weights)
    if WASTEFUL * size >= people:
        return
    squares = (weights / weights.max()) ** 2
    heaviest = np.argsort(-squares)[:FEW]
    needed = np.searchsorted(np.cumsum(squares[heaviest]), squares.sum() / 2) + 1
    if needed <= FEW:
        heavy = np.zeros(len(column.cells), dtype=bool)
        heavy[heaviest[:needed] if rows is None else rows[heaviest[:needed]]] = True
        ratio = weights.max() / np.median(weights[weights > 0])
        warn(
            f"A few weights dominate: {column} is up to {ratio:,.0f} times its median "
            f"in {name_rows(column.cells.index, heavy)}, and the effective sample "
            f"size is {size:,.0f} of {people:,}. Results hang on these people, and intervals may "
            "be too narrow. Check their weights, or cap the largest."
        )


def notes(weights: np.ndarray | None, cluster: np.ndarray | None) -> list[str]:
    """The printed summary's sentences on weights and clusters."""
    found = []
    if weights is not None and weights.any():
        zeros = int((weights == 0).sum())
        found.append(
            f"Weights from {format_number(weights[weights > 0].min())} to "
            f"{format_number(weights.max())}; effective sample size {effective_size(weights):,.0f}."
            + (f" Weight 0 leaves {count(zeros, 'row')} out of every estimate." if zeros else "")
            + " Counts are of rows, without weights."
        )
    if cluster is not None:
        sizes = np.unique(cluster, return_counts=True)[1]
        largest = int(sizes.max())
        span = "" if sizes.min() == largest else f"{sizes.min():,} to "
        found.append(
            f"Errors allow for {count(len(sizes), 'cluster')} of {span}{count(largest, 'row')}."
        )
    return found
