"""Time to one kind of event."""

from collections.abc import Hashable
from typing import Any, Literal

import numpy as np
import pandas as pd

from bcif.data.base import Data, keeping_warnings
from bcif.data.contents import Contents
from bcif.data.follow_up import FollowUp
from bcif.data.io.columns import flags


class SurvivalContents(Contents):
    ARRAYS = {"time": float, "event": bool}

    event: np.ndarray

    def outcome_columns(self) -> dict[str, Any]:
        return {"time": self.time, "event": self.event}

    def counts(self) -> pd.DataFrame:
        events = self.event.sum()
        return pd.DataFrame(
            {"people": [events, len(self.time) - events]}, index=["event", "censored"]
        )


class SurvivalData(Data):
    """Time to one kind of event, with right censoring and optional delayed entry.

    Parameters
    ----------
    df : DataFrame or dict of columns
        One row per person, in pandas or Polars. It is copied.
    time : str
        The column with the time of the event or of last contact.
    event : str
        The column that says whether the event was seen: 1/0, true/false, yes/no or Y/N.
    entry : str, optional
        The column with the time of entry. A person is at risk for ``entry < t <= time``.
        Without it everyone is at risk from 0, and events at 0 count.
    origin : str or pair of str, optional
        A column of dates, such as birth, from which columns of dates are measured. A year and
        month, as in 1950-03 or as a pair of columns, is taken at mid-month.
    unit : str, default "years"
        The unit of time. For numbers it is only a label. Dates and durations are converted to it,
        and it must then be years, months, weeks, days, hours, minutes or seconds.
    dayfirst : bool, optional
        Whether 01/02/2020 is 1 February. Needed only if the dates fit both orders.
    invalid : {"raise", "drop"}, default "raise"
        Whether bad rows raise `DataError`, or move to `dropped` with a warning. Both
        messages count the events in those rows.
    rounded : {"down", "nearest"}, optional
        Says that every time was rounded to one step, as ages in completed years are rounded
        down. Each is then given a random place within its step, the same in every run, and exit
        may equal entry. Entries at 0 stay at 0, but for as many as enter in the next step.
    weights : str, optional
        The column of sampling weights, each 0 or more. Only their ratios matter: a weight of 2
        is one person who stands for two, and not two people.
    cluster : str, optional
        The column of labels, such as families, within which rows may be dependent. Errors allow
        for that. For rows that split a person's follow-up, name the person's identifier.
    id : str, optional
        The column that identifies people, to check that nobody is on two rows.

    Attributes
    ----------
    entry, time : ndarray of shape (people,)
        The times of entry and exit. `entry` is zero if no column was named. Every array is
        read-only, and in the order of `frame`.
    event : ndarray of bool, of shape (people,)
        Whether the event was seen.
    weights, cluster : ndarray of shape (people,), or None
        The weights as given, and a whole number for each cluster. None if no column was named.
    has_entry : bool
        Whether a column of entry times was named.
    unit : str
        The unit of time.

    Examples
    --------
    >>> import bcif
    >>> bcif.SurvivalData({"t": [2, 3, 5], "died": [1, 0, 1]}, time="t", event="died")
    SurvivalData: 3 people
    Everyone is followed from 0; last exit at 5 years; 10 person-years.
              people
    event          2
    censored       1
    """

    _CONTENTS = SurvivalContents

    event: np.ndarray

    @keeping_warnings
    def __init__(
        self,
        df: Any,
        *,
        time: Hashable,
        event: Hashable,
        entry: Hashable | None = None,
        origin: Hashable | None = None,
        unit: str = "years",
        dayfirst: bool | None = None,
        invalid: Literal["raise", "drop"] = "raise",
        rounded: Literal["down", "nearest"] | None = None,
        weights: Hashable | None = None,
        cluster: Hashable | None = None,
        id: Hashable | None = None,
    ) -> None:
        names = {"entry": entry, "time": time}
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
        seen, _ = flags(rows.column("event", event), rows.problems)
        self._fill(**rows.settle(event=seen))
