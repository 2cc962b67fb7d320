"""Saving a fit as one netCDF file, and reading it back without running anything stored in it.

Format 1 is ArviZ's groups, plus:

- the root attributes ``bcif_format`` and ``bcif_fit``, the second being JSON for the model's
  settings, cut points, priors and the state of its formulas;
- unless saved without rows, a group ``cohort`` with the data's arrays, and its frames as Parquet.
"""

import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import bcif
from bcif._files import atomic_path
from bcif._warnings import collected, warn
from bcif.bayes import priors
from bcif.bayes._covariates import Covariates
from bcif.bayes._model import Model
from bcif.bayes._structure import Structure
from bcif.bayes._timeline import Axis, Timeline
from bcif.bayes.fit import Fit
from bcif.bayes.models import CopulaModel, IllnessDeathModel
from bcif.copulas import Archimedean, get_family
from bcif.copulas.lookup import is_built_in
from bcif.data import CompetingRisksData, IllnessDeathData

FORMAT = 1
_DATA: dict[str, Any] = {"illness-death": IllnessDeathData, "first events": CompetingRisksData}
_WITHOUT_ROWS = ("posterior", "sample_stats", "log_prior", "prior")


def save(fit: Fit, path: str | os.PathLike[str], rows: bool) -> None:
    structure, timeline = fit._structure, fit._structure.timeline
    family, durations = structure.family, timeline.durations
    stored: dict[str, Any] = {
        "description": fit._description,
        "knots": timeline.ages.knots.tolist(),
        "duration_knots": None if durations is None else durations.knots.tolist(),
        "start": timeline.start,
        "condition": timeline.condition,
        "covariates": structure.covariates.to_json(),
        "family": None if family is None else family.name,
        "own_family": family is not None and not is_built_in(family),
        "frailty": structure.frailty,
        "unit": structure.unit,
        "last_exit": structure.last_exit,
    }
    groups = {name: node.to_dataset() for name, node in fit.idata.children.items()}
    if rows and fit._model is not None:
        groups["cohort"], stored["model"] = _pack_model(fit._model)
    else:
        groups = {name: group for name, group in groups.items() if name in _WITHOUT_ROWS}
    tree = xr.DataTree.from_dict(groups)
    tree.attrs = {"bcif_format": FORMAT, "bcif_version": bcif.__version__}
    tree.attrs["bcif_fit"] = json.dumps(stored, default=_plain_label)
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
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def load(path: str | os.PathLike[str], *, family: Archimedean | None = None) -> Fit:
    """Open a fit written by `Fit.save`. Nothing in the file is unpickled or run as code.

    Parameters
    ----------
    family : bcif.copulas.Archimedean, optional
        If the fit used a family of your own, an instance of it: the file holds only its name.
    """
    if not Path(path).is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", phony_dims="access") as opened:
            version = opened.attrs.get("bcif_format")
            known = isinstance(version, int | np.integer) and version == FORMAT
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
            f"{path} has format {version}, and bcif {bcif.__version__} reads up to {FORMAT}. "
            "It was saved by a newer bcif: upgrade to open it."
        )
    try:
        return _restore(tree, family)
    except (KeyError, TypeError, AttributeError, json.JSONDecodeError) as error:
        raise ValueError(
            f"{path} is a bcif fit with a part missing or altered: {error}."
        ) from error


def _restore(tree: xr.DataTree, family: Archimedean | None) -> Fit:
    stored = json.loads(tree.attrs["bcif_fit"])
    if stored["own_family"] and getattr(family, "name", None) != stored["family"]:
        raise ValueError(
            f"This fit uses your own family {stored['family']!r}, whose code is not in the file. "
            "Pass an instance of it: bcif.load(path, family=...)."
        )
    if not stored["own_family"]:
        family = None if stored["family"] is None else get_family(stored["family"])
    lags = stored["duration_knots"]
    timeline = Timeline(
        Axis(np.array(stored["knots"], dtype=float), "interval"),
        None if lags is None else Axis(np.array(lags, dtype=float), "duration_interval"),
        stored["start"],
        stored["condition"],
    )
    covariates = Covariates.from_json(stored["covariates"])
    structure = Structure(
        timeline, covariates, family, stored["frailty"], stored["unit"], stored["last_exit"]
    )
    groups = {name: node.to_dataset().drop_encoding() for name, node in tree.children.items()}
    model = None
    if "model" in stored:
        model = _unpack_model(groups.pop("cohort"), stored["model"], structure)
    fit = Fit(xr.DataTree.from_dict(groups), structure, model, stored["description"])
    if any(fit._values[f"hazard_{h}"].shape[1] != len(timeline.axis(h)) for h in structure.hazards):
        raise KeyError("the hazards do not match the cut points")
    for problem in fit.problems:
        warn(problem)
    return fit


