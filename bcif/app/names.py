"""What the page calls the disease, the time scale and the groups."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from bcif.core.estimands import as_heading, event_name
from bcif.data import CompetingRisksData, IllnessDeathData, access
from bcif.data.problems import listing, show
from bcif.display.html import format_number

_AGE = re.compile(r"(attained )?age", re.IGNORECASE)
_SINCE = re.compile(r"(?:\w+ )?(?:since|from|after) (.+)", re.IGNORECASE)


@dataclass(frozen=True)
class Names:
    """The user's names, and wording that reads well with or without them."""

    unit: str
    disease: str  # or, in survival data, the event
    time_scale: str | None = None
    groups: Mapping[Hashable, str] = field(default_factory=dict)  # every group's, in order
    named: frozenset[Hashable] = frozenset()  # the groups whose names the user gave
    cause: Any = None  # of competing-risks data: the one that the page opens with

    @property
    def is_age(self) -> bool:
        return bool(_AGE.fullmatch(self.time_scale or ""))

    @property
    def axis(self) -> str:
        return f"{as_heading(self.time_scale or 'time')} ({self.unit})"

    @property
    def scale(self) -> str:
        """The time scale within a sentence."""
        if self.is_age:
            return "age"
        return f"time since {self._origin}" if self._origin else "time"

    @property
    def _origin(self) -> str | None:
        since = _SINCE.fullmatch(self.time_scale or "")
        return since[1] if since else None

    def time(self, time: float) -> str:
        """What follows "by" or "at": "age 80", "5 years after transplant" or "80 years"."""
        if time == 0:
            return "birth" if self.is_age else self._origin or "the start"
        if self.is_age and self.unit == "years":
            return f"age {format_number(time)}"
        span = self.span(time)
        if self.is_age:
            return f"{span} of age"
        return f"{span} after {self._origin}" if self._origin else span

    def span(self, length: float) -> str:
        return (
            f"{format_number(length)} {self.unit.removesuffix('s') if length == 1 else self.unit}"
        )

    def among(self, label: Hashable) -> str:
        name = self.groups[label]
        return f"among {name}" if label in self.named else f"where {name}"


def check_names(
    data: Any,
    by: Any,
    disease: str | None = None,
    time_scale: str | None = None,
    group_names: Mapping[Any, str] | None = None,
) -> Names:
    disease = None if disease is None else _check_name(disease, "disease")
    time_scale = None if time_scale is None else _check_name(time_scale, "time_scale")
    cause = None
    if isinstance(data, CompetingRisksData):
        cause = _leading_cause(data, disease)
        disease = None if cause is None else event_name(cause)
    usual = "the disease" if isinstance(data, IllnessDeathData) else "the event"
    groups, named = _groups(data, by, group_names)
    return Names(data.unit, disease or usual, time_scale, groups, named, cause)


def _check_name(name: object, argument: str) -> str:
    if not isinstance(name, str):
        raise TypeError(f"{argument} must be text; got {name!r}.")
    if not name.strip():
        raise ValueError(f"{argument} is blank. Give a name, or leave it out.")
    return " ".join(name.split())


def _leading_cause(data: CompetingRisksData, disease: str | None) -> Any:
    if disease is None:
        return next(iter(data.causes), None)
    for cause in data.causes:
        if _is_spelt(cause, disease):
            return cause
    raise ValueError(
        f"For competing risks, disease is the cause that the report opens with, and {disease!r} is "
        f"none of {listing(data.causes)}. To name the causes, put their names in "
        "the column of causes."
    )


def _groups(data: Any, by: Any, given: Any) -> tuple[dict[Hashable, str], frozenset[Hashable]]:
    if by is None:
        if given is not None:
            raise ValueError("group_names needs by, the column whose labels it names.")
        return {}, frozenset()
    if not isinstance(given, Mapping | None):
        raise TypeError(
            f"group_names must be a dict such as {{0: 'women', 1: 'men'}}; got {given!r}."
        )
    labels, named = list(access.groups(data, by)), dict[Hashable, str]()
    for key, name in (given or {}).items():
        found = [one for one in labels if one == key] or [o for o in labels if _is_spelt(o, key)]
        if not found:
            raise ValueError(
                f"group_names has the label {show(key)}, which {by!r} does not hold. Its labels "
                f"are {listing(labels)}."
            )
        if found[0] in named:
            raise ValueError(f"group_names names the label {show(found[0])} twice. Keep one.")
        named[found[0]] = _check_name(name, f"The name of {show(key)} in group_names")
    names = {label: named.get(label) or _unnamed(by, label) for label in labels}
    for name in named.values():
        if len(same := [label for label in labels if names[label] == name]) > 1:
            raise ValueError(
                f"group_names gives the name {name!r} to {listing(same)}. Give each its own; to "
                "merge groups, recode the column."
            )
    return names, frozenset(named)


def _is_spelt(label: Any, text: object) -> bool:
    """The command line has only text, in which 1.0 may be typed as 1."""
    return text in (str(label), _spelling(label))


def _spelling(label: Any) -> str:
    return str(label).removesuffix(".0") if isinstance(label, float) else str(label)


def _unnamed(by: Any, label: Any) -> str:
    several = isinstance(by, list) and isinstance(label, tuple)
    columns = by if isinstance(by, list) else [by]
    pairs = zip(columns, label if several else [label], strict=True)
    return ", ".join(f"{column} = {_spelling(value)}" for column, value in pairs)
