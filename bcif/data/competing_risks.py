"""Time to the first of several kinds of event."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np
import pandas as pd

from bcif.data.base import Data, keeping_warnings
from bcif.data.contents import Contents
from bcif.data.follow_up import FollowUp
from bcif.data.io.labels import blank_if_any, read_causes


class CompetingRisksContents(Contents):
    ARRAYS = {"time": float, "cause": np.intp, "censoring_time": float}
    SETTINGS = ("unit", "causes")

    cause: np.ndarray
    causes: tuple[Any, ...]
    censoring_time: np.ndarray | None

    def outcome_columns(self) -> dict[str, Any]:
        labels = pd.Index([0, *self.causes])[self.cause].to_numpy()
        return {"time": self.time, "cause": labels, "censoring_time": self.censoring_time}

    def counts(self) -> pd.DataFrame:
        people = np.bincount(self.cause, minlength=len(self.causes) + 1)
        names = [c if isinstance(c, str) else f"cause {c}" for c in self.causes]
        return pd.DataFrame({"people": np.roll(people, -1)}, index=[*names, "censored"])


class CompetingRisksData(Data):
    """Time to the first of several kinds of event.

    Parameters
    ----------
    df : DataFrame or dict of columns
        One row per person, in pandas or Polars. It is copied.
    time : str
        The column with the time of the event or of last contact.
    cause : str
        The column with the kind of event, as whole numbers or words. Letter case is ignored.
    censored : value, list of values or None, default 0
        What `cause` holds for a censored person; None if nobody is censored. If it is left blank
        for them, pass ``""`` or NaN, which each stand for every kind of blank.
    entry : str, optional
        The column with the time of entry. A person is at risk for ``entry < t <= time``. Without it
        everyone is at risk from 0.
    censoring_time : str, optional
        The column with the time at which follow-up would have ended had there been no event.
    origin, unit, dayfirst, invalid, rounded, weights, cluster, id : optional
        As for `SurvivalData`: how dates and rounded times are read, what becomes of bad rows, and
        how people were sampled.

    Attributes
    ----------
    entry, time : ndarray of shape (people,)
        The times of entry and exit. `entry` is zero if no column was named. Every array is
        read-only, and in the order of `frame`.
    causes : tuple
        The labels of the causes: sorted, or in the order of a categorical column.
    cause : ndarray of int, of shape (people,)
        0 for censored, and k for ``causes[k - 1]``.
    censoring_time : ndarray of shape (people,), or None
        When follow-up would have ended with no event. None if no column was named.
    weights, cluster : ndarray of shape (people,), or None
        The weights as given, and a whole number for each cluster. None if no column was named.
    has_entry : bool
        Whether a column of entry times was named.
    unit : str
        The unit of time.

    Examples
    --------
    >>> import bcif
    >>> rows = {"t": [2, 3, 5], "status": ["relapse", "alive", "death"]}
    >>> bcif.CompetingRisksData(rows, time="t", cause="status", censored="alive").causes
    ('death', 'relapse')
    """

    _CONTENTS = CompetingRisksContents

    cause: np.ndarray
    causes: tuple[Any, ...]
    censoring_time: np.ndarray | None

    @keeping_warnings
    def __init__(
        self,
        df: Any,
        *,
        time: Hashable,
        cause: Hashable,
        censored: object = 0,
        entry: Hashable | None = None,
        censoring_time: Hashable | None = None,
        origin: Hashable | None = None,
        unit: str = "years",
        dayfirst: bool | None = None,
        invalid: Literal["raise", "drop"] = "raise",
        rounded: Literal["down", "nearest"] | None = None,
        weights: Hashable | None = None,
        cluster: Hashable | None = None,
        id: Hashable | None = None,
    ) -> None:
        names = {"entry": entry, "time": time, "censoring_time": censoring_time}
        rows = FollowUp(
            df,
            names,
            origin=origin,
            unit=unit,
            dayfirst=dayfirst,
            invalid=invalid,
            rounded=rounded,
            weights=weights,
            cluster=cluster,
            id=id,
        )
        column = rows.column("cause", cause)
        if censored is None and invalid == "raise":
            censored = blank_if_any(column)
        codes, causes = read_causes(column, censored, rows.problems)
        rows.count_causes(codes, causes)
        potential = rows.censoring_time(censored=codes == 0, ended=codes > 0)
        self._fill(**rows.settle(cause=codes, censoring_time=potential), causes=causes)
