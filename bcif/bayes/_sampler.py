"""Running NUTS, and keeping compiled gradients so that another cohort needs no compilation."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc
from pymc.initial_point import make_initial_point_fn
from pymc.progress_bar import NutpieProgressBarManager
from pymc.pytensorf import compile, rewrite_pregrad
from pytensor.graph import Constant, graph_replace, vectorize_graph
from pytensor.graph.traversal import graph_inputs, toposort
from pytensor.tensor.sharedvar import TensorSharedVariable

TUNE = 500
TARGET_ACCEPT, CAREFUL = 0.85, (0.99, 0.998)
# The low-rank metric learns how the hazards and the association move together.
_LOW_RANK = {"adaptation": "low_rank", "mass_matrix_eigval_cutoff": 3.0}
_KEEP = 32
_compiled: OrderedDict[Hashable, tuple[Callable, list[str]]] = OrderedDict()
building = threading.RLock()  # PyTensor's graph rewriting and compilation are not thread-safe


def sample(
    model: pm.Model,
    initial: dict[str, Any],
    *,
    draws: int,
    chains: int,
    seed: int,
    progressbar: bool,
    options: dict[str, Any],
) -> xr.DataTree:
    """Sample `model`.

    `pm.sample` compiles and links afresh on every call, which takes several times as long as
    sampling. So nutpie is called directly, unless an option needs `pm.sample`.
    """
    options = {"tune": TUNE} | options
    nuts = {"target_accept": options.pop("target_accept", TARGET_ACCEPT)} | options.pop("nuts", {})
    if not 0 < nuts["target_accept"] < 1:
        raise ValueError(f"target_accept must lie between 0 and 1, not {nuts['target_accept']}.")
    if options.get("nuts_sampler") in (None, "nutpie") and "adaptation" not in nuts:
        nuts = _LOW_RANK | nuts
    common = {"draws": draws, "chains": chains}
    if not is_direct(options):
        options = {"initvals": initial, "compute_convergence_checks": False} | options
        options |= {} if "step" in options else {"nuts": nuts}
        idata = pm.sample(
            **common, random_seed=seed, progressbar=progressbar, model=model, **options
        )
        groups = {name: node.to_dataset() for name, node in idata.children.items() if node.has_data}
        _refuse_interrupted(groups["posterior"]["hazard_onset"], draws)
        return xr.DataTree.from_dict(groups)

    if "max_treedepth" in nuts:
        nuts["maxdepth"] = nuts.pop("max_treedepth")
    # With fast math, freshly compiled and cached code round differently, and a seed's draws differ.
    with building, pytensor.config.change_flags(numba__fastmath=False):
        point = make_initial_point_fn(model=model, overrides=initial, return_transformed=True)(0)
        point = {variable.name: point[variable.name] for variable in model.value_vars}
        target = _target(model, point)
    with NutpieProgressBarManager(**common, progressbar=progressbar) as bars:
        trace = nutpie.sample(
            target,
            **common,
            seed=seed,
            save_warmup=False,
            progress_bar=False,
            progress_callback=bars.update if progressbar else None,
            **options,
            **nuts,
        )
    _refuse_interrupted(trace["posterior"]["position"], draws)
    with building:
        posterior = _posterior(model, point, trace["posterior"]["position"])
    posterior.attrs = trace["sample_stats"].attrs | {"tuning_steps": options["tune"]}
    posterior.attrs["target_accept"] = nuts["target_accept"]
    stats = trace["sample_stats"].to_dataset()
    return xr.DataTree.from_dict({"posterior": posterior, "sample_stats": stats})


def is_direct(options: dict[str, Any]) -> bool:
    return set(options) <= {"tune", "cores", "nuts", "target_accept"} and options.get("tune") != 0


def _refuse_interrupted(variable: xr.DataArray, draws: int) -> None:
    if variable.sizes.get("draw", 0) < draws or variable.isnull().any():
        raise KeyboardInterrupt  # the samplers swallow it, and return ragged chains


def _target(model: pm.Model, point: dict[str, np.ndarray]) -> Any:
    """The model's log density and gradient, with this cohort's arrays, as nutpie takes them."""
    outputs = [*model.free_RVs, *model.potentials]
    shared = {v.name: v.get_value(borrow=True) for v in graph_inputs(outputs) if _is_data(v)}
    shared["sizes"] = np.array([np.size(value) for value in point.values()])
    key = _signature(outputs)
    gradient, names = _compiled[key] = _compiled.pop(key) if key in _compiled else _compile(model)
    if len(_compiled) > _KEEP:
        _compiled.popitem(last=False)
    arrays = [shared[name] for name in names]
    centre = np.concatenate([np.ravel(value) for value in point.values()])
    gradient(centre, *arrays)  # compiles on first use

    def logp(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = gradient(position, *arrays)
        return float(value), slope

    # Coefficients with a user's prior are in the user's units, where a fixed jitter could be huge.
    jitter = np.repeat([0.5 * (not name.startswith("beta_")) for name in point], shared["sizes"])
    return from_pyfunc(
        len(centre),
        lambda: logp,
        lambda *seeds: lambda position: {"position": position.copy()},
        [np.dtype(float)],
        [centre.shape],
        ["position"],
        make_initial_point_fn=lambda seed: (
            centre + jitter * np.random.default_rng(seed).uniform(-1, 1, len(centre))
        ),
    )


def _is_data(variable: Any) -> bool:
    return isinstance(variable, TensorSharedVariable)


def _signature(outputs: list[Any]) -> Hashable:
    """Equal for graphs that differ only in the values of their shared arrays."""
    seen: dict[Any, Hashable] = {}

    def label(variable: Any) -> Hashable:
        if isinstance(variable, Constant):
            return variable.signature()
        return seen.get(variable) or (variable.type, variable.name)

    steps = []
    for number, node in enumerate(toposort(outputs)):
        steps.append((node.op, *map(label, node.inputs)))
        seen |= {output: (number, position) for position, output in enumerate(node.outputs)}
    return *steps, *map(label, outputs)


def _compile(model: pm.Model) -> tuple[Callable, list[str]]:
    """A function from one flat position, and the shared arrays, to the log density and gradient."""
    position, sizes = pt.vector("position"), pt.lvector("sizes")
    logp, variables = rewrite_pregrad(model.logp()), model.value_vars
    slope = pt.concatenate([part.ravel() for part in pt.grad(logp, variables)])
    parts = pt.split(position, sizes, n_splits=len(variables))
    replacements = {
        variable: part if variable.ndim else part[0]
        for variable, part in zip(variables, parts, strict=True)
    }
    function = compile([position, sizes], graph_replace([logp, slope], replacements), mode="NUMBA")
    gradient = function.vm.jit_fn
    gradient.targetoptions["nogil"] = True  # so that chains run side by side
    return gradient, ["sizes", *(variable.name for variable in function.get_shared())]


def _posterior(
    model: pm.Model, point: dict[str, np.ndarray], positions: xr.DataArray
) -> xr.Dataset:
    """The model's named variables at all the positions at once, which needs no compiler."""
    variables = [*model.free_RVs, *model.deterministics]
    ends = np.cumsum([np.size(value) for value in point.values()])
    draws = np.split(positions.to_numpy(), ends[:-1], axis=-1)
    batched = {
        variable: pt.as_tensor(part if variable.ndim else part[..., 0])
        for variable, part in zip(model.value_vars, draws, strict=True)
    }
    outputs = vectorize_graph(model.replace_rvs_by_values(variables), batched)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        arrays = pytensor.function([], outputs, mode=pytensor.Mode("py", None))()
    posterior = {}
    for variable, array in zip(variables, arrays, strict=True):
        name, shape = variable.name, array.shape[array.ndim - variable.ndim :]
        dims = model.named_vars_to_dims.get(name, [f"{name}_dim"] * variable.ndim)
        array = np.broadcast_to(array, positions.shape[:2] + shape).copy()
        posterior[name] = (("chain", "draw", *dims), array)
    coords = {dim: list(labels) for dim, labels in model.coords.items()}
    return xr.Dataset(posterior, coords | {dim: positions[dim] for dim in ("chain", "draw")})
