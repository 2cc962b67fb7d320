"""Onset of a disease and death, with people who may be ill at entry."""

from collections.abc import Hashable
from typing import Any, Literal, cast

import numpy as np

from bcif.core.arguments import check_choice
from bcif.core.warnings import warn
from bcif.data import advice, slips
from bcif.data.base import Data, contents_of, from_arrays, keeping_warnings
from bcif.data.competing_risks import CompetingRisksData
from bcif.data.examination import Examination
from bcif.data.exits import check_arguments, read_exits
from bcif.data.follow_up import FollowUp
from bcif.data.last_contact import warn_if_deaths_outlast_contact
from bcif.data.onset_codes import warn_of_code_for_never
from bcif.data.onsets import onset_may_follow, read_onsets
from bcif.data.paths import Paths
from bcif.data.problems import DataError, count, name_rows
from bcif.data.repeats import successions, warn_of_split_cases
from bcif.data.survival import SurvivalData

STRAY = 0.01  # the share of a cohort recruited healthy that may be ill at entry, whatever else


class IllnessDeathData(Data):
    """Onset of a disease and death, where follow-up for death goes on after onset.

    Parameters
    ----------
    df : DataFrame or dict of columns
        One row per person, in pandas or Polars. It is copied.
    onset_time : str
        The column with the time of onset; blank or infinite if none was seen. Onset at or before
        entry is prevalent. Onset at the time of death is an onset, then a death. With
        `last_healthy`, it is the first time at which they were known to be ill.
    time : str, optional
        The column with the time of death or of last contact. Give `time` and `death`, or else
        `death_time`.
    death : str, optional
        The column that says whether the person died: 1/0, true/false, yes/no or Y/N.
    onset : str, optional
        A column that says whether onset was seen. Rows without onset may then have
        `onset_time` equal to `time`, or later.
    entry : str, optional
        The column with the time of entry. A person is at risk for ``entry < t <= time``. Without it
        everyone is at risk from 0.
    censoring_time : str, optional
        The column with the time at which follow-up would have ended had the person lived.
    recruited : {"alive", "healthy"}, optional
        Whether people already ill could enter ("alive") or not ("healthy"). By default "alive"
        if anyone is ill at entry, unless they are far too few or none fell ill clearly before.
        With "healthy", a few onsets at or before entry are kept as prevalent, with a warning.
    last_healthy : str, optional
        The column with the last time at which each person was seen free of the disease. Onset
        lies after it and by `onset_time`, or exactly then if the two are equal. It is blank for a
        case never seen healthy. With no `onset_time`, an onset after it would have gone unseen.
        A blank makes `onset_time` only an upper limit, so copy a recalled date of onset into both.
        For the dead it is their last healthy visit, unless death always reveals the disease.
    ill_at_entry : str, optional
        A column that says who was ill at entry. If their `onset_time` is blank or equal to
        `entry`, they fell ill at an unknown earlier time.
    death_time : str, optional
        The column with the time of death, blank for the living, in place of `time` and `death`.
        The living leave at `censoring_time` or `closing_date`, whichever is first. That must be
        when a death would no longer have been recorded, which may be long after their last visit.
    closing_date : date or number, optional
        Nothing after it is observed: later onsets and deaths are censored. A date needs `origin`.
    origin, unit, dayfirst, invalid, rounded, weights, cluster, id : optional
        As for `SurvivalData`: how dates and rounded times are read, what becomes of bad rows, and
        how people were sampled.

    Attributes
    ----------
    entry, onset_time, time : ndarray of shape (people,)
        The times of entry, onset and exit. `entry` is zero if no column was named, and `onset_time`
        is infinite where no onset was seen. Every array is read-only, and in the order of `frame`.
    death : ndarray of bool, of shape (people,)
        Whether the exit was a death.
    censoring_time : ndarray of shape (people,), or None
        When follow-up would have ended had the person lived. None if the data do not say.
    last_healthy : ndarray of shape (people,), or None
        When each person was last seen healthy, which is 0 for an undated case. None if neither
        `last_healthy` nor `ill_at_entry` was named.
    weights, cluster : ndarray of shape (people,), or None
        The weights as given, and a whole number for each cluster. None if no column was named.
    has_entry : bool
        Whether a column of entry times was named.
    unit : str
        The unit of time.

    Examples
    --------
    >>> import bcif
    >>> rows = {"in": [40, 45, 50], "ill": [None, 42, 58], "out": [60, 55, 62], "died": [0, 1, 1]}
    >>> cohort = bcif.IllnessDeathData(rows, entry="in", onset_time="ill", time="out", death="died")
    >>> cohort.recruited, cohort.prevalent
    ('alive', array([False,  True, False]))
    """

    _CONTENTS = Paths

    onset_time: np.ndarray
    death: np.ndarray
    censoring_time: np.ndarray | None
    last_healthy: np.ndarray | None
    _contents: Paths

    @keeping_warnings
    def __init__(
        self,
        df: Any,
        *,
        onset_time: Hashable,
        time: Hashable | None = None,
        death: Hashable | None = None,
        onset: Hashable | None = None,
        entry: Hashable | None = None,
        censoring_time: Hashable | None = None,
        recruited: Literal["alive", "healthy"] | None = None,
        origin: Hashable | None = None,
        unit: str = "years",
        dayfirst: bool | None = None,
        invalid: Literal["raise", "drop"] = "raise",
        rounded: Literal["down", "nearest"] | None = None,
        weights: Hashable | None = None,
        cluster: Hashable | None = None,
        id: Hashable | None = None,
        last_healthy: Hashable | None = None,
        ill_at_entry: Hashable | None = None,
        death_time: Hashable | None = None,
        closing_date: object = None,
    ) -> None:
        check_choice(recruited, "recruited", ("alive", "healthy", None))
        check_arguments(time, death, death_time, closing_date, rounded)
        if ill_at_entry is not None and entry is None:
            raise ValueError(
                "ill_at_entry= needs entry=, since those who were ill then fell ill between time 0 "
                "and their entry. Give the times as ages, with the age at entry."
            )
        names = {
            "entry": entry,
            "onset_time": onset_time,
            "time": time,
            "censoring_time": censoring_time,
            "last_healthy": last_healthy,
            "death_time": death_time,
        }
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
            closing_date=closing_date,
        )
        exits = read_exits(rows, death)
        split = _split(rows, exits.died)
        onsets = read_onsets(rows, onset, ill_at_entry, exits.end, recruited == "healthy", split)
        paths = {
            "onset_time": onsets.time,
            "death": exits.died,
            "last_healthy": onsets.last_healthy,
        }
        continuing = np.isin(np.arange(len(exits.time)), split[1])  # no new entrants
        if recruited == "healthy" and entry is not None:
            may_follow = onset_may_follow(onsets.time, rows.times["entry"], rows)
            ill = ~(may_follow & onsets.healthy_at_entry) & (onsets.time <= rows.times["entry"])
            _check_healthy_at_entry(rows, ill & ~continuing, paths, drop=invalid == "drop")
        rows.notes += slips.closing_notes(rows, exits, onsets)
        state = rows.settle(
            healthy=onsets.healthy_at_entry, **paths, censoring_time=exits.censoring_time
        )
        self._fill(**state, recruited=recruited)
        strays = self.prevalent & ~(
            continuing if state["rows"] is None else continuing[state["rows"]]
        )
        if recruited == "healthy" and strays.any():
            named = name_rows(self._contents.table().index, strays)
            warn(
                f'Although recruited="healthy", onset is at or before entry in '
                f"{named}, as rounding or a missed "
                "diagnosis can cause. They count as ill at entry, so the incidence among the "
                'healthy leaves them out and is not biased. invalid="drop" removes them altogether.'
            )
        if onset is None:
            self._warn_if_onset_flag_forgotten()
            times = rows.times["onset_time"], rows.times["time"]
            warn_of_code_for_never(rows.columns["onset_time"], *times, rounded is not None)
        slips.warn_of_endings(rows, exits, onsets)
        warn_if_deaths_outlast_contact(rows, self._contents.examination)
        slips.warn_of_windows(rows, self._contents.examination)
        warn_of_split_cases(self._contents.examination.split())

    @property
    def recruited(self) -> str:
        """Whether people already ill could enter ("alive") or not ("healthy")."""
        return self._contents.examination.recruited

    def _warn_if_onset_flag_forgotten(self) -> None:
        at_exit = (self.onset_time == self.time) & ~self._contents.windows
        if self.onset.all() and (at_exit & ~self.death).sum() >= max(2, 0.05 * len(self)):
            warn(
                f"Everyone has an onset, and {count(at_exit.sum(), 'onset')} fall at the exit "
                "time. If that means no onset was seen, name the 0/1 column with onset=, or "
                "leave onset_time blank in those rows."
            )

    @property
    def onset(self) -> np.ndarray:
        """Whether each onset was seen, before or after entry, as bools of shape (people,)."""
        return self._contents.onset

    @property
    def prevalent(self) -> np.ndarray:
        """Whether each person is known to have been ill at entry, as bools of shape (people,)."""
        return self._contents.prevalent

    def first_event(self) -> CompetingRisksData:
        """The time to onset or to death, whichever came first. It needs exact times of onset.

        Returns
        -------
        CompetingRisksData
            The people who were not ill at entry, with the causes "onset" and "death".

        Examples
        --------
        >>> import bcif
        >>> bcif.datasets.bmt().first_event().causes
        ('onset', 'death')
        """
        if (inexact := self._contents.windows).any():
            raise DataError(
                "first_event() needs the time of each onset, and it is known only to a window, or "
                f"may have gone unseen, in {name_rows(self._contents.table().index, inexact)}. "
                "Use interval_incidence, or a model, on the illness-death data."
            )
        rows = np.flatnonzero(~self.prevalent)
        if not rows.size:
            raise DataError(
                "Everyone is ill at entry, so nobody is at risk of a first event. "
                "Check that onset_time and entry are on the same scale."
            )
        return from_arrays(
            CompetingRisksData,
            entry=self.entry[rows] if self.has_entry else None,
            time=np.minimum(self.onset_time, self.time)[rows],
            cause=np.where(self.onset, 1, 2 * self.death)[rows],
            causes=("onset", "death"),
            censoring_time=None if self.censoring_time is None else self.censoring_time[rows],
            **self._contents.source(rows),
        )

    def mortality(self) -> SurvivalData:
        """The time to death, with or without the disease. It needs follow-up after onset.

        Returns
        -------
        SurvivalData
            Everyone, with death as the event.

        Examples
        --------
        >>> import bcif
        >>> int(bcif.datasets.bmt().mortality().event.sum())
        81
        """
        advice.require_follow_up(self._contents.examination, "mortality()")
        way_out = f"Use {advice.by_state(self._contents.examination)} on the illness-death data"
        advice.warn_if_selected(self._contents.examination, way_out)
        entry = self.entry if self.has_entry else None
        return from_arrays(
            SurvivalData, entry=entry, time=self.time, event=self.death, **self._contents.source()
        )


