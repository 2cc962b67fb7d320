"""The whole analysis as one call."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcif.app.analysis import Analysis
from bcif.app.names import check_names
from bcif.app.outline import write_sections
from bcif.core.arguments import (
    check_ci_prob,
    check_data,
    check_seed,
    check_time_count,
    check_times,
    check_whole,
)
from bcif.core.files import atomic_path
from bcif.core.grids import round_times
from bcif.core.warnings import warn
from bcif.data import CompetingRisksData, IllnessDeathData, SurvivalData, access
from bcif.display.report import Section, render

MAX_TIMES = 100


@dataclass(frozen=True, repr=False)
class Report:
    """One self-contained page, as `report` returns it.

    Attributes
    ----------
    html : str
    findings : tuple of str
        The sentences at the top of the page.
    problems : tuple of str
        Every warning in the page, and every part that could not be computed.
    """

    html: str
    findings: tuple[str, ...]
    problems: tuple[str, ...]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a file."""
        with atomic_path(path) as scratch:
            scratch.write_text(self.html, encoding="utf-8")

    def __repr__(self) -> str:
        problems = [f"Warning: {problem}" for problem in self.problems]
        return "\n".join(["Report", *self.findings, *problems])

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles away from the notebook's.
        style = "width:100%;height:40em;border:1px solid #ccc"
        return f'<iframe title="Report" style="{style}" srcdoc="{escape(self.html)}"></iframe>'


def report(
    data: IllnessDeathData | CompetingRisksData | SurvivalData,
    path: str | os.PathLike[str] | None = None,
    *,
    by: str | None = None,
    start: float | None = None,
    times: ArrayLike | None = None,
    title: str | None = None,
    disease: str | None = None,
    time_scale: str | None = None,
    group_names: Mapping[Any, str] | None = None,
    models: bool = True,
    draws: int = 1000,
    ci_prob: float = 0.95,
    random_seed: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> Report:
    """Run the standard analysis and lay it out as one HTML page that needs no other file.

    The page has the cohort and its checks, reference curves with bands, and a methods paragraph.
    Illness-death data add the association, both Bayesian models, their agreement with the closed
    forms, and the sensitivity of net survival to tau. Warnings appear in the page, and a part that
    cannot be computed says why.

    Parameters
    ----------
    data
        The cohort.
    path : str or path, optional
        Where to write the page. Without it nothing is written until `Report.save`.
    by : str, optional
        A column of groups, each of which gets its own reference curves.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    times : array_like, optional
        The rows of the tables; by default a few round times.
    title : str, optional
    disease : str, optional
        What to call the disease within a sentence, such as ``"heart failure"``. For survival data
        it names the event. For competing risks it is the cause that the page opens with.
    time_scale : str, optional
        What time measures, such as ``"Age"`` or ``"Time since transplant"``.
    group_names : dict, optional
        Names for the labels in `by`, such as ``{0: "women", 1: "men"}``.
    models : bool
        False leaves out the Bayesian sections, which take nearly all the time.
    draws : int
        Posterior draws in each of four chains.
    ci_prob : float
    random_seed : int, optional
        By default one is drawn. The page states it.
    executor : concurrent.futures.Executor, optional
        For the sensitivity analysis, which is too quick to gain from one.
    progressbar : bool

    Examples
    --------
    >>> import bcif
    >>> page = bcif.report(bcif.datasets.bmt(), by="group", models=False)
    >>> page.html.startswith("<!DOCTYPE html>")
    True
    """
    # Mistakes in the call are raised now, not minutes later or inside the page.
    check_data(data, "report", IllnessDeathData, CompetingRisksData, SurvivalData)
    random_seed = check_seed(random_seed)
    check_sampling(draws, random_seed)
    names = check_names(data, by, disease, time_scale, group_names)
    if path is not None:
        check_writable(path)
    analysis = Analysis(
        data,
        names,
        by=by,
        start=start,
        times=table_times(data, start, times),
        models=models,
        draws=draws,
        ci_prob=check_ci_prob(ci_prob),
        random_seed=random_seed,
        executor=executor,
        progressbar=progressbar,
    )
    page = compose(title or "Cohort report", write_sections(analysis))
    if path is not None:
        page.save(path)
    return page


def table_times(
    data: IllnessDeathData | CompetingRisksData | SurvivalData,
    start: float | None,
    times: ArrayLike | None,
) -> np.ndarray:
    """The times asked for, or round ones up to when nearly everyone has left."""
    followed, start, _ = access.since(data, start)
    if times is None:
        return round_times(start, float(np.quantile(followed.time, 0.99)), count=8)
    grid = np.unique(check_times(times))
    check_time_count(grid, MAX_TIMES)
    return grid


def check_sampling(draws: int, random_seed: int) -> None:
    check_whole(draws, "draws")
    check_seed(random_seed)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise what writing to `path` would raise, and leave it as it is."""
    with suppress(_Trial), atomic_path(path) as scratch:
        scratch.touch()
        raise _Trial


class _Trial(Exception):
    pass


def compose(title: str, sections: list[Section]) -> Report:
    def texts(kind: str) -> list[str]:
        return [text for section in sections for text in section.texts(kind)]

    if missing := texts("missing"):
        warn(f"The report lacks {len(missing)} of its parts, and says why. First: {missing[0]}")
    problems = dict.fromkeys(texts("warning") + missing)
    return Report(render(title, sections), tuple(texts("finding")), tuple(problems))
