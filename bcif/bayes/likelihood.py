"""The left-truncated likelihoods, as parts for any PyMC model."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bcif._numerics import Array
from bcif.bayes._coreset import STRICT, Precision, coreset, number_rows
from bcif.bayes._crude import Crude, crude_hazard
from bcif.bayes._people import People, select_people
from bcif.bayes._rates import Hazard, Parameters
from bcif.bayes._shared import Share, share_packed
from bcif.bayes._sums import Block, Kept, WeightedSum
from bcif.bayes._terms import Event, Term, copula_terms, illness_death_terms
from bcif.bayes._timeline import DEATH, DEATH_AFTER_ONSET, ONSET, Knots, Timeline, make_timeline
from bcif.copulas import Archimedean, get_family
from bcif.data import CompetingRisksData, IllnessDeathData
from bcif.display.html import card

type By = Hashable | list[Hashable] | None

_BLOCK = 20_000  # people per step of an exact evaluation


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

    def __init__(self, people: People, timeline: Timeline, terms: list[Term], by: By) -> None:
        self._people, self._timeline = people, timeline
        self._terms = [term for term in terms if len(term.rows)]
        self._pattern = np.zeros(len(people), dtype=np.int64)
        self.patterns = pd.DataFrame(index=[0])
        if by is not None:
            groups = list(people.data._groups(by).values())
            for number, rows in enumerate(groups):
                self._pattern[rows] = number
            table = people.data._table()[by if isinstance(by, list) else [by]]
            self.patterns = table.iloc[[rows[0] for rows in groups]].reset_index(drop=True)
        self._crudes: dict[str, Crude] = {}

    @property
    def knots(self) -> np.ndarray:
        """The cut points in use."""
        return self._timeline.ages.knots

    @property
    def coords(self) -> dict[str, list[str]]:
        """The labels of the intervals, for ``pm.Model(coords=...)``."""
        axes = map(self._timeline.axis, self.hazards)
        return {axis.dim: axis.labels() for axis in axes}

    def _describe(self) -> tuple[str, list[str]]:
        people = self._people
        return f"{type(self).__name__}: {len(people):,} people", [
            f'Conditioned on "{people.condition}" from {people.start:g} {people.data.unit}.',
            f"Hazards {', '.join(self.hazards)}, on {len(self._timeline.ages)} intervals; "
            f"{len(self.patterns):,} covariate patterns.",
            *(f"Left out: {reason}." for reason in people.left_out),
        ]

    def __repr__(self) -> str:
        title, lines = self._describe()
        return "\n".join([title, *lines])

    def _repr_html_(self) -> str:
        return card(*self._describe())

    def _crude(self, hazard: str, covariates: np.ndarray | None = None) -> Crude:
        if covariates is not None or hazard not in self._crudes:
            x = np.empty((len(self._people), 0)) if covariates is None else covariates
            marginal = DEATH_AFTER_ONSET not in self.hazards
            self._crudes[hazard] = crude_hazard(self._people, self._timeline, hazard, marginal, x)
        return self._crudes[hazard]

    def _parameters(
        self,
        hazards: Mapping[str, Array],
        log_ratios: Mapping[str, Array],
        xp: Any,
        share: Share = share_packed,
        **association: Any,
    ) -> Parameters:
        """Hazards before the start are set to zero, whatever was given."""
        timeline = self._timeline
        grid = {f"{name} width": timeline.axis(name).width for name in self.hazards}
        grid |= {f"{name} active": timeline.active(name) for name in self.hazards}
        grid = grid if xp is np else share("grid", grid)
        built = {
            name: Hazard(
                rate * grid[f"{name} active"], grid[f"{name} width"], log_ratios.get(name), xp
            )
            for name, rate in hazards.items()
        }
        return Parameters(built, xp=xp, **association)

    def _checked(
        self,
        hazards: Mapping[str, Array],
        log_ratios: Mapping[str, Array] | None,
        xp: Any,
        **association: Any,
    ) -> Parameters:
        """`_parameters` from a user's arrays."""
        log_ratios = log_ratios or {}
        if set(hazards) != set(self.hazards) or not set(log_ratios) <= set(self.hazards):
            raise ValueError(
                f"The hazards are named {list(self.hazards)}, not {[*hazards, *log_ratios]}."
            )
        rates = {}
        for name, rate in hazards.items():
            rate = sized(rate, len(self._timeline.axis(name)), f"hazard_{name}", "interval", xp)
            if xp is np and not ((rate >= 0) & (rate < np.inf)).all():
                raise ValueError(f"hazard_{name} must be finite and not negative, not {rate}.")
            rates[name] = rate
        log_ratios = {
            name: sized(values, len(self.patterns), f"log_ratios[{name!r}]", "pattern", xp)
            for name, values in log_ratios.items()
        }
        return self._parameters(rates, log_ratios, xp, **association)

    def _pointwise(self, parameters: Parameters, pattern: np.ndarray) -> np.ndarray:
        blocks = self._blocks(pattern, _BLOCK)
        return np.concatenate([block(parameters) for block in blocks], axis=-1)

    def _blocks(self, pattern: np.ndarray, size: int) -> Iterator[Block]:
        for begin in range(0, len(pattern), size):
            yield Block(self._terms, pattern, begin, min(begin + size, len(pattern)))

    def _trial_associations(self) -> list[dict[str, Any]]:
        raise NotImplementedError

    def _trial_rates(self) -> Iterator[tuple[dict[str, np.ndarray], dict[str, Any]]]:
        """Plausible parameters at which to check the compression, with uneven hazards."""
        for number, association in enumerate(self._trial_associations()):
            rates = {name: self._crude(name).rate for name in self.hazards}
            for shift, (name, rate) in enumerate(rates.items()):
                rates[name] = rate * np.exp(0.3 * np.cos(np.arange(len(rate)) + 2 * shift + number))
            yield rates, association

    @cached_property
    def _kept(self) -> Kept:
        trials = [self._parameters(rates, {}, np, **rest) for rates, rest in self._trial_rates()]
        no_covariates = np.empty((0, len(self._people)))
        return self._compress(trials, STRICT, self._pattern, self._pattern, no_covariates)

    def _compress(
        self,
        trials: list[Parameters],
        precision: Precision,
        pattern: np.ndarray,
        group: np.ndarray,
        smooth: np.ndarray,
    ) -> Kept:
        """Compress within each `group`, and across the `smooth` covariates (columns, people)."""
        kept = []
        for term in self._terms:
            size = len(term.rows)
            values = np.empty((len(trials), size))
            for begin in range(0, size, _BLOCK):
                part = slice(begin, begin + _BLOCK)
                tables = term.kernel.tables(term.select(part, pattern))
                with np.errstate(all="ignore"):
                    values[:, part] = [term.kernel.values(trial, tables) for trial in trials]
            cells = term.kernel.cells(term.select(slice(None), group))
            keys = [group[term.rows], *(c for c in cells.values() if c.dtype.kind == "i")]
            kept.append(
                coreset(
                    number_rows(keys, size),
                    np.array([term.columns[name] for name in term.varies]).reshape(-1, size),
                    smooth[:, term.rows],
                    values,
                    precision,
                    time_degree=1 if term.linear else 7,
                    degree=1 if isinstance(term.kernel, Event) else 7,
                )
            )
        return kept

    def _everyone(self) -> Kept:
        return [(np.arange(len(term.rows)), np.ones(len(term.rows))) for term in self._terms]

    def _logp(self, parameters: Parameters, compress: bool) -> Array:
        kept = self._kept if compress else self._everyone()
        return WeightedSum(self._terms, kept, self._pattern)(parameters)


