"""A fit as a tree of xarray datasets, and as a NetCDF file. docs/formats.md gives the layout."""

from __future__ import annotations

import dataclasses
import json
from typing import Any

import numpy as np
import xarray as xr

from ecosde.deterministic.model.distributions import Prior
from ecosde.deterministic.model.model_file import from_toml
from ..fitting.counts import Counts
from ..fitting.findings import Draws, Maximum, Posterior, Tuning, Unknown
from ..fitting.predictions import Predictions
from .arviz_groups import arviz_groups
from .files import check_version
from .fit_data import FitData

FORMAT, FORMAT_VERSION = "ecosde fit", 1
_SETTINGS = ("scheme", "seed", "notes", "cautions")
_DIMENSIONS = {
    "counts": {"which": "row", "times": "row", "values": "row column", "rows": "row"}
    | {"starts": "series"},
    "found": dict.fromkeys(("rhat", "ess", "mcse", "estimate", "sd", "low", "high"), "unknown")
    | dict.fromkeys(("open_low", "open_high"), "unknown")
    | {"correlation": "unknown other", "profiles": "unknown point pair"},
    "draws": {"values": "chain draw unknown", "last": "chain draw series state"}
    | dict.fromkeys(("loglik", "walker"), "chain draw"),
    "fitted": {"picked": "pick", "replicates": "chain pick row column"}
    | {"residuals": "row column", "series": "point", "times": "point"}
    | {"states": "level point state", "last_slopes": "unknown own_series own_state"}
    | dict.fromkeys(("course", "band"), "level point column"),
}


def to_tree(data: FitData) -> xr.DataTree:
    """ArviZ's groups are for other programs. A fit is read back from the rest."""
    found = dict(vars(data.found))
    del found["draws"]
    if "profiles" in found:
        longest = max(map(len, found["profiles"]))
        found["profiles"] = np.array(
            [np.r_[each, np.full((longest - len(each), 2), np.nan)] for each in found["profiles"]]
        )
    settings = {name: getattr(data, name) for name in ("method", "unknowns", *_SETTINGS)}
    attributes = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "model": data.model.to_toml(),
        "settings": json.dumps(settings, default=_plain),
        "versions": json.dumps(data.versions),
    }
    estimates = {name: ("parameter", values) for name, values in data.estimates.items()}
    records = {"counts": data.counts, "draws": data.found.draws, "fitted": data.predictions}
    fields = {"found": found} | {name: vars(record) for name, record in records.items()}
    return xr.DataTree.from_dict(
        {"/": xr.Dataset(estimates, {"parameter": data.labels}, attributes)}
        | arviz_groups(data)
        | {name: _group(values, _DIMENSIONS[name]) for name, values in fields.items()}
    )


def read_fit(tree: xr.DataTree) -> FitData:
    check_version(int(tree.attrs["format_version"]), FORMAT_VERSION)
    settings = _loaded(tree.attrs["settings"])
    counts, found, draws, predictions = (_fields(tree[name]) for name in _DIMENSIONS)
    found |= {"draws": Draws(**draws), "tuning": Tuning(**found["tuning"])}
    if "profiles" in found:
        found["profiles"] = tuple(each[~np.isnan(each[:, 0])] for each in found["profiles"])
    return FitData(
        model=from_toml(tree.attrs["model"]),
        counts=Counts(**counts),
        unknowns=tuple(
            Unknown(**each | {"prior": Prior(**each["prior"])}) for each in settings["unknowns"]
        ),
        found={"bayes": Posterior, "ml": Maximum}[settings["method"]](**found),
        predictions=Predictions(**predictions),
        versions=json.loads(tree.attrs["versions"]),
        **{name: settings[name] for name in _SETTINGS},
    )


def _group(fields: dict[str, Any], dimensions: dict[str, str]) -> xr.Dataset:
    arrays = {k: (dimensions[k].split(), v) for k, v in fields.items() if k in dimensions}
    others = {name: value for name, value in fields.items() if name not in arrays}
    return xr.Dataset(arrays, attrs={"values": json.dumps(others, default=_plain)})


def _fields(group: Any) -> dict[str, Any]:
    arrays = {name: array.values for name, array in group.data_vars.items()}
    return arrays | _loaded(group.attrs["values"])


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else dataclasses.asdict(value)


def _loaded(text: str) -> dict[str, Any]:
    def with_tuples(table: dict[str, Any]) -> dict[str, Any]:
        return {key: tuple(v) if isinstance(v, list) else v for key, v in table.items()}

    return dict(json.loads(text, object_hook=with_tuples))
