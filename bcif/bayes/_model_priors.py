"""All the priors of a packaged model: merging a user's with the defaults, and drawing from them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bcif.bayes.priors import Prior, beta_default, check_names, checked, smoothing_defaults

if TYPE_CHECKING:
    from bcif.bayes._model import Model


def resolve_priors(model: "Model", priors: Mapping[str, Prior] | None) -> tuple[dict, set[str]]:
    defaults: dict[str, Prior] = {}
    covariates, known = model._structure.covariates, []
    for name, walk in model._walks.items():
        smoothing = smoothing_defaults(model._crude[name].overall)
        defaults |= {f"{key}_{name}": smoothing[key] for key in walk.priors}
        known.append(f"hazard_{name}")
        if columns := covariates.positions(name):
            defaults[f"beta_{name}"] = beta_default(model._scale[columns])
    given = check_names(priors, [*defaults, *known, *model._association_names()])
    for name, walk in model._walks.items():
        if f"hazard_{name}" in given:
            for key in (f"{key}_{name}" for key in walk.priors):
                if key in given:
                    raise ValueError(f"A prior for hazard_{name} replaces {key}. Give only one.")
                del defaults[key]
    for key, prior in given.items():
        kind, _, name = key.partition("_")
        if kind == "beta":
            defaults[key] = checked(key, prior, size=len(covariates.positions(name)))
        elif key not in model._association_names():
            size = model._walks[name].active.sum() if kind == "hazard" else None
            support = (-np.inf if kind == "trend" else 0.0, np.inf)
            defaults[key] = checked(key, prior, support, size)
    return defaults | model._association_priors(given), set(given)


def draw_priors(model: "Model", draws: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    drawn = {name: np.full(draws, value) for name, value in model._fixed().items()}
    for name in set(model._association_names()) & set(model._priors):
        drawn[name] = model._priors[name].rvs(draws, random_state=rng)
    for name, walk in model._walks.items():
        key = f"hazard_{name}"
        if size := len(model._structure.covariates.positions(name)):
            beta = model._priors[f"beta_{name}"].rvs((draws, size), random_state=rng)
            drawn[f"beta_{name}"] = beta
        if key in model._priors:
            drawn[key] = np.zeros((draws, len(walk.active)))
            shape = (draws, walk.active.sum())
            drawn[key][:, walk.active] = model._priors[key].rvs(shape, random_state=rng)
        else:
            smoothed = walk.draw(model._smoothing(name), draws, rng)
            drawn |= {f"{kind}_{name}": value for kind, value in smoothed.items()}
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            drawn[key] = drawn[key] / model._at_centre(name, drawn)
    return drawn
