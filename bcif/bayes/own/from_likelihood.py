"""The model that a public likelihood and some named draws amount to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bcif.bayes.backend.provenance import uses_behind
from bcif.bayes.likelihood.model import ModelLikelihood
from bcif.bayes.own.variables import Dimension, Need, Source
from bcif.bayes.own.verification import check_arguments
from bcif.bayes.parts.base import Likelihood, cohort_of, people_of
from bcif.bayes.posterior.sandwich import FEW_CLUSTERS, warn_of_few_clusters
from bcif.bayes.posterior.specification import Specification
from bcif.bayes.processes.base import PARTICIPATION, Process
from bcif.bayes.processes.copula.process import Copula
from bcif.bayes.processes.model_priors import Priors
from bcif.bayes.processes.structure import Structure
from bcif.bayes.spec.clocks import Timeline
from bcif.bayes.spec.covariates import Covariates
from bcif.bayes.spec.groups import FIRST
from bcif.bayes.spec.observation import Observation
from bcif.bayes.spec.patterns import PatternTable
from bcif.core.warnings import warn

_WHEN = {
    "tau": "a CopulaLikelihood",
    "frailty_variance": "a likelihood with frailty=True",
    PARTICIPATION: 'a likelihood with participation="estimate"',
}


@dataclass(frozen=True)
class Sources:
    """Where the user says that each of `logp`'s arguments is."""

    hazards: Mapping[str, Source] | None
    log_ratios: Mapping[str, Source] | None
    others: dict[str, Source]


def from_likelihood(
    likelihood: Likelihood, draws: xr.Dataset, sources: Sources
) -> tuple[Specification, dict[str, xr.DataArray], list[str]]:
    """The specification, its variables, and what to say of the model."""
    cohort, (data, patterns, of_person) = cohort_of(likelihood), people_of(likelihood)
    people, timeline, process = cohort.observation, cohort.timeline, cohort.process
    table = PatternTable.learn(patterns, of_person, [])
    dimension = Dimension("pattern", table.labels, "likelihood.patterns", _spellings(patterns))
    wanted = _hazards(likelihood, timeline, sources.hazards)
    wanted += _log_ratios(process, dimension, draws, sources.log_ratios)
    wanted += _others(process, dimension, sources.others)
    found = {need.name: need.read(source, draws) for need, source in wanted}

    uses = uses_behind(likelihood, draws)
    estimated = {name: one for name, one in found.items() if name not in process.fixed}
    check_arguments(uses, estimated, draws)
    with_ratios = [name for name in process.hazards if f"log_ratio_{name}" in found]
    if isinstance(process, Copula):
        tau = found["tau"].to_numpy()
        fixed = float(tau.flat[0]) if np.ptp(tau) == 0 else None
        process = replace(process, tau=fixed, tau_by_pattern=fixed is None and tau.ndim == 3)
        if not process.tau_by_pattern:
            found["tau"] = found["tau"].isel(pattern=0, drop=True, missing_dims="ignore")
            found["theta"] = found["tau"].copy(data=process.family.theta(found["tau"].to_numpy()))
    differs = [*with_ratios, *["tau"] * process.tau_by_pattern]
    if len(patterns) > 1 and not differs and not uses and sources.log_ratios is None:
        raise ValueError(
            f"The likelihood has by={table.by}, and nothing in the draws is known to differ by "
            'pattern. Name it, as in log_ratios={"onset": "effect"}, or pass log_ratios={} if '
            "logp was given none."
        )
    if with_ratios and not table.by:  # a ratio that everyone shares belongs to the hazard
        _absorb(found, likelihood, with_ratios)
        differs = []

    covariates, matrix = Covariates(None, {}), np.empty((len(people), 0))
    warn_of_few_clusters(people, covariates, matrix)
    lines = ["The priors and the form of the hazards are those of your own model."]
    if differs:
        covariates = replace(covariates, patterns=replace(table, hazards=with_ratios))
        matrix = (FIRST + of_person[:, None]).astype(float)
        lines.append(f"Differing between the {len(patterns):,} {table.term}: {', '.join(differs)}.")
        _warn_if_patterns_are_clusters(people, of_person)
        if with_ratios and people.rule.learns_from_past and people.begins > 0:
            warn(
                'Under "alive", your log ratios of onset also act before the start, where they '
                "describe survivors. If the patterns differ in how the ill die, their effects on "
                'onset and on death are biased. Fit with condition="history" and compare, or use a '
                "packaged model, which gives that time effects of its own."
            )
    structure = Structure(process, timeline, covariates, data.unit, *people.span)
    model = Specification(data, ModelLikelihood(people, structure, matrix), Priors({}, frozenset()))
    return model, found, lines


