"""The density of a path under a copula."""

from dataclasses import dataclass, field

import numpy as np

from bcif.bayes.processes.kernels import Kernel
from bcif.bayes.processes.parameters import Parameters
from bcif.bayes.processes.rates import Table, place
from bcif.bayes.spec.clocks import DEATH, ONSET
from bcif.copulas import Archimedean
from bcif.core.numerics import Array, log1mexp, ordered

_SMALLEST_GAP = 1e-9


@dataclass(frozen=True)
class Wedge(Kernel):
    """log S_XY(`onset`, `time`), differentiated in each cumulative hazard whose event was seen."""

    family: Archimedean = field(hash=False)  # a user's own may have no hash

    def tables(self, columns: Table) -> dict[str, Table]:
        ages = self.timeline.ages
        rows = {name: columns[name] for name in ("pattern", "ill", "died")}
        rows |= place("onset", ages, columns["onset"]) | place("time", ages, columns["time"])
        return {"rows": rows}

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        rows = tables["rows"]
        return self.family.log_derivative(
            parameters.hazards[ONSET].cumulative(rows, "onset"),
            parameters.hazards[DEATH].cumulative(rows, "time"),
            rows["ill"],
            rows["died"],
            parameters.theta_at(rows),
            parameters.xp,
        )


@dataclass(frozen=True)
class Slab(Kernel):
    """log(S_XY(`after`, `time`) - S_XY(`by`, `time`)), differentiated in death if `died`."""

    family: Archimedean = field(hash=False)
    unseen: bool  # whether onset may come at any time past `after`, so that nothing is taken away
    split: bool  # whether the onsets up to `enrolled` count as much as the ill participate

    def tables(self, columns: Table) -> dict[str, Table]:
        ages, rows = self.timeline.ages, {name: columns[name] for name in ("pattern", "died")}
        for name in ("after", "by", "time", *["enrolled"] * self.split):
            rows |= place(name, ages, columns[name])
        return {"rows": rows | {"undated": (columns["after"] == 0).astype(int)}}

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        xp, rows, onset = parameters.xp, tables["rows"], parameters.hazards[ONSET]
        b, theta = parameters.hazards[DEATH].cumulative(rows, "time"), parameters.theta_at(rows)

        def log_f(a: Array, ill: int = 0) -> Array:
            return self.family.log_derivative(a, b, ill, rows["died"], theta, xp)

        def between(begin: str, end: str) -> Array:
            low, high = onset.cumulative(rows, begin), onset.cumulative(rows, end)
            gap = log_f(high) - (whole := log_f(low))
            # A gap this small is mostly rounding: the density at the middle is a better guide.
            tiny = gap > -_SMALLEST_GAP
            narrow = log_f((low + high) / 2, 1) + xp.log(high - low)
            return xp.where(tiny, narrow, whole + log1mexp(xp.where(tiny, -1.0, gap), xp))

        first = "enrolled" if self.split else "after"
        value = log_f(onset.cumulative(rows, first)) if self.unseen else between(first, "by")
        if not self.split:
            return value
        prevalent = between("after", "enrolled") + xp.log(parameters.participation)
        value = xp.where(xp.isnan(value), -np.inf, value)  # past the end of the support
        low, high = ordered(value, prevalent, xp)
        return high + xp.log1p(xp.exp(low - high))


@dataclass(frozen=True)
class Entrant(Kernel):
    """log P(alive at `time`), the ill counting as much as they participate."""

    family: Archimedean = field(hash=False)

    def tables(self, columns: Table) -> dict[str, Table]:
        rows = place("time", self.timeline.ages, columns["time"])
        return {"rows": rows | {"pattern": columns["pattern"]}}

    def values(self, parameters: Parameters, tables: dict[str, Table]) -> Array:
        xp, rows = parameters.xp, tables["rows"]
        rate: Array = parameters.participation
        a, b = (parameters.hazards[name].cumulative(rows, "time") for name in (ONSET, DEATH))
        healthy = self.family.log_derivative(a, b, 0, 0, parameters.theta_at(rows), xp)
        return xp.log(rate + (1 - rate) * xp.exp(healthy + b)) - b


def vanishes_at_zero(family: Archimedean) -> bool:
    """Whether the family's density vanishes where a cumulative hazard is zero, as Gumbel's does."""
    theta = family.theta(0.25 * family.tau_range[0] + 0.75 * family.tau_range[1])
    return bool(family.log_slope(1e-12, theta) < family.log_slope(1e-9, theta) - 1e-3)
