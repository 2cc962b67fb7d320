"""One way to read a curve, whether a closed form or a model gave it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bcif.app.wording import percent
from bcif.core.ties import snap_to
from bcif.data import access
from bcif.display.report_plots import Line
from bcif.reference import Curve
from bcif.reference.counting.risk_tables import THIN, RiskSet
from bcif.reference.results.curve import parts_of

POINTS = 120  # of a drawn curve

type Table = Callable[[np.ndarray], pd.DataFrame]  # time, estimate, lower and upper


class Risk(NamedTuple):
    time: float
    value: float
    lower: float
    upper: float

    @property
    def known(self) -> bool:
        return not np.isnan(self).any()

    @property
    def limits(self) -> str:
        return f"{percent(self.lower)} to {percent(self.upper)}" if self.known else "–"

    def __str__(self) -> str:
        return f"{percent(self.value)} ({self.limits})" if self.known else "–"


@dataclass(frozen=True, eq=False)
class Series:
    """A curve for those in the state `given` at `start`."""

    name: str
    given: str
    start: float
    end: float
    pointwise: Table
    simultaneous: Table
    risk_set: RiskSet
    curve: Curve | None = None  # if it is a closed form

    @classmethod
    def of_curve(cls, curve: Curve, ci_prob: float, random_seed: int) -> "Series":
        def band(times: np.ndarray) -> pd.DataFrame:
            """As far as enough people remain, even past the last event."""
            usual = curve.band(ci_prob=ci_prob, random_seed=random_seed)
            solid = parts_of(curve).follow_up.at_risk(times) >= THIN
            later = times[solid & (times > usual["time"].max()) & (times <= curve.end)]
            if not len(later):
                return usual
            return curve.band(stop=later[-1], ci_prob=ci_prob, random_seed=random_seed)

        about = curve.method, curve.estimand.given, curve.start, curve.end
        pointwise = partial(curve.summary, ci_prob=ci_prob)
        return cls(*about, pointwise, band, parts_of(curve).follow_up.risk, curve)

    @classmethod
    def of_fit(cls, fit: Any, quantity: str, name: str, ci_prob: float) -> "Series":
        """`quantity` is a method of the fit. Like a closed form, the curve ends with follow-up."""
        from bcif.bayes.posterior.summaries import credible_band

        data = access.since(fit.model.data, fit.start)[0]
        given, end = "alive" if fit.condition == "alive" else "healthy", float(data.time.max())
        exit = data.time if given == "alive" else np.minimum(data.onset_time, data.time)
        seen = exit >= data.entry

        def table(simultaneous: bool, times: np.ndarray) -> pd.DataFrame:
            draws = getattr(fit, quantity)(np.minimum(times, end))
            found = credible_band(draws, ci_prob=ci_prob, simultaneous=simultaneous)
            found.loc[times > end, ["estimate", "lower", "upper"]] = np.nan
            return found.assign(time=times)

        risk_set = RiskSet(data.entry[seen], exit[seen], not data.has_entry)
        tables = partial(table, False), partial(table, True)
        return cls(name, given, fit.start, end, *tables, risk_set)

    def risks(self, times: np.ndarray) -> list[Risk]:
        table = self.pointwise(times)[["time", "estimate", "lower", "upper"]]
        rows = table.to_numpy(dtype=float, copy=True)
        # A curve stays at 0 until someone joins, and at its last value once all have had an event.
        unseen = (times > self.start) & (self.followed(times) == 0)
        early = (times <= self.risk_set.entries.min()) & (rows[:, 1] % 1 == 0)
        unseen &= early | (times > self.end)
        rows[unseen, 1:] = np.nan
        return [Risk(*row) for row in rows.tolist()]

    @property
    def patchy(self) -> bool:
        """Whether it is of a group that was hardly followed for a stretch, and so is biased."""
        group = None if self.curve is None else parts_of(self.curve).follow_up.sample.group
        return bool(group and group.biases)

    def at(self, time: float) -> Risk:
        return self.risks(np.array([time]))[0]

    def followed(self, times: np.ndarray) -> np.ndarray:
        """The numbers at risk, with the tie rule applied to the times asked for."""
        risk = self.risk_set
        return risk(snap_to(snap_to(times, risk.entries), risk.exits))

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """At the start it counts those who enter then."""
        counts, entrants = self.followed(times), self.risk_set(np.nextafter(times, np.inf))
        return np.where((times == self.start) & (counts == 0), entrants, counts)

    def line(self, label: str, times: np.ndarray, shade: str | None, **options: Any) -> Line:
        """From the start to the last of `times`, shaded "pointwise" or "simultaneous"."""
        grid = self._grid(times)
        if shade == "pointwise" or self.curve is None:
            table = self.pointwise(grid)
        else:  # its standard errors would be wasted
            table = pd.DataFrame({"time": grid, "estimate": self.curve.at(grid)})
        limits = table if shade == "pointwise" else None
        if shade == "simultaneous":
            limits = self.simultaneous(grid)
            limits = limits[limits["time"].between(grid[0], grid[-1])]
        return Line(label, table, limits, steps=self.curve is not None, **options)

    def _grid(self, times: np.ndarray) -> np.ndarray:
        first = min(self.start, times.min())
        last = max(first, min(self.end, times.max()))
        grid = np.linspace(first, last, POINTS)
        if self.curve is not None:
            jumps = self.curve.times[(self.curve.times > first) & (self.curve.times < last)]
            grid = jumps if len(jumps) <= POINTS else grid
        return np.unique(np.r_[first, grid, times[times < last], last])