def _spellings(patterns: pd.DataFrame) -> list[list[str]]:
    columns = [[str(cell) for cell in column] for _, column in patterns.items()]
    if len(columns) < 2:
        return columns
    return [*columns, [str(row) for row in patterns.itertuples(index=False, name=None)]]


def _by_hazard(given: Any, keyword: str, names: tuple[str, ...]) -> dict[str, Source]:
    if not isinstance(given, Mapping):
        raise TypeError(f'{keyword} must be a dict such as {{"onset": "name"}}, not {given!r:.60}.')
    if not set(given) <= set(names):
        raise ValueError(f"The keys of {keyword} must be among {list(names)}, not {list(given)}.")
    return dict(given)


def _hazards(likelihood: Likelihood, timeline: Timeline, given: Any) -> list[tuple[Need, Source]]:
    given, wanted = _by_hazard({} if given is None else given, "hazards", likelihood.hazards), []
    for name in likelihood.hazards:
        axis = timeline.axis(name)
        dimension = Dimension(axis.dim, axis.labels(), f"likelihood.coords[{axis.dim!r}]")
        need = Need(f"hazard_{name}", f'hazards={{{{"{name}": {{}}}}}}', dimension, low=0.0)
        wanted.append((need, given.get(name, need.name)))
    return wanted


def _log_ratios(
    process: Process, dimension: Dimension, draws: xr.Dataset, given: Any
) -> list[tuple[Need, Source]]:
    if given is None:
        given = {h: f"log_ratio_{h}" for h in process.hazards if f"log_ratio_{h}" in draws}
    return [
        (Need(f"log_ratio_{name}", f'log_ratios={{{{"{name}": {{}}}}}}', dimension), source)
        for name, source in _by_hazard(given, "log_ratios", process.hazards).items()
    ]


def _others(
    process: Process, dimension: Dimension, given: dict[str, Source]
) -> list[tuple[Need, Source]]:
    for name in given:
        if name not in process.variables or name in process.fixed:
            raise ValueError(f"{name}= applies only to {_WHEN[name]}. Leave it out.")
    wanted = []
    for name in process.variables:
        low, high = process.range(name)
        low = np.finfo(float).tiny if name == PARTICIPATION else low
        need = Need(name, f"{name}={{}}", dimension if name == "tau" else None, low, high, True)
        default = process.fixed.get(name, low if low == high else name)
        wanted.append((need, given.get(name, default)))
    return wanted


def _absorb(found: dict[str, xr.DataArray], likelihood: Likelihood, names: list[str]) -> None:
    timeline = cohort_of(likelihood).timeline
    for name in names:
        ratio = np.exp(found.pop(f"log_ratio_{name}").to_numpy())
        for hazard in timeline.clocks if name in timeline.clocks else [name]:
            found[f"hazard_{hazard}"] = found[f"hazard_{hazard}"] * ratio


def _warn_if_patterns_are_clusters(people: Observation, of_person: np.ndarray) -> None:
    if people.cluster is None:
        return
    pairs = len(np.unique(np.column_stack([of_person, people.cluster]), axis=0))
    if pairs < min(FEW_CLUSTERS / 2 * (of_person.max() + 1), len(people) / 1.5):
        warn(
            "Each pattern holds only a few clusters. If the patterns have effects of their own, "
            "those and cluster= allow for the same dependence, and together make the intervals too "
            "narrow. Keep one, or cluster by a far smaller unit."
        )