def sized(values: Array, length: int, name: str, each: str, xp: Any) -> Array:
    """`values` as a vector of known length: compiled code does not check its indices."""
    vector: Array = np.asarray(values, dtype=float) if xp is np else pt.as_tensor(values)
    shape = vector.shape if xp is np else vector.type.shape
    if len(shape) != 1 or shape[0] not in (length, None):
        raise ValueError(f"{name} needs {length} values, one per {each}, not shape {shape}.")
    return vector if xp is np else pt.specify_shape(vector, (length,))


class IllnessDeathLikelihood(Likelihood):
    """The likelihood of an illness-death model with piecewise-constant hazards.

    Parameters
    ----------
    data : IllnessDeathData
    by : column name, or list of them
        Columns whose distinct values, the `patterns`, may have their own log hazard ratios.
    knots, duration_knots, clock, frailty, condition, start
        As in `bcif.IllnessDeathModel`.
    """

    hazards = (ONSET, DEATH, DEATH_AFTER_ONSET)

    def __init__(
        self,
        data: IllnessDeathData,
        *,
        by: By = None,
        knots: Knots = None,
        clock: str = "age",
        duration_knots: Knots = None,
        frailty: bool = False,
        condition: str | None = None,
        start: float | None = None,
    ) -> None:
        if not isinstance(data, IllnessDeathData):
            raise TypeError(
                f"An illness-death model needs IllnessDeathData, not {type(data).__name__}. "
                "For first events, use a copula model with tau fixed."
            )
        if not isinstance(frailty, bool | np.bool_):
            raise ValueError(f"frailty must be True (a gamma frailty) or False, not {frailty!r}.")
        self._frailty = frailty = bool(frailty)
        people = select_people(data, condition, start, needs_whole_path=frailty)
        timeline = make_timeline(people, knots, clock, duration_knots)
        super().__init__(people, timeline, illness_death_terms(people, timeline, frailty), by)

    def logp(
        self,
        hazards: Mapping[str, Array],
        *,
        log_ratios: Mapping[str, Array] | None = None,
        frailty_variance: Array | None = None,
        compress: bool = True,
    ) -> Array:
        """The total log-likelihood as a PyTensor scalar, for ``pm.Potential``.

        Parameters
        ----------
        hazards : mapping from hazard name to one rate per interval
        log_ratios : mapping from hazard name to one log hazard ratio per pattern, optional
        frailty_variance : scalar, if and only if the likelihood has a frailty
        compress : bool
            False sums over every person, at a cost that grows with their number.
        """
        association = self._association(frailty_variance, pt)
        parameters = self._checked(hazards, log_ratios, pt, **association)
        return self._logp(parameters, compress)

    def pointwise(
        self,
        hazards: Mapping[str, Array],
        *,
        log_ratios: Mapping[str, Array] | None = None,
        frailty_variance: float | None = None,
    ) -> np.ndarray:
        """Each person's exact log-likelihood, from numbers in place of `logp`'s tensors."""
        association = self._association(frailty_variance, np)
        parameters = self._checked(hazards, log_ratios, np, **association)
        return self._pointwise(parameters, self._pattern)

    def _association(self, variance: Array | None, xp: Any) -> dict[str, Any]:
        if self._frailty != (variance is not None):
            raise ValueError("Give frailty_variance if, and only if, frailty=True.")
        if variance is not None and xp is np:
            variance = float(variance)
            if not 0 <= variance < np.inf:
                raise ValueError(f"frailty_variance must be finite and 0 or more, not {variance}.")
        return {"frailty_variance": variance}

    def _trial_associations(self) -> list[dict[str, Any]]:
        return [{"frailty_variance": v if self._frailty else None} for v in (0.5, 3.0)]