def examine(data: IllnessDeathData) -> Examination:
    """What the rows reveal of the cohort's design."""
    return cast(Paths, contents_of(data)).examination


def _split(rows: FollowUp, died: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later of each pair of rows that split a person's follow-up."""
    time = rows.times["time"]
    cluster = rows.design.get("cluster") if "entry" in rows.times and not rows.identified else None
    earlier, later = successions(rows.frame, None, rows.times.get("entry", time), time, cluster)
    rows.problems.add(
        np.isin(np.arange(len(time)), earlier[died[earlier]]),
        "a death comes before another row of the same person",
        "Mark a death only on their last row. If the rows are different people, say so with id=.",
    )
    if rows.rounded and len(later):
        raise DataError(
            "rounded= would move apart the rows that split a person's follow-up within cluster=. "
            "Join them into one row per person, or leave rounded= out."
        )
    return earlier, later


def _check_healthy_at_entry(
    rows: FollowUp, ill: np.ndarray, paths: dict[str, Any], drop: bool
) -> None:
    """Let stray onsets by entry pass, but not so many that the ill may have been recruited."""
    entry, time = rows.times["entry"], rows.times["time"]
    usable = np.isfinite(entry) & np.isfinite(time) & (time > entry)
    if (weights := rows.design.get("weights")) is not None:
        usable &= np.isfinite(weights) & (weights > 0)
    cure = "The incidence among the healthy does not need these rows."
    if not drop and ill.any() and usable.any():
        if ill.mean() <= STRAY:
            return
        arrays = {"entry": entry, "time": time} | paths | rows.design
        kept: dict[str, Any] = {name: a if a is None else a[usable] for name, a in arrays.items()}
        source: dict[str, Any] = {"frame": rows.frame, "rows": np.flatnonzero(usable)}
        exam = Paths(**kept, **source, unit=rows.unit, recruited="healthy").examination
        if exam.undated or (exam.absent and exam.absent.counted):
            return
        if (exam.people.earliest < exam.people.entry).any() and not exam.absent:
            cure += (
                ' Only if the ill could enter as freely as others, pass recruited="alive"; you can '
                'still ask about the healthy, with given="healthy" or aalen_johansen.'
            )
    rows.problems.add(ill, 'onset is at or before entry although recruited="healthy"', cure)
