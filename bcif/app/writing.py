"""How every section reports a test, a warning, a failure or a call."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from bcif.core.warnings import collected
from bcif.display.html import p_value
from bcif.display.report import Section

LEVEL = 0.05


@contextmanager
def attempt(section: Section, what: str) -> Iterator[list[str]]:
    """Give the section the block's warnings, and its error too: the rest still stands."""
    with collected() as messages:
        try:
            yield messages
        except Exception as error:
            kind = "" if isinstance(error, ValueError) else f"{type(error).__name__}: "
            section.add("absent", f"{what} could not be computed. The analyst’s box says why.")
            section.add("missing", f"{what} could not be computed. {kind}{error}")
    section.add("warning", *messages)


def leave_out(section: Section, what: str, features: list[str]) -> None:
    """Name a part that does not apply to such data. That is no failure, so it is no warning."""
    section.add("text", f"{what} is left out, as it cannot allow for {' or '.join(features)}.")


def add_test(section: Section, p: float, claim: str, consequence: str) -> bool:
    """Whether there is evidence for the `claim`: if so as a doubt, and if not as plain text."""
    if np.isnan(p):
        raise ValueError("There are too few events.")
    if p < LEVEL:
        section.add("doubt", f"There is evidence {claim} ({p_value(p)}). {consequence}")
    else:
        section.add("text", f"There is no clear evidence {claim} ({p_value(p)}).")
    return p < LEVEL


def call(function: str, *arguments: str, **keywords: Any) -> str:
    """As a user would type it. Keywords that are None are left out."""
    given = [f"{name}={typed(value)}" for name, value in keywords.items() if value is not None]
    return f"{function}({', '.join([*arguments, *given])})"


def typed(value: Any) -> str:
    if isinstance(value, np.generic | np.ndarray):
        return typed(value.tolist())
    if isinstance(value, list):
        return f"[{', '.join(map(typed, value))}]"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{typed(key)}: {typed(one)}" for key, one in value.items()) + "}"
    if isinstance(value, str):
        return repr(value) if {"'", '"'} & set(value) else f'"{repr(value)[1:-1]}"'
    return repr(value).removesuffix(".0")
