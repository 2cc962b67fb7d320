"""Running NUTS, and keeping compiled models so that another cohort needs no new compilation."""

import dataclasses
import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from pymc.initial_point import make_initial_point_fn
from pymc.progress_bar import NutpieProgressBarManager
from pytensor.graph.traversal import graph_inputs

from bcif.bayes._shared import PREFIX

TUNE = 600
# The low-rank metric learns how the hazards and the association move together.
NUTS = {"target_accept": 0.9, "adaptation": "low_rank", "mass_matrix_eigval_cutoff": 3.0}
_KEEP = 16
_compiled: OrderedDict[Hashable, Any] = OrderedDict()
building = threading.RLock()  # PyTensor's graph rewriting and compilation are not thread-safe


def sample(
    model: pm.Model,
    key: Hashable,
    initial: dict[str, Any],
    *,
    draws: int,
    chains: int,
    seed: int,
    progressbar: bool,
    options: dict[str, Any],
) -> xr.DataTree:
    """Sample `model`. Models with the same `key` differ only in their shared arrays."""
    options = {"tune": TUNE} | options
    with_nutpie = options.get("nuts_sampler") in (None, "nutpie") and "step" not in options
    nuts = (NUTS if with_nutpie else {"target_accept": NUTS["target_accept"]}) | options.pop("nuts", {})
    if "target_accept" in options:
        nuts["target_accept"] = options.pop("target_accept")
    if not 0 < nuts["target_accept"] < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {nuts['target_accept']}.")
    if nuts.get("adaptation") != "low_rank":
        nuts.pop("mass_matrix_eigval_cutoff", None)
    if set(options) - {"tune", "cores"} or options["tune"] < 1:
        options = {"initvals": initial, "compute_convergence_checks": False} | options
        options |= {} if "step" in options else {"nuts": nuts}
        idata = pm.sample(
            draws, chains=chains, random_seed=seed, progressbar=progressbar, model=model, **options
        )
    else:
        if "max_treedepth" in nuts:
            nuts["maxdepth"] = nuts.pop("max_treedepth")
        with building:
            compiled = _compile(model, key, initial)
        bars = NutpieProgressBarManager(chains=chains, draws=draws, progressbar=progressbar)
        with bars:
            idata = nutpie.sample(
                compiled,
                draws=draws,
                chains=chains,
                seed=seed,
                save_warmup=False,
                progress_bar=False,
                progress_callback=bars.update if progressbar else None,
                **options,
                **nuts,
            )
    posterior = idata["posterior"].to_dataset()
    if posterior.sizes.get("draw", 0) < draws or posterior["hazard_onset"].isnull().any():
        raise KeyboardInterrupt  # the samplers swallow it, and return ragged chains
    posterior = posterior.assign_coords({dim: list(labels) for dim, labels in model.coords.items()})
    kept = {name: node.to_dataset() for name, node in idata.children.items() if node.has_data}
    return xr.DataTree.from_dict(kept | {"posterior": posterior})


def _compile(model: pm.Model, key: Hashable, initial: dict[str, Any]) -> Any:
    shared = {
        variable.name: variable.get_value(borrow=True)
        for variable in graph_inputs([*model.potentials, *model.deterministics, *model.free_RVs])
        if (variable.name or "").startswith(PREFIX)
    }
    key = (key, *sorted(shared))
    compiled = _compiled.pop(key, None) or nutpie.compile_pymc_model(model)
    _compiled[key] = compiled
    while len(_compiled) > _KEEP:
        _compiled.popitem(last=False)

    point = make_initial_point_fn(model=model, overrides=initial, return_transformed=True)(0)
    parts = {variable.name: np.ravel(point[variable.name]) for variable in model.value_vars}
    centre = np.concatenate(list(parts.values()))
    # Coefficients with a user's prior are in the user's units, where a fixed jitter could be huge.
    jitter = np.concatenate(
        [np.full(len(part), 0.0 if name.startswith("beta_") else 0.5) for name, part in parts.items()]
    )

    def initial_point(seed: int) -> np.ndarray:
        return centre + jitter * np.random.default_rng(seed).uniform(-1, 1, len(centre))

    used = {variable.name for variable in compiled.shared_var_keys}
    compiled = compiled.with_data(**{name: shared[name] for name in used & set(shared)})
    return dataclasses.replace(compiled, initial_point_func=initial_point)
