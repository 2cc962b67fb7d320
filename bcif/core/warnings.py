"""The one warning class, raised at the caller's own line."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_collector: ContextVar[list[str] | None] = ContextVar("bcif_warnings", default=None)


class BcifWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""


def warn(message: str) -> None:
    """Warn at the first frame outside bcif, or add to the open `collected()` list."""
    messages = _collector.get()
    if messages is None:
        warnings.warn(message, BcifWarning, skip_file_prefixes=(_PACKAGE,))
    else:
        messages.append(message)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gather bcif's warnings for a result to report. Unlike catch_warnings, it is thread-safe."""
    messages: list[str] = []
    token = _collector.set(messages)
    try:
        yield messages
    finally:
        _collector.reset(token)


@contextmanager
def relayed() -> Iterator[list[str]]:
    """As `collected`, but give them too, even after an error, which one of them may explain."""
    messages: list[str] = []
    try:
        with collected() as messages:
            yield messages
    finally:
        for message in messages:
            warn(message)
