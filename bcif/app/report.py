"""The whole analysis as one call."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bcif.app.analysis import Analysis
from bcif.app.names import check_names
from bcif.app.outline import write_page
from bcif.app.writing import call
from bcif.core.arguments import (
    check_choice,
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
from bcif.display.report import Page, render

MAX_TIMES = 100


@dataclass(frozen=True, repr=False)
class Report:
    """One self-contained page, as `report` returns it. A notebook displays it.

    Attributes
    ----------
    html : str
        The whole page.
    findings : tuple of str
        Its main sentences: the answer, how far to trust it, and then each section's results.
    problems : tuple of str
        Every warning in the page, and every part that could not be computed.

    Examples
    --------
    >>> import bcif
    >>> page = bcif.report(bcif.datasets.bmt(), disease="relapse", times=[365], models=False)
    >>> page.findings[0].partition(", for")[0]
    'The risk of relapse by 365 days is about 1 in 5 (21.2%)'
    """

    html: str
    findings: tuple[str, ...]
    problems: tuple[str, ...]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a file, which needs no other to be read or printed.

        Parameters
        ----------
        path : str or path
            The file, in a folder that exists. One that is there already is replaced.

        Examples
        --------
        >>> import bcif, pathlib, tempfile
        >>> page = bcif.report(bcif.datasets.bmt(), models=False)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     page.save(pathlib.Path(folder) / "report.html")
        """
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
    given: str | None = None,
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
    """Run the standard analysis and lay it out as one HTML page, for a clinician to read.

    The first sheet has the answer, in three sentences and a figure, and how far to trust it. Then
    come the risks in full, the hazards and the cohort, and after those the checks and the models.
    Warnings, advice and the calls that give each result are in a box for the analyst.

    Parameters
    ----------
    data : IllnessDeathData, CompetingRisksData or SurvivalData
        The cohort.
    path : str or path, optional
        Where to write the page. Without it nothing is written until `Report.save`.
    by : str, optional
        A column of groups. Each gets its own curves, by the same method as the answer.
    start : float, optional
        The time at which the population is defined; by default the earliest entry.
    given : {"alive", "healthy"}, optional
        For illness-death data, whether to describe everyone alive at the start, or those free of
        the disease then. By default it is the alive, if the prevalent cases can be trusted.
    times : array_like, optional
        The rows of the tables; by default a few round times. The answer is for the last of them
        at which the number at risk is at least a tenth of its largest.
    title : str, optional
        The page's heading.
    disease : str, optional
        What to call the disease within a sentence, such as ``"heart failure"``. For survival data
        it names the event. For competing risks it is the cause that the page opens with, by
        default the first.
    time_scale : str, optional
        What time measures, such as ``"Age"`` or ``"Time since transplant"``. The unit is the
        data's own.
    group_names : dict, optional
        Names for the labels in `by`, such as ``{0: "women", 1: "men"}``.
    models : bool
        False leaves out the Bayesian models of illness-death data, which take nearly all the time.
    draws : int
        Posterior draws in each of four chains.
    ci_prob : float
        The level of every interval and band.
    random_seed : int, optional
        By default one is drawn. The page states it.
    executor : concurrent.futures.Executor, optional
        For the sensitivity analysis, which is too quick to gain from one.
    progressbar : bool
        Whether to show the progress of the models.

    Returns
    -------
    Report
        The page, with its main findings and its warnings as text.

    Examples
    --------
    >>> import bcif
    >>> page = bcif.report(
    ...     bcif.datasets.mgus2(),
    ...     by="sex",
    ...     times=[60, 120],
    ...     disease="progression",
    ...     time_scale="Time since diagnosis",
    ...     group_names={"F": "women", "M": "men"},
    ...     models=False,
    ... )
    >>> page.findings[2]
    'The risk is 7.4% (5.4% to 9.8%) among women and 5.5% (4.0% to 7.5%) among men.'
    """
    analysis = prepare(
        data,
        path,
        by=by,
        start=start,
        given=given,
        times=times,
        title=title,
        disease=disease,
        time_scale=time_scale,
        group_names=group_names,
        models=models,
        draws=draws,
        ci_prob=ci_prob,
        random_seed=random_seed,
        executor=executor,
        progressbar=progressbar,
    )
    page = compose(write_page(analysis))
    if path is not None:
        page.save(path)
    return page


def prepare(
    data: Any,
    path: str | os.PathLike[str] | None,
    *,
    executor: Executor | None = None,
    progressbar: bool,
    given: str | None = None,
    **options: Any,
) -> Analysis:
    """Check every argument of `report`, so that no mistake shows minutes later or in the page."""
    check_data(data, "report", IllnessDeathData, CompetingRisksData, SurvivalData)
    options["random_seed"] = check_seed(options["random_seed"])
    check_whole(options["draws"], "draws")
    named = {key: options[key] for key in ("by", "disease", "time_scale", "group_names")}
    names = check_names(data, **named)
    if path is not None:
        check_writable(path)
    times = table_times(data, options["start"], options["times"])
    options |= {"times": times, "ci_prob": check_ci_prob(options["ci_prob"])}
    title = "Cohort report" if options["disease"] is None else f"The risk of {names.disease}"
    settings = ("by", "start", "times", "models", "draws", "ci_prob", "random_seed")
    analysis = Analysis(
        data,
        names,
        title=options["title"] or title,
        call=call("bcif.report", "data", **options, given=given),
        given=None,
        file_warnings=list(access.warnings(data)),
        executor=executor,
        progressbar=progressbar,
        **{key: options[key] for key in settings},
    )
    return replace(analysis, given=_check_given(analysis, given))


def _check_given(analysis: Analysis, given: str | None) -> str | None:
    check_choice(given, "given", ("alive", "healthy", None))
    if given is None:
        return None
    if not analysis.illness_death:
        raise ValueError("given is for illness-death data, which tell the ill from the healthy.")
    if not analysis.data.has_entry and not analysis.start:
        if given == "healthy" and analysis.ill_at_zero:
            raise ValueError(
                'given="healthy" cannot be met, as onsets at time 0 count as new cases without an '
                "entry column. Add one of zeros, which makes them prevalent."
            )
        return None  # the two are the same people
    if given == "alive" and not analysis.uses_prevalent_cases:
        raise ValueError(
            'given="alive" needs a cohort that the ill could join (recruited="alive"), with usable '
            'dates of earlier onsets and follow-up after onset. Use given="healthy".'
        )
    return given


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


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise what writing to `path` would raise, and leave it as it is."""
    with suppress(_Trial), atomic_path(path) as scratch:
        scratch.touch()
        raise _Trial


class _Trial(Exception):
    pass


def compose(page: Page) -> Report:
    if missing := page.texts("missing"):
        warn(f"The report lacks {len(missing)} of its parts, and says why. First: {missing[0]}")
    answer, trust = page.opening
    points = [point for kind, point in trust.blocks if kind == "points"]
    failed = [text for one in points if one["tone"] in ("bad", "mended") for text in one["texts"]]
    first = [*answer.texts("finding"), *trust.texts("finding", "doubt"), *failed]
    later = [*page.plain, *page.technical]
    findings = [*first, *(text for section in later for text in section.texts("finding"))]
    problems = [*(text for one in later for text in one.texts("doubt")), *page.texts("warning")]
    return Report(render(page), tuple(findings), tuple(dict.fromkeys([*problems, *missing])))
