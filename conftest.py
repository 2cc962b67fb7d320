"""What the examples in docstrings need. Each stands alone, so many begin with the same fit."""

import io
from contextlib import redirect_stdout
from functools import cache
from itertools import takewhile

import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@cache
def _names_after(statements):
    """The variables that these statements leave, each run only once after the same ones."""
    if not statements:
        return {"__name__": "__main__"}
    names = dict(_names_after(statements[:-1]))
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(statements[-1], "<example>", "single"), names)
    assert not printed.getvalue(), f"The example shows no output for: {statements[-1]}"
    return names


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_call(item):
    """Examples that open with the same lines share their result, up to the last slow call."""
    if not isinstance(item, pytest.DoctestItem):
        return
    test = item.dtest
    silent = takewhile(lambda one: not (one.want or one.options), test.examples[:-1])
    opening = [one.source for one in silent]
    while opening and "progressbar=False" not in opening[-1]:
        opening.pop()
    if opening:
        test.globs.update(_names_after(tuple(opening)))
        del test.examples[: len(opening)]
