"""How the rest of bcif uses a data object, beyond what its users see."""

from collections.abc import Hashable
from typing import Any, cast

import numpy as np
import pandas as pd

from bcif.core.arguments import check_number
from bcif.core.ties import TOLERANCE, snap_to
from bcif.data.base import Data, contents_of
from bcif.data.base import from_arrays as from_arrays
from bcif.data.illness_death import IllnessDeathData
from bcif.data.io.labels import group_rows
from bcif.data.paths import Paths


def replace[D: Data](data: D, **changes: Any) -> D:
    """The same people with other arrays, settings or `frame`, trusted and examined afresh."""
    return from_arrays(type(data), **contents_of(data).fields() | changes)


def arrays(data: Data) -> dict[str, np.ndarray]:
    """The arrays that define the object, without those for which no column was named."""
    return {name: a for name, a in contents_of(data).arrays().items() if a is not None}


def settings(data: Data) -> dict[str, Any]:
    """The other keywords of `from_arrays`. Saved fits hold them under these names."""
    return contents_of(data).settings()


def table(data: Data) -> pd.DataFrame:
    """The rows in use, not copied: for reading only."""
    return contents_of(data).table()


def take[D: Data](data: D, rows: np.ndarray) -> D:
    """The people at these positions, which may repeat."""
    return from_arrays(type(data), **contents_of(data).part(rows))


def groups(data: Data, by: Hashable | list[Hashable]) -> dict[Any, np.ndarray]:
    """The row positions of each label in a column, or each combination in several."""
    return group_rows(table(data), by)


def since[D: Data](data: D, start: float | None) -> tuple[D, float, np.ndarray]:
    """The population alive at `start`, that start, and the positions of the rows kept.

    People of weight 0 stand for nobody, so they are not kept.
    """
    if data.weights is not None and not data.weights.all():
        if not (counted := np.flatnonzero(data.weights)).size:
            raise ValueError("Every weight is 0, so these people stand for nobody.")
        kept, start, rows = since(take(data, counted), start)
        return kept, start, counted[rows]
    if start is None:
        return data, float(data.entry.min()), np.arange(len(data))
    start = check_number(start, "start", 0)
    times = [data.entry, data.time, getattr(data, "onset_time", data.time[:0])]
    if isinstance(data, IllnessDeathData) and data.last_healthy is not None:
        times.append(data.last_healthy)
    near = np.concatenate([t[np.abs(t - start) <= 2 * TOLERANCE * start] for t in times])
    start = float(snap_to(start, np.sort(near)))
    if start <= data.entry.min():
        return data, start, np.arange(len(data))
    rows = np.flatnonzero(data.time > start)
    if not rows.size:
        raise ValueError(
            f"Nobody is followed after start={start:g}. "
            f"Choose a start before the last exit, {data.time.max():g} {data.unit}."
        )
    fields = contents_of(data).part(rows) | {"entry": np.maximum(data.entry[rows], start)}
    return from_arrays(type(data), **fields), start, rows


def ill_by_start(data: IllnessDeathData, start: float) -> np.ndarray:
    """Who was already ill at `start`. Pass the people and the start that `since` returned.

    In a cohort followed from 0, an onset at 0 is an event and not a state at the start.
    """
    return data.prevalent & (data.onset_time <= start)


def windows(data: Data) -> np.ndarray:
    """Whose onset is known only to a window, or may have gone unseen."""
    if not isinstance(data, IllnessDeathData):
        return np.zeros(len(data), dtype=bool)
    return cast(Paths, contents_of(data)).windows


def last_healthy(data: IllnessDeathData) -> np.ndarray:
    """When each person was last known to be free of the disease, with or without windows."""
    if data.last_healthy is None:
        return np.minimum(data.onset_time, data.time)
    return data.last_healthy


def notes(data: Data) -> list[str]:
    """The sentences of the printed summary. The first describes the follow-up."""
    return contents_of(data).notes()


def warnings(data: Data) -> tuple[str, ...]:
    """Those that building the data gave."""
    return contents_of(data).warnings


def counts(data: Data) -> pd.DataFrame:
    """The number of people with each outcome."""
    return contents_of(data).counts()