def _pack_model(model: Model) -> tuple[xr.Dataset, dict[str, Any]]:
    data = model.data
    state = data._state()
    arrays = {name: state[name] for name in ("entry", *data._ARRAYS) if state[name] is not None}
    cohort = xr.Dataset({name: ("row", values) for name, values in arrays.items()})
    frames = {"frame": data.frame} | ({"dropped": data.dropped} if len(data.dropped) else {})
    for name, frame in frames.items():
        cohort[name] = (f"{name}_byte", np.frombuffer(_parquet(frame), dtype=np.uint8))
    return cohort, {
        "data": next(name for name, kind in _DATA.items() if isinstance(data, kind)),
        "settings": {name: state[name] for name in data._SETTINGS},
        "columns": {name: list(frame.columns) for name, frame in frames.items()},
        "cause": model._people.cause,
        "tau": model._fixed().get("tau"),
        "priors": {name: priors.to_json(prior) for name, prior in model._priors.items()},
        "given": sorted(model._given),
    }


def _unpack_model(cohort: xr.Dataset, stored: dict[str, Any], structure: Structure) -> Model:
    fields: dict[str, Any] = {"entry": None} | stored["settings"]
    for name, array in cohort.data_vars.items():
        fields[str(name)] = array.to_numpy()
    for name, columns in stored["columns"].items():
        frame = pd.read_parquet(io.BytesIO(fields[name].tobytes()))
        fields[name] = frame.set_axis(columns, axis=1)
    if "causes" in fields:
        fields["causes"] = tuple(fields["causes"])
    data = _DATA[stored["data"]]._from_arrays(**fields)
    timeline = structure.timeline
    in_use = {name: priors.from_json(prior) for name, prior in stored["priors"].items()}
    shared: dict[str, Any] = {
        "formula": structure.covariates,
        "knots": timeline.ages.knots,
        "condition": timeline.condition,
        "start": timeline.start,
        "priors": {name: in_use[name] for name in stored["given"]},
    }
    with collected():  # the model's warnings were given when it was made
        if structure.family:
            model: Model = CopulaModel(
                data, family=structure.family, tau=stored["tau"], cause=stored["cause"], **shared
            )
        else:
            if timeline.durations is not None:
                shared |= {"clock": "duration", "duration_knots": timeline.durations.knots}
            model = IllnessDeathModel(data, frailty=structure.frailty, **shared)
    model._priors = in_use  # the defaults of the version that made the fit
    return model


def _parquet(frame: pd.DataFrame) -> bytes:
    """Parquet cannot hold a column of mixed Python objects, so such a column is stored as text."""
    import pyarrow

    def storable(values: pd.Series | pd.Index, name: str) -> Any:
        try:
            pd.read_parquet(io.BytesIO(pd.DataFrame({"x": values.array}).to_parquet()))
        except (pyarrow.ArrowException, TypeError, ValueError, OverflowError):
            if values.dtype == "category":
                return pd.Categorical(values).rename_categories(str)
            warn(f"{name} holds values of mixed or unusual types. They are saved as text.")
            return values.map(str, na_action="ignore").astype("str").array
        return values.array

    columns = {
        str(number): storable(frame.iloc[:, number], f"The column {name!r}")
        for number, name in enumerate(frame.columns)
    }
    index = frame.index
    if index.dtype == object and not isinstance(index, pd.MultiIndex):
        index = pd.Index(storable(index, "The index"), name=index.name)
    return pd.DataFrame(columns, index=index).to_parquet()


def _numeric(array: xr.DataArray) -> bool:
    return array.dtype.kind in "biuf" and array.size > 0 and array.ndim > 0


def _plain_label(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else str(label)
