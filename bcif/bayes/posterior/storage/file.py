"""Saving a fit as one netCDF file, and reading it back without running anything stored in it.

Format 2 is ArviZ's groups, plus:

- the root attributes ``bcif_format`` and ``bcif_fit``, the second being JSON for the model's
  settings, cut points, priors and the state of its formulas;
- unless saved without rows, a group ``cohort`` with the data's arrays, and its frames as Parquet;
- with weights or clusters, a group ``pseudo_posterior`` with the draws as they were sampled.

A fit of a user's own model holds their variables and its patterns, and nothing of their graph.

Format 1 has no windows, weights or clusters among the arrays, and lacks the settings that
`_migrated` adds. Its older files also lack the JSON's ``groups`` and ``layouts``, which hold what
netCDF and Parquet cannot, and the frames' indexes as Parquet of their own; and ``doubts``, the
warnings about the cohort's design.
"""

import json
import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bcif.bayes.backend.sampler import with_tree_depth
from bcif.bayes.posterior.sandwich import AS_SAMPLED
from bcif.bayes.posterior.storage.cohort import pack_model, unpack_model, warn_of_older_faults
from bcif.bayes.posterior.storage.groups import pack_group, unpack_group
from bcif.bayes.posterior.storage.labels import pack, unpack
from bcif.bayes.posterior.view import Posterior
from bcif.bayes.processes.base import Process
from bcif.bayes.processes.copula.process import Copula
from bcif.bayes.processes.illness_death.process import IllnessDeath
from bcif.bayes.processes.structure import Structure
from bcif.bayes.spec.clocks import Timeline
from bcif.bayes.spec.covariates import Covariates
from bcif.bayes.spec.entry import RULES
from bcif.copulas import Archimedean, get_family
from bcif.copulas.lookup import is_built_in
from bcif.core.arguments import check_switch
from bcif.core.files import atomic_path
from bcif.core.version import VERSION
from bcif.core.warnings import collected

FORMAT = 2
_WITHOUT_ROWS = ("posterior", AS_SAMPLED, "sample_stats", "log_prior", "prior")


def write(posterior: Posterior, path: str | os.PathLike[str], rows: bool) -> None:
    structure, timeline = posterior.structure, posterior.structure.timeline
    family, lags = structure.process.family, timeline.duration_knots
    stored: dict[str, Any] = {
        "description": [posterior.title, *posterior.description],
        "doubts": list(posterior.doubts),
        "knots": timeline.ages.knots.tolist(),
        "duration_knots": None if lags is None else lags.tolist(),
        "clock": timeline.clock,
        "start": timeline.start,
        "begins": timeline.begins,
        "participation": structure.process.participation,
        "dated_from": structure.dated_from,
        "condition": timeline.rule.name,
        "covariates": structure.covariates.to_json(),
        "family": None if family is None else family.name,
        "own_family": family is not None and not is_built_in(family),
        "tau": structure.process.fixed.get("tau"),
        "tau_by_pattern": structure.process.tau_by_pattern,
        "own": posterior.own,
        "frailty": structure.process.frailty,
        "unit": structure.unit,
        "last_exit": structure.last_exit,
    }
    groups = _groups(posterior.idata)
    if "cohort" in groups:
        raise ValueError('A saved fit keeps its rows in the group "cohort". Rename yours.')
    if check_switch(rows, "rows") and posterior.with_rows is not None:
        groups["cohort"], stored["model"] = pack_model(posterior.with_rows)
    else:
        groups = {name: group for name, group in groups.items() if name in _WITHOUT_ROWS}
    stored["groups"], stored["attributes"] = {}, pack(posterior.idata.attrs)
    for name in groups:
        groups[name], stored["groups"][name] = pack_group(groups[name])
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"bcif_format": FORMAT, "bcif_version": VERSION}
    tree.attrs["bcif_fit"] = json.dumps(stored, default=pack)
    with atomic_path(path) as scratch:
        # Checksums turn damage inside an array into an error instead of a wrong number.
        encoding = {
            f"/{name}": {
                key: {"fletcher32": True}
                for key, array in group.data_vars.items()
                if _numeric(array)
            }
            for name, group in groups.items()
        }
        try:
            tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)
            with collected():
                read(scratch, family)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"Nothing was saved, because the file would not open again: {error} Remove what "
                "that names from fit.idata, or from the cohort; or pass rows=False."
            ) from error


