"""What the two public likelihoods share."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from bcif.bayes.backend.arrays import checked_rates, sized
from bcif.bayes.backend.provenance import remember
from bcif.bayes.backend.shared import share_packed, share_table
from bcif.bayes.likelihood.cohort import CohortLikelihood
from bcif.bayes.likelihood.coreset import STRICT
from bcif.bayes.likelihood.sums import Kept, WeightedSum
from bcif.bayes.posterior.sandwich import warn_if_too_narrow
from bcif.bayes.processes.base import PARTICIPATION, Process
from bcif.bayes.processes.parameters import Parameters, as_is, make_parameters
from bcif.bayes.spec.clocks import DEATH_AFTER_ONSET, EXCESS, Timeline
from bcif.bayes.spec.observation import Observation
from bcif.core.numerics import Array
from bcif.data import CompetingRisksData, IllnessDeathData, access
from bcif.display.html import card

type Data = IllnessDeathData | CompetingRisksData
type By = Hashable | list[Hashable] | None


def column_names(by: By) -> list[Hashable]:
    return [] if by is None else by if isinstance(by, list) else [by]


class Likelihood:
    """What the two likelihoods share.

    Attributes
    ----------
    hazards : tuple of str
        The names of the hazards that `logp` and `pointwise` need.
    patterns : DataFrame
        One row per distinct value of the `by` columns. Anything given per pattern follows it.
    """

    hazards: tuple[str, ...]
    patterns: pd.DataFrame

    def __init__(
        self, data: Data, people: Observation, timeline: Timeline, process: Process, by: By
    ) -> None:
        self._data, self._cohort = data, CohortLikelihood(people, timeline, process)
        self.hazards = process.all_hazards(timeline)
        warn_if_too_narrow(people, f"A posterior built on {type(self).__name__}")
        self._pattern = np.zeros(len(people), dtype=np.int64)
        self.patterns = pd.DataFrame(index=[0])
        if by is not None:
            groups = list(access.groups(people.data, by).values())
            for number, rows in enumerate(groups):
                self._pattern[rows] = number
            table = access.table(people.data)[column_names(by)]
            self.patterns = table.iloc[[rows[0] for rows in groups]].reset_index(drop=True)
        self._patterns = self.patterns.copy()  # users may add columns to theirs

    @property
    def knots(self) -> np.ndarray:
        """The cut points in use, ascending, of shape (cuts,). There is one interval more."""
        return self._cohort.timeline.ages.knots

    @property
    def coords(self) -> dict[str, list[str]]:
        """The labels of the intervals, as a dict for ``pm.Model(coords=...)``.

        The keys are "interval" and, for a hazard by the time since onset, "duration_interval".
        """
        return {axis.dim: axis.labels() for axis in map(self._cohort.timeline.axis, self.hazards)}

    def _describe(self) -> tuple[str, list[str]]:
        people = self._cohort.observation
        return f"{type(self).__name__}: {len(people):,} people", [
            f'Conditioned on "{people.rule.name}" from {people.start:g} {people.data.unit}.',
            f"Hazards {', '.join(self.hazards)}, on {len(self.knots) + 1} intervals; "
            f"{len(self.patterns):,} covariate patterns.",
            *(f"Left out: {reason}." for reason in people.left_out),
            *people.notes,
        ]

    def __repr__(self) -> str:
        title, lines = self._describe()
        return "\n".join([title, *lines])

    def _repr_html_(self) -> str:
        return card(*self._describe())

    def _parameters(
        self,
        hazards: Mapping[str, Array],
        log_ratios: Mapping[str, Array] | None,
        association: dict[str, Any],
        participation: Array | None,
        xp: Any,
    ) -> Parameters:
        """From a user's arrays."""
        log_ratios, timeline = log_ratios or {}, self._cohort.timeline
        process = self._cohort.process
        if EXCESS in log_ratios:
            raise ValueError("The log ratio of death_after_onset serves excess too. Give only it.")
        if (process.participation == "estimate") != (participation is not None):
            raise ValueError('Give participation if, and only if, participation="estimate".')
        if process.participation is not None:
            rate = process.fixed.get(PARTICIPATION, participation)
            if xp is np:
                Process.check(process, {PARTICIPATION: np.asarray(rate)})
            association = association | {PARTICIPATION: rate}
        if set(hazards) != set(self.hazards) or not set(log_ratios) <= set(self.hazards):
            raise ValueError(
                f"The hazards are named {list(self.hazards)}, not {[*hazards, *log_ratios]}."
            )
        rates = {name: checked_rates(name, rate, timeline, xp) for name, rate in hazards.items()}
        log_ratios = {
            name: sized(values, len(self.patterns), f"log_ratios[{name!r}]", "pattern", xp)
            for name, values in log_ratios.items()
        }
        if EXCESS in rates and DEATH_AFTER_ONSET in log_ratios:
            log_ratios[EXCESS] = log_ratios[DEATH_AFTER_ONSET]
        share = as_is if xp is np else share_packed
        return make_parameters(timeline, rates, log_ratios, association, xp, share)

    @cached_property
    def _kept(self) -> Kept:
        cohort, pattern = self._cohort, self._pattern
        trials = [
            make_parameters(cohort.timeline, rates, {}, cohort.process.association(values))
            for rates, values in cohort.trials(cohort.crude())
        ]
        return cohort.compress(trials, STRICT, pattern, pattern, np.empty((0, len(pattern))))

    def _remember(
        self, hazards: Mapping[str, Array], log_ratios: Mapping[str, Array] | None, **others: Any
    ) -> None:
        given = {f"hazard_{name}": rate for name, rate in hazards.items()}
        given |= {f"log_ratio_{name}": ratio for name, ratio in (log_ratios or {}).items()}
        tensors = {k: pt.as_tensor(v) for k, v in (given | others).items() if v is not None}
        remember(self, pm.Model.get_context(error_if_none=False), tensors)

    def _logp(self, parameters: Parameters, compress: bool) -> Array:
        kept = self._kept if compress else self._cohort.everyone()
        return WeightedSum(self._cohort.terms, kept, self._pattern)(parameters, share_table)


def cohort_of(likelihood: Likelihood) -> CohortLikelihood:
    """For bcif's own use, so that the class offers users nothing that it might not keep."""
    return likelihood._cohort  # noqa: SLF001


def people_of(likelihood: Likelihood) -> tuple[Data, pd.DataFrame, np.ndarray]:
    """For bcif's own use: the data as given, the patterns, and each person's place among them."""
    return likelihood._data, likelihood._patterns, likelihood._pattern  # noqa: SLF001
