"""Doubts that come from the records and the sums: lost rows, warnings, too few people."""

import numpy as np

from bcif.app.analysis import Analysis
from bcif.app.estimates import Candidate
from bcif.app.outcomes import Outcome
from bcif.app.review.record import Review
from bcif.app.series import Series
from bcif.data.problems import count
from bcif.reference.counting.risk_tables import THIN

_HARMLESS = 0.005  # dropped rows, as a share of the cases


def add_doubts(analysis: Analysis, chosen: Candidate, lead: Outcome, found: Review) -> None:
    data, names, time = analysis.data, analysis.names, chosen.estimate.risk.time
    if dropped := len(data.dropped):
        lost = (
            f"{dropped:,} of the {dropped + len(data):,} records had impossible or missing values, "
            "and could not be used."
        )
        if (
            data.weights is None
            and not analysis.windows
            and dropped < _HARMLESS * _fewest_cases(lead, time)
        ):
            found.held.append(f"{lost} That is too few to matter.")
        else:
            found.doubts.append(f"{lost} The answer is off if those people differ from the rest.")
    elif not analysis.file_warnings:
        found.held.append("No record has missing times, or times in an impossible order.")
    if (others := len(set(analysis.file_warnings)) - bool(dropped)) > 0:  # one told of the dropped
        found.doubts.append(
            f"Reading the data raised {count(others, 'warning')}: some values may not mean what "
            "they were taken to mean, which can make the answer wrong. Ask the analyst."
        )
    curves = {"": lead.everyone} | {f" {names.among(k)}": one for k, one in lead.groups.items()}
    if lead.warnings:
        thin = [(*_thinnest(one, time), where) for where, one in curves.items()]
        fewest, when, where = thin[0] if thin[0][0] < THIN else min(thin)
        sign = f" {_people(fewest)} followed at {names.time(when)}{where}." * (fewest < THIN)
        found.doubts.append(
            f"Working out the answer raised {count(len(set(lead.warnings)), 'warning')}.{sign} Ask "
            "the analyst what this means for the figures before you quote them."
        )
    else:
        left = [(int(one.at_risk(np.array([time]))[0]), where) for where, one in curves.items()]
        fewest, where = left[0] if left[0][0] < THIN else min(left)
        if fewest < THIN:
            found.doubts.append(f"{_people(fewest)} followed at {names.time(time)}{where}.")
    if analysis.by is not None and not lead.groups:
        found.doubts.append("The groups’ own risks could not be computed.")


def _fewest_cases(lead: Outcome, time: float) -> int:
    """The fewest steps by `time` in any curve quoted: the lost rows may all be from one group."""
    curves = [one.curve for one in (lead.everyone, *lead.groups.values())]
    return min(0 if curve is None else int((curve.times <= time).sum()) for curve in curves)


def _thinnest(series: Series, time: float) -> tuple[int, float]:
    """The fewest people at risk when the curve moves, up to `time`, and when that is."""
    times = np.array([time]) if series.curve is None else np.r_[series.curve.times, time]
    times = times[(times > series.start) & (times <= time)]
    if not len(times):
        return THIN, time
    followed = series.followed(times)
    return int(followed.min()), float(times[followed.argmin()])


def _people(number: int) -> str:
    return f"Only {count(number, 'person was', 'people were')}" if number else "Nobody was"