def _groups(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    return {node.relative_to(tree): node.to_dataset().drop_encoding() for node in tree.descendants}


def read(path: str | os.PathLike[str], family: Archimedean | None) -> Posterior:
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as opened:
            version = opened.attrs.get("bcif_format")
            known = isinstance(version, int | np.integer) and 1 <= version <= FORMAT
            tree = opened.load() if known else None
    except PermissionError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"{path} is not a whole netCDF file: it is of another kind, or was cut short or "
            "damaged. Copy it again, or save the fit again."
        ) from error
    if version is None:
        raise ValueError(f"{path} is a netCDF file, but not a fit saved by bcif. Try ArviZ.")
    if tree is None:
        raise ValueError(
            f"{path} has format {version}, and bcif {VERSION} reads up to {FORMAT}. "
            "It was saved by a newer bcif: upgrade to open it."
        )
    try:
        return _restore(tree, family)
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise ValueError(
            f"{path} is a bcif fit with a part missing or altered: {error}."
        ) from error


def _restore(tree: xr.DataTree, family: Archimedean | None) -> Posterior:
    stored = json.loads(tree.attrs["bcif_fit"])
    if tree.attrs["bcif_format"] == 1:
        stored = _migrated(stored)
    knots, rule = (stored["knots"], stored["duration_knots"]), RULES[stored["condition"]]
    structure = Structure(
        _process(stored, family),
        Timeline.of(*knots, stored["start"], rule, stored["clock"], stored["begins"]),
        Covariates.from_json(stored["covariates"]),
        stored["unit"],
        stored["last_exit"],
        stored["dated_from"],
    )
    groups = _groups(tree)
    for name, aside in stored.get("groups", {}).items():
        groups[name] = unpack_group(groups[name], aside)
    model = None
    if "model" in stored:
        model = unpack_model(groups.pop("cohort"), stored["model"], structure)
    if "sample_stats" in groups:
        groups["sample_stats"] = with_tree_depth(groups["sample_stats"])
    idata = xr.DataTree.from_dict(groups)
    idata.attrs = unpack(stored.get("attributes")) or {}
    title, *description = stored["description"]
    doubts = tuple(stored.get("doubts", ()))
    own = None if stored.get("own") is None else tuple(stored["own"])
    posterior = Posterior(idata, structure, title, description, model, doubts, own)
    for baseline in (hazard.baseline for hazard in structure.hazards.values()):
        if posterior.values[baseline.variable].shape[1] != len(baseline.axis):
            raise KeyError("the hazards do not match the cut points")
    if model is not None and "groups" not in stored:
        warn_of_older_faults(model)
    return posterior


def _migrated(stored: dict[str, Any]) -> dict[str, Any]:
    """From format 1 to format 2."""
    clock = "age" if stored["duration_knots"] is None else "duration"
    added = {"clock": clock, "begins": stored["start"], "participation": None, "dated_from": 0.0}
    return stored | added | {"covariates": stored["covariates"] | {"varying": {}, "groups": {}}}


def _process(stored: dict[str, Any], own: Archimedean | None) -> Process:
    participation = stored["participation"]
    if stored["family"] is None:
        return IllnessDeath(frailty=stored["frailty"], participation=participation)
    tau = stored.get("model", {}).get("tau", stored.get("tau"))
    by_pattern = stored.get("tau_by_pattern", False)
    copula = partial(Copula, tau=tau, participation=participation, tau_by_pattern=by_pattern)
    if not stored["own_family"]:
        return copula(get_family(stored["family"]))
    if own is None or getattr(own, "name", None) != stored["family"]:
        raise ValueError(
            f"This fit uses your own family {stored['family']!r}, whose code is not in the file. "
            "Pass an instance of it: bcif.load(path, family=...)."
        )
    return copula(get_family(own))


def _numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "biuf" and array.size > 0 and array.ndim > 0
