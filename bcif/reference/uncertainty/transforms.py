"""Confidence limits from an estimate, its standard error and a critical value."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from bcif.core.arguments import check_choice
from bcif.reference.counting.sums import Array

EDGE = 1e-12  # a probability this close to 0 or 1 is there but for rounding


class Scale(NamedTuple):
    """A transformation, its derivative and its inverse."""

    forward: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    back: Callable[[Array], Array]


LINEAR = Scale(lambda p: p, np.ones_like, lambda x: x)
LOG = Scale(np.log, lambda p: 1 / p, np.exp)
# Pan's lecture notes print the inverse without its minus sign.
LOG_LOG = Scale(
    lambda p: np.log(-np.log(p)), lambda p: 1 / (p * np.log(p)), lambda x: np.exp(-np.exp(x))
)
LOGIT = Scale(special.logit, lambda p: 1 / (p * (1 - p)), special.expit)
ARCSINE = Scale(
    lambda p: np.arcsin(np.sqrt(p)),
    lambda p: 0.5 / np.sqrt(p * (1 - p)),
    lambda x: np.sin(np.clip(x, 0, np.pi / 2)) ** 2,
)
HAZARD_ARCSINE = Scale(
    lambda h: np.arcsin(np.exp(-h / 2)),
    lambda h: -0.5 / np.sqrt(np.expm1(h)),
    lambda x: -2 * np.log(np.sin(np.clip(x, 0, np.pi / 2))),
)
SCALES = {"linear": LINEAR, "log": LOG, "log-log": LOG_LOG, "logit": LOGIT, "arcsine": ARCSINE}

# For each kind of value: its range, and the transforms that suit it, the default first.
PROBABILITY = "probability"
KINDS: dict[str, tuple[float, float, tuple[str, ...]]] = {
    PROBABILITY: (0, 1, ("beta", *SCALES)),
    "hazard": (0, np.inf, ("log", "linear", "arcsine")),
    "difference": (-np.inf, np.inf, ("linear",)),
    "ratio": (0, np.inf, ("log", "linear")),
}


def choose_transform(transform: str | None, kind: str) -> str:
    """The transform asked for if it suits this kind of value, or the default."""
    allowed = KINDS[kind][2]
    if transform is None:
        return allowed[0]
    check_choice(transform, "transform", allowed)
    return transform


def normal_quantile(ci_prob: float) -> float:
    """The critical value of a two-sided pointwise interval."""
    return float(special.ndtri((1 + ci_prob) / 2))


def transformed_limits(
    estimate: Array, margin: Array, transform: str, kind: str
) -> tuple[Array, Array]:
    """Delta-method limits, where `margin` is the critical value times the standard error."""
    low, high, _ = KINDS[kind]
    scale = HAZARD_ARCSINE if (transform, kind) == ("arcsine", "hazard") else SCALES[transform]
    # A transform has no slope at the edge of the range; there the limits are linear.
    inside = (estimate > low) & (estimate < high)
    safe = np.where(inside, estimate, 0.5)
    with np.errstate(over="ignore", divide="ignore"):
        centre, reach = scale.forward(safe), scale.slope(safe) * margin
        lower = np.where(inside, scale.back(centre - reach), estimate - margin)
        upper = np.where(inside, scale.back(centre + reach), estimate + margin)
    if kind == "ratio":  # a ratio of zero has no standard error to speak of
        upper = np.where(inside, upper, np.nan)
    return around(estimate, np.clip(lower, low, high), np.clip(upper, low, high))


def around(estimate: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Rounding, or an estimate outside its range, must not leave it outside its limits."""
    return np.minimum(lower, estimate), np.maximum(upper, estimate)
