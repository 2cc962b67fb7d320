"""A model apart from its people and priors: all that turns parameter values into curves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from bcif.bayes.processes.base import Process
from bcif.bayes.processes.curves import Curves
from bcif.bayes.processes.parameters import GIVEN, Parameters
from bcif.bayes.processes.rates import Rates, rates_of
from bcif.bayes.spec.clocks import DEATH_AFTER_ONSET, EXCESS, Timeline
from bcif.bayes.spec.covariates import Covariates
from bcif.bayes.spec.draws import Values, batches, flatten
from bcif.bayes.spec.effects import Effect
from bcif.bayes.spec.hazard import Hazard
from bcif.bayes.spec.ratios import Intercepts, Proportional, Ratio, Varying
from bcif.core.arguments import check_time_grid
from bcif.core.warnings import warn

MAX_TIMES = 2_000
_BATCH = 128  # draws per step: small enough for the arrays to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Structure:
    process: Process
    timeline: Timeline
    covariates: Covariates
    unit: str
    last_exit: float
    dated_from: float = 0.0  # before this time the data tell only how many fell ill, not when

    @cached_property
    def hazards(self) -> dict[str, Hazard]:
        hazards = {h: Hazard.of(h, self.timeline, self.covariates) for h in self.process.hazards}
        if EXCESS in self.timeline.clocks:  # covariates multiply the sum of the two parts
            excess = Hazard.of(EXCESS, self.timeline, self.covariates)
            hazards[EXCESS] = replace(excess, ratios=hazards[DEATH_AFTER_ONSET].ratios)
        return hazards

    @property
    def ratios(self) -> list[Ratio]:
        """The effects of the covariates, each once."""
        return [effect for name in self.process.hazards for effect in self.hazards[name].ratios]

    @property
    def effects(self) -> list[Effect]:
        """The baselines, and then the rest."""
        return [*(hazard.baseline for hazard in self.hazards.values()), *self.ratios]

    @property
    def variables(self) -> list[str]:
        """The posterior variables that the likelihood depends on."""
        return [*(effect.variable for effect in self.effects), *self.process.variables]

    def completed(self, values: Values) -> dict[str, np.ndarray]:
        """Those variables, with stand-ins for any that may be left out."""
        found: dict[str, np.ndarray] = {}
        for effect in self.effects:
            found |= effect.completed(values)
        return found | {name: values[name] for name in self.process.variables}

    def values(self, draws: xr.Dataset) -> Values:
        """All that the curves depend on, with chains and draws on one axis."""
        new = [effect.new for effect in self.ratios if isinstance(effect, Intercepts)]
        return self.completed(
            flatten(draws, [name for name in self.variables + new if name in draws])
        )

    @property
    def coords(self) -> dict[str, list[str]]:
        return {dim: labels for effect in self.effects for dim, labels in effect.coords.items()}

    def curves(self, times: np.ndarray, since: float | None = None) -> Curves:
        """Of someone healthy at `since`, or by default of the population at the start."""
        timeline = self.timeline
        if since is None:
            since = timeline.start if timeline.begins < timeline.start else 0.0
        return self.process.curves(timeline, times, since)

    def log_ratios(self, values: Values, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Log hazard ratios (draws, rows, intervals) for covariate `rows`."""
        return {name: h.log_ratio(values, rows) for name, h in self.hazards.items() if h.ratios}

    def at_row(self, values: Values, row: np.ndarray, sign: float = 1.0) -> dict[str, np.ndarray]:
        """`values` with each baseline moved from covariates of zero to `row`, or with -1 back."""
        moved = dict(values)
        for name, log_ratio in self.log_ratios(values, row[None]).items():
            variable = self.hazards[name].baseline.variable
            moved[variable] = values[variable] * np.exp(sign * log_ratio[..., 0, :])
        return moved

    def parameters(self, values: Values, rows: np.ndarray | None = None) -> Parameters:
        """The draws in `values`, with a pattern for each of `rows`; the baseline if None."""
        log_ratios: dict[Ratio, np.ndarray] = {}
        if rows is not None:
            for effect in self.ratios:
                if isinstance(effect, Proportional):
                    log_ratios[effect] = effect.evaluate(values, rows)
                elif isinstance(effect, Varying):
                    log_ratios[effect] = effect.kinds(rows)[0] @ values[effect.variable]
        hazards = {
            name: Rates(hazard.baseline.evaluate(values), hazard.baseline.axis.width, None)
            if rows is None
            else rates_of(
                hazard,
                values[hazard.baseline.variable],
                hazard.baseline.axis.width,
                log_ratios,
                rows,
            )
            for name, hazard in self.hazards.items()
        }
        per_draw = {name: values[name][..., None] for name in self.process.variables}
        by_row = False
        if self.process.tau_by_pattern and rows is not None:
            per_draw["tau"], by_row = self._tau_at(values, rows), True
        association = self.process.association(per_draw)
        given = values[GIVEN][..., None] if GIVEN in values else None
        return Parameters(hazards, given=given, theta_by_pattern=by_row, **association)

    def _tau_at(self, values: Values, rows: np.ndarray) -> np.ndarray:
        assert self.covariates.patterns is not None
        return self.covariates.patterns.pick(values["tau"], rows[:, 0])

    def evaluate(
        self, curve: Callable[[Parameters], np.ndarray], values: Values, row: np.ndarray
    ) -> np.ndarray:
        """`curve` at every draw, for one row of covariates."""
        values = self.at_row(values, row)
        if self.process.tau_by_pattern:
            values = {**values, "tau": self._tau_at(values, row[None])[..., 0]}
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
        """`weights` is (draws, rows)."""
        total: Any = 0.0
        for row, weight in zip(rows, weights.T, strict=True):
            total += (weight * self.evaluate(curve, values, row).T).T
        return total

    def checked_times(self, times: Any) -> np.ndarray:
        times = check_time_grid(times, MAX_TIMES)
        if times.max() > self.last_exit * (1 + 1e-9):
            warn(
                f"Follow-up ends at {self.last_exit:g} {self.unit}. Beyond it, up to "
                f"{times.max():g}, the curve assumes that the last interval's hazards go on. "
                "Use earlier times, or report those values as an extrapolation."
            )
        if ((times > 0) & (times < self.dated_from * (1 - 1e-9))).any():
            warn(
                f"Most prevalent cases are undated, so before {self.dated_from:g} {self.unit} the "
                "shape of the curve comes from the model and not from the data. Use later times."
            )
        return times
