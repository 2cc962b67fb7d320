"""Net survival across values of Kendall's tau."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bcif.app.analysis import Analysis
from bcif.app.wording import percent
from bcif.app.writing import attempt, call
from bcif.checks import Sensitivity, sensitivity
from bcif.display.report import Section
from bcif.display.report_plots import as_percent, label, new_axes

TAUS = (0, 0.25, 0.5, 0.75)


def write(analysis: Analysis) -> Section:
    section = Section("What if nobody died first?")
    section.add(
        "text",
        f"Some studies quote the chance of staying free of {analysis.names.disease} if nobody died "
        "first, called net survival. It rests on illness that death forestalled, so on an "
        "assumption that no data can test: how closely illness and death go together. Kendall’s "
        "τ measures that, from 0 for no link to 1, and here it alone is varied. The answer on the "
        "first page does not depend on it.",
    )
    with attempt(section, "The sensitivity analysis"):
        if not analysis.fits:
            raise ValueError("It needs one of the Bayesian models, and neither could be fitted.")
        # The illness-death model comes first, and assumes no copula for the onsets seen.
        name = analysis.best_model or next(iter(analysis.fits))
        found = sensitivity(
            analysis.fits[name],
            taus=TAUS,
            times=analysis.times,
            ci_prob=analysis.ci_prob,
            executor=analysis.executor,
            progressbar=analysis.progressbar,
        )
        start, disease = analysis.names.time(analysis.fits[name].start), analysis.names.disease
        section.add("text", f"It describes people who are alive and free of {disease} at {start}.")
        _show(analysis, section, found)
        typed = call("bcif.sensitivity", "fit", taus=TAUS, times=analysis.times)
        section.add("call", f"{typed}  # of the {name}")
        analysis.methods.append(
            f"Net survival was computed from each draw of the {name} (Rivest and Wells 2001), "
            f"under a Clayton copula with Kendall’s tau at {', '.join(map(str, TAUS))}."
        )
    return section


def _show(analysis: Analysis, section: Section, found: Sensitivity) -> None:
    names, times = analysis.names, analysis.times
    rows = found.table.query("quantity == 'net_survival'")
    time = max(times[times <= analysis.data.time.max()], default=times[0])
    time = next((one.risk.time for one in analysis.estimates.values()), time)
    net = rows[rows["time"] == time]
    section.add("finding", net_survival_range(net["tau"], net["mean"], names.time(time)))
    ax = found.plot(new_axes())
    label(ax, names.axis, f"Free of {names.disease}, if nobody died first")
    as_percent(ax)
    section.figure(
        ax, "Net survival at each τ. Any link at all gives a curve within Peterson’s bounds."
    )
    cells = rows.assign(
        cell=[
            f"{percent(row.mean)} ({percent(row.lower)} to {percent(row.upper)})"
            for row in rows.itertuples()
        ]
    )
    table = cells.pivot(index="time", columns="tau", values="cell").rename(
        columns="τ = {:g}".format
    )
    bounds = found.bounds.set_index("time")[["lower_bound", "upper_bound"]].map(percent)
    table["Peterson’s bounds"] = bounds["lower_bound"] + " to " + bounds["upper_bound"]
    table = table.rename_axis(index=names.axis, columns=None).reset_index()
    section.table(table, f"Net survival, with {analysis.level} intervals", "folded")


def net_survival_range(taus: ArrayLike, values: ArrayLike, when: str) -> str:
    """The lowest and highest values, and the tau of each."""
    net = pd.Series(np.asarray(values), index=np.asarray(taus)).dropna()
    low, high = (f"{percent(net[tau])} (τ = {tau:g})" for tau in (net.idxmin(), net.idxmax()))
    return (
        f"As τ goes from {net.index.min():g} to {net.index.max():g}, net survival at {when} lies "
        f"between {low} and {high}. No data can test net survival."
    )
