"""The closed-form curves, for everyone and for each group."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from bcif.app.analysis import INCIDENT, SIMPLE, Analysis, Estimate
from bcif.app.writing import attempt, p_value
from bcif.core.estimands import as_heading
from bcif.core.warnings import collected
from bcif.data import IllnessDeathData, SurvivalData
from bcif.display.html import format_number
from bcif.display.report import Section, new_axes
from bcif.display.style import plain
from bcif.reference import (
    Curve,
    CurveGroups,
    aalen_johansen,
    cumulative_incidence,
    interval_incidence,
    kaplan_meier,
    pooled_incidence,
    zucker_gorfine,
)
from bcif.reference.results.curve import parts_of
from bcif.reference.results.unchecked import before_start

MAX_PLOTTED_GROUPS = 12
GAIN = 0.85  # of the default's standard error


@dataclass(frozen=True)
class _Wanted:
    heading: str
    estimator: Callable[..., Any]
    headline: bool = False  # the first curve that can be computed is one in any case
    role: str | None = None  # as a candidate for the estimate to quote


def write(analysis: Analysis) -> Section:
    section = Section("Reference curves")
    used: list[str] = []
    for wanted in _wanted(analysis):
        estimate = partial(wanted.estimator, analysis.data, start=analysis.start)
        section.add("heading", wanted.heading)
        with attempt(section, "The curve"):
            curve = estimate()
            _show_curve(analysis, section, curve, wanted, first=not used)
            used.append(curve.method)
        if wanted.role == SIMPLE and SIMPLE in analysis.estimates:
            _consider_zucker_gorfine(analysis, section, used)
        if analysis.by is not None:
            with attempt(section, "The curves by group"):
                _show_groups(analysis, section, estimate(by=analysis.by))
    if used:
        analysis.methods.append(
            f"Closed-form estimates ({'; '.join(dict.fromkeys(used))}) have {analysis.level} "
            "pointwise intervals and simultaneous multiplier bands. A person is at risk after "
            "entry and up to exit."
        )
    return section


def _wanted(analysis: Analysis) -> list[_Wanted]:
    data = analysis.data
    if isinstance(data, SurvivalData):
        return [_Wanted("Survival", kaplan_meier)]
    if isinstance(data, IllnessDeathData):
        healthy = partial(interval_incidence, given="healthy") if analysis.windows else None
        incident = _Wanted(
            "Onset, from incident cases only", healthy or aalen_johansen, role=INCIDENT
        )
        return [
            _Wanted("Onset", cumulative_incidence, role=SIMPLE),
            *([incident] if analysis.uses_prevalent_cases else []),
            _Wanted("Death without onset", partial(cumulative_incidence, cause="death")),
        ]
    causes = [
        _Wanted(f"Cause: {cause}", partial(cumulative_incidence, cause=cause), headline=True)
        for cause in data.causes
    ]
    return [*causes, _Wanted("Survival free of every cause", kaplan_meier)]


def _show_curve(
    analysis: Analysis, section: Section, curve: Curve, wanted: _Wanted, first: bool
) -> None:
    table, level = curve.summary(analysis.times, ci_prob=analysis.ci_prob), analysis.level
    unchecked = before_start(parts_of(curve))
    section.add("text", f"{curve.estimand} Estimator: {curve.method}.", *unchecked)
    # Quote the last time at which a tenth of the largest risk set remains.
    solid = table[table["at_risk"] >= table["at_risk"].max() / 10].dropna()
    if wanted.role and len(solid):
        row, of = solid.iloc[-1], curve.estimand
        if SIMPLE in analysis.estimates:  # the same time, so that the two can be compared
            row = table[table["time"] == analysis.estimates[SIMPLE].time].iloc[0]
        if (numbers := row[["time", "estimate", "lower", "upper"]]).notna().all():
            analysis.estimates[wanted.role] = Estimate(curve.method, of.given, of.start, *numbers)
    elif (wanted.headline or first) and len(solid):
        row, of = solid.iloc[-1], curve.estimand
        value = analysis.interval(row["estimate"], row["lower"], row["upper"])
        what = f"{as_heading(of.quantity)}, among those {of.given} at {of.start:g} ({of.unit})"
        finding = f"{what}: at {format_number(row['time'])}, {value}."
        section.add("finding", f"{finding} {of.note}" if of.note else finding)
    caption = f"{curve.method}, with a {level} simultaneous band."
    section.figure(_plot(analysis, curve, 1, label="Everyone"), caption)
    section.table(table, f"Estimates, with {level} pointwise intervals")


def _consider_zucker_gorfine(analysis: Analysis, section: Section, used: list[str]) -> None:
    """Recommend it where it is clearly more precise, and none of its own warnings applies."""
    data, simple = analysis.data, analysis.estimates[SIMPLE]
    suits = analysis.uses_prevalent_cases and data.prevalent.any() and simple.given == "alive"
    if not suits or analysis.windows or analysis.found.cases_differ:
        return
    with attempt(section, "Zucker and Gorfine's estimate"):
        with collected() as shared:
            pooled = pooled_incidence(data, start=analysis.start)
        with collected() as cautions:
            curve = zucker_gorfine(data, start=analysis.start)
        if set(cautions) - set(shared):
            return
        error, usual = (float(one.se(simple.time)) for one in (curve, pooled))
        if not error < GAIN * usual:
            return
        table = curve.summary(analysis.times, ci_prob=analysis.ci_prob)
        row = table[table["time"] == simple.time].iloc[0]
        section.add(
            "finding",
            f"For the oldest ages, zucker_gorfine is recommended, since the ill live long. At "
            f"{format_number(simple.time)} it gives "
            f"{analysis.interval(row['estimate'], row['lower'], row['upper'])}, with "
            f"{error / usual:.2f} of the default's standard error.",
        )
        section.table(table, "Zucker and Gorfine's (2026) estimates", folded=True)
        used.append(curve.method)


def _show_groups(analysis: Analysis, section: Section, groups: CurveGroups) -> None:
    if len(groups) <= MAX_PLOTTED_GROUPS:
        caption = f"By {analysis.by}, with a {analysis.level} simultaneous band for each group."
        section.figure(_plot(analysis, groups, len(groups)), caption)
    else:
        section.add("text", f"{len(groups)} groups are too many to draw: see the table.")
    table = groups.summary(analysis.times, ci_prob=analysis.ci_prob)
    section.table(table, f"Estimates by {analysis.by}", folded=True)
    if len(groups) > 1:
        with attempt(section, "The test of equal curves"):
            p = groups.test().pvalue
            section.add("text", f"Test that the groups have the same curve: {p_value(p)}.")


def _plot(analysis: Analysis, curves: Any, count: int, **options: Any) -> Any:
    options |= {"ci_prob": analysis.ci_prob, "random_seed": analysis.random_seed}
    if isinstance(curves, CurveGroups):
        curves = CurveGroups({analysis.names.groups[k]: one for k, one in curves.items()}, "Group")
    ax = curves.plot(new_axes(3.9 + 0.17 * count), band=True, at_risk=True, **options)
    ax.set_xlabel(plain(analysis.names.axis))
    ax.set_ylabel(ax.get_ylabel().replace("onset", plain(analysis.names.disease)))
    return ax