class CopulaLikelihood(Likelihood):
    """The likelihood of a copula on the upper wedge, with piecewise-constant marginal hazards.

    Parameters
    ----------
    data : IllnessDeathData, or CompetingRisksData with two causes
    by : column name, or list of them
        Columns whose distinct values, the `patterns`, may have their own log hazard ratios and tau.
    family, knots, condition, start, cause
        As in `bcif.CopulaModel`.
    """

    hazards = (ONSET, DEATH)
    family: Archimedean

    def __init__(
        self,
        data: IllnessDeathData | CompetingRisksData,
        *,
        by: By = None,
        family: str | Archimedean = "clayton",
        knots: Knots = None,
        condition: str | None = None,
        start: float | None = None,
        cause: Hashable | None = None,
    ) -> None:
        if not isinstance(data, IllnessDeathData | CompetingRisksData):
            raise TypeError(
                "A copula model needs IllnessDeathData or CompetingRisksData, "
                f"not {type(data).__name__}."
            )
        self.family = get_family(family)
        people = select_people(data, condition, start, needs_whole_path=True, cause=cause)
        _refuse_events_at_zero(people, self.family)
        timeline = make_timeline(people, knots)
        low, high = self.family.tau_range
        self._trial_taus: Sequence[float] = [max(low, 0.2 * high), 0.4 * max(low, 0) + 0.6 * high]
        super().__init__(people, timeline, copula_terms(people, timeline, self.family), by)

    def logp(
        self,
        hazards: Mapping[str, Array],
        *,
        tau: Array,
        log_ratios: Mapping[str, Array] | None = None,
        compress: bool = True,
    ) -> Array:
        """The total log-likelihood as a PyTensor scalar, for ``pm.Potential``.

        Parameters
        ----------
        hazards : mapping from hazard name to one marginal rate per interval
        tau : scalar, or one value per pattern
            Kendall's tau. Outside the family's range the log-likelihood is minus infinity.
        log_ratios : mapping from hazard name to one log hazard ratio per pattern, optional
        compress : bool
            False sums over every person, at a cost that grows with their number.
        """
        tau = pt.as_tensor(tau, dtype="float64") if np.isscalar(tau) else pt.as_tensor(tau)
        association = self._association(tau, pt)
        parameters = self._checked(hazards, log_ratios, pt, **association)
        total = self._logp(parameters, compress)
        low, high = self.family.tau_range
        return pt.where(pt.all((tau >= low) & (tau <= high)), total, -np.inf)

    def pointwise(
        self,
        hazards: Mapping[str, Array],
        *,
        tau: Array,
        log_ratios: Mapping[str, Array] | None = None,
    ) -> np.ndarray:
        """Each person's exact log-likelihood, from numbers in place of `logp`'s tensors."""
        tau = np.asarray(tau, dtype=float)
        for value in (tau.min(), tau.max()):
            self.family.check_tau(value)
        association = self._association(tau, np)
        parameters = self._checked(hazards, log_ratios, np, **association)
        return self._pointwise(parameters, self._pattern)

    def _association(self, tau: Array, xp: Any) -> dict[str, Any]:
        if tau.ndim:
            tau = sized(tau, len(self.patterns), "tau", "pattern", xp)
        return {"theta": self.family.theta(tau, xp), "theta_by_pattern": bool(tau.ndim)}

    def _trial_associations(self) -> list[dict[str, Any]]:
        return [{"theta": self.family.theta(tau)} for tau in self._trial_taus]


def vanishes_at_zero(family: Archimedean) -> bool:
    """Whether the family's density vanishes where a cumulative hazard is zero, as Gumbel's does."""
    theta = family.theta(0.25 * family.tau_range[0] + 0.75 * family.tau_range[1])
    return bool(family.log_slope(1e-12, theta) < family.log_slope(1e-9, theta) - 1e-3)


def _refuse_events_at_zero(people: People, family: Archimedean) -> None:
    at_zero = (people.onset_time == 0) | (people.death & (people.time == 0))
    if at_zero.any() and vanishes_at_zero(family):
        raise ValueError(
            f"The {family.name} family gives no density to an event at exactly time 0, and "
            f"{at_zero.sum()} rows have one (first: {list(people.index[at_zero][:5])}). Record "
            'those times more finely, or use family="clayton" or "frank".'
        )
