"""A simulation as an xarray dataset, and as a NetCDF file. docs/formats.md gives the layout."""

from __future__ import annotations

import json
import os
from typing import Any

import numpy as np
import xarray as xr

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import equations_of
from ecosde.deterministic.model.model_file import from_toml
from ecosde.stochastic.plan import OUTCOME, Plan
from .files import check_version
from .netcdf import write_netcdf
from .run_data import QUANTILES, RunData

FORMAT, FORMAT_VERSION = "ecosde run", 1
_SETTINGS = (
    *("engine", "scheme", "seed", "t_end", "steps", "burn_in_steps", "below", "records"),
    *("free_step", "uncertain"),  # false in a file that lacks them
)
_PER_STATE = ("final", "time_mean", "time_square", "growth", "first_below", "cut")


def to_dataset(data: RunData) -> xr.Dataset:
    plan = data.plan
    variables: dict[str, Any] = {
        name: (("time", "state"), values) for name, values in data.over_time.items()
    }
    variables |= {name: (("path", "state"), data.outcomes[name]) for name in _PER_STATE}
    variables |= {
        "cut": (("path", "state"), data.outcomes["cut"].astype(bool)),
        "failed_at": ("path", data.outcomes["failed_at"][:, 0]),
        "alive": ("time", data.alive),
        "band": (("level", "time", "state"), data.bands),
        "kept": (("kept_path", "kept_time", "state"), np.moveaxis(data.kept, -1, 0)),
    }
    coordinates: dict[str, Any] = {
        "state": list(plan.columns),
        "time": plan.times,
        "level": list(QUANTILES),
        "kept_time": data.kept_times,
    }
    if data.increments is not None:
        variables["increments"] = (("path", "step", "process"), data.increments)
        coordinates["process"] = np.array(equations_of(plan.model).processes, str)
    settings = {name: getattr(plan, name) for name in _SETTINGS}
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "model": plan.model.to_toml(),
        "settings": json.dumps(settings | {"dt": plan.dt, "band_paths": data.band_paths}),
        "versions": json.dumps(data.versions),
        "extras": json.dumps(data.extras),
    }
    return xr.Dataset(variables, coordinates, attributes)


def save_run(data: RunData, path: str | os.PathLike[str]) -> None:
    write_netcdf(xr.DataTree(to_dataset(data)), path)


def read_run(dataset: xr.Dataset) -> RunData:
    if dataset.attrs.get("format") != FORMAT:
        raise EcosdeError("it is a kind of result that this release cannot read. Upgrade ecosde")
    check_version(int(dataset.attrs["format_version"]), FORMAT_VERSION)
    settings = json.loads(dataset.attrs["settings"])
    settings["below"] = tuple(settings["below"])
    stored = {name: settings[name] for name in _SETTINGS if name in settings}
    plan = Plan(from_toml(dataset.attrs["model"]), **stored)
    outcomes = np.empty(dataset["final"].shape, OUTCOME)
    for name in _PER_STATE:
        outcomes[name] = dataset[name].values
    outcomes["failed_at"] = dataset["failed_at"].values[:, None]
    return RunData(
        plan=plan,
        outcomes=outcomes,
        alive=dataset["alive"].values,
        over_time={name: dataset[name].values for name in ("mean", "sd", "se")},
        bands=dataset["band"].values,
        band_paths=settings["band_paths"],
        kept_times=dataset["kept_time"].values,
        kept=np.moveaxis(dataset["kept"].values, 0, -1),
        increments=dataset["increments"].values if "increments" in dataset else None,
        versions=json.loads(dataset.attrs["versions"]),
        extras=json.loads(dataset.attrs["extras"]),
    )
