"""Centres whose people share a random intercept on a hazard."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bcif.core.arguments import check_flag, check_number, check_whole

_HAZARDS = ("onset", "death", "death_after_onset")


@dataclass(frozen=True)
class Centres:
    """Centres of equal size at time 0, each with its own log hazard ratios.

    A cohort's frame has each person's ``centre``, counted from 0, and its true effects in
    ``centre_onset``, ``centre_death`` and ``centre_death_after_onset``, where there are any.

    Parameters
    ----------
    n : int
        The number of centres, 2 or more.
    onset, death, death_after_onset : float or sequence of float, default 0
        The centres' effects on each log hazard. A number is the standard deviation of independent
        normal effects, drawn anew for each cohort; the true curves are then those of all possible
        centres. A list of `n` effects is the same in every cohort, and the true curves are those of
        these centres.
    cluster : bool, default False
        Whether the cohort declares the centre as its `cluster`.

    Examples
    --------
    >>> from bcif.simulate import Centres, IllnessDeathDesign
    >>> design = IllnessDeathDesign(onset=0.02, death=0.03, centres=Centres(40, onset=0.3))
    >>> frame = design.sample(2000, random_seed=1).frame
    >>> frame.groupby("centre")["centre_onset"].first().shape
    (40,)
    """

    n: int
    _: KW_ONLY
    onset: float | Sequence[float] = 0.0
    death: float | Sequence[float] = 0.0
    death_after_onset: float | Sequence[float] = 0.0
    cluster: bool = False

    def __post_init__(self) -> None:
        vars(self).update(
            n=check_whole(self.n, "n", 2), cluster=check_flag(self.cluster, "cluster")
        )
        for name in _HAZARDS:
            vars(self)[name] = self._checked(getattr(self, name), name)
        if len({type(effect) for effect in effects_of(self).values()}) > 1:
            raise ValueError(
                "Centres takes standard deviations or lists of effects, but not both: the centres "
                "are either drawn anew for each cohort or the same in all."
            )

    def _checked(self, value: Any, name: str) -> float | tuple[float, ...]:
        if not np.ndim(value):
            return check_number(value, name, 0)
        effects = np.asarray(value, float)
        if effects.shape != (self.n,) or not np.isfinite(effects).all():
            raise ValueError(
                f"{name} must be a standard deviation, or a finite effect for each of the "
                f"{self.n} centres; got {value!r:.80}."
            )
        return tuple(effects.tolist())


def effects_of(centres: Centres | None) -> dict[str, Any]:
    """The standard deviation or the list of each effect that there is, by its column."""
    if centres is None:
        return {}
    return {f"centre_{name}": effect for name in _HAZARDS if (effect := getattr(centres, name))}


def draw_effects(centres: Centres, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The effects of one cohort's centres."""
    return {
        column: np.array(effect) if np.ndim(effect) else rng.normal(0, effect, centres.n)
        for column, effect in effects_of(centres).items()
    }


def as_covariates(centres: Centres | None) -> dict[str, Any]:
    """The distributions that a true curve averages over: of the effects, or of the centre."""
    if centres is None:
        return {}
    from scipy import stats  # slow to import

    effects = effects_of(centres)
    if not effects or any(map(np.ndim, effects.values())):
        return {"centre": stats.randint(0, centres.n)}
    return {column: stats.norm(0, sd) for column, sd in effects.items()}


def listed_effects(centres: Centres, centre: Any) -> dict[str, np.ndarray]:
    """The effects of these centres, where the design lists them."""
    if not np.isin(centre, np.arange(centres.n)).all():
        raise ValueError(f"centre must be a whole number from 0 to {centres.n - 1}; got {centre}.")
    rows = np.asarray(centre, int)
    return {column: np.take(effect, rows) for column, effect in effects_of(centres).items()}
