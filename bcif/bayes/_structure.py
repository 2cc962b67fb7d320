"""A model apart from its people and priors: all that turns parameter values into curves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bcif._warnings import warn
from bcif.bayes._covariates import Covariates
from bcif.bayes._rates import Hazard, Parameters
from bcif.bayes._timeline import DEATH, DEATH_AFTER_ONSET, ONSET, Timeline
from bcif.copulas import Archimedean

type Values = Mapping[str, np.ndarray]  # posterior variable name -> draws on the first axis

MAX_TIMES = 2_000
_BATCH = 128  # draws per step: small enough for the arrays to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Structure:
    timeline: Timeline
    covariates: Covariates
    family: Archimedean | None  # None in an illness-death model
    frailty: bool
    unit: str
    last_exit: float

    @property
    def hazards(self) -> tuple[str, ...]:
        return (ONSET, DEATH) if self.family else (ONSET, DEATH, DEATH_AFTER_ONSET)

    @property
    def variables(self) -> list[str]:
        """The posterior variables that the likelihood depends on."""
        return [
            *(f"hazard_{name}" for name in self.hazards),
            *(f"beta_{name}" for name in self.covariates.encoders),
            *(["frailty_variance"] if self.frailty else []),
            *(["tau"] if self.family else []),
        ]

    def log_ratios(self, values: Values, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Log hazard ratios (draws, rows) for covariate `rows`."""
        return {
            name: values[f"beta_{name}"] @ rows[:, self.covariates.positions(name)].T
            for name in self.covariates.encoders
        }

    def parameters(self, values: Values, rows: np.ndarray | None = None) -> Parameters:
        """The draws in `values`, with a pattern for each of `rows`; the baseline if None."""
        log_ratios = {} if rows is None else self.log_ratios(values, rows)
        hazards = {
            name: Hazard(
                values[f"hazard_{name}"] * self.timeline.active(name),
                self.timeline.axis(name).width,
                log_ratios.get(name),
            )
            for name in self.hazards
        }
        if self.family:
            return Parameters(hazards, theta=self.family.theta(values["tau"][..., None]))
        return Parameters(hazards, values["frailty_variance"][..., None] if self.frailty else None)

    def evaluate(
        self, curve: Callable[[Parameters], np.ndarray], values: Values, row: np.ndarray
    ) -> np.ndarray:
        """`curve` at every draw, for one row of covariates."""
        values = dict(values)
        for name, log_ratio in self.log_ratios(values, row[None]).items():
            values[f"hazard_{name}"] = values[f"hazard_{name}"] * np.exp(log_ratio)
        with np.errstate(under="ignore"):
            parts = [curve(self.parameters(batch)) for batch in batches(values, _BATCH)]
        return np.concatenate(parts)

    def average(
        self,
        curve: Callable[[Parameters], np.ndarray],
        values: Values,
        rows: np.ndarray,
        weights: np.ndarray,
    ) -> np.ndarray:
        total = weights[0] * self.evaluate(curve, values, rows[0])
        for row, weight in zip(rows[1:], weights[1:], strict=True):
            total += weight * self.evaluate(curve, values, row)
        return total

    def checked_times(self, times: Any) -> np.ndarray:
        times = check_times(times)
        if times.max() > self.last_exit * (1 + 1e-9):
            warn(
                f"Follow-up ends at {self.last_exit:g} {self.unit}. Beyond it, up to "
                f"{times.max():g}, the curve assumes that the last interval's hazards go on."
            )
        return times


def check_times(times: Any) -> np.ndarray:
    try:
        values = np.atleast_1d(np.array(times, dtype=float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not values.size or not ((values >= 0) & (values < np.inf)).all():
        raise ValueError(f"times must be one or more finite numbers, 0 or later, not {times!r}.")
    if len(values) > MAX_TIMES:
        raise ValueError(f"times has {len(values):,} values; {MAX_TIMES:,} is the limit for a fit.")
    return values


def select(values: Values, draws: int | slice | np.ndarray) -> Values:
    return {name: np.asarray(value[draws]) for name, value in values.items()}


def batches(values: Values, size: int) -> list[Values]:
    count = len(values[f"hazard_{ONSET}"])
    return [select(values, slice(begin, begin + size)) for begin in range(0, count, size)]


def spread_draws(total: int, count: int) -> np.ndarray:
    """At most `count` positions, evenly spaced over all chains."""
    return np.unique(np.linspace(0, total - 1, min(count, total)).round().astype(int))
