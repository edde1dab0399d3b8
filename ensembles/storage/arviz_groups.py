"""A fit in the groups that ArviZ plots, with a variable for each of the user's names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from .fit_data import FitData

_TAKEN = ("chain", "draw", "sample", "__sample__")
_PRIOR_DRAWS = 4000


def arviz_groups(data: FitData) -> dict[str, xr.Dataset]:
    draws, counts, picked = data.found.draws, data.counts, data.predictions.picked
    chains, length = draws.loglik.shape
    each_draw = ("chain", "draw")
    every = {"chain": np.arange(chains), "draw": np.arange(length)}
    shares = np.random.default_rng(data.seed).random((1, _PRIOR_DRAWS, len(data.unknowns)))
    posterior = xr.Dataset(coords=every)
    prior = xr.Dataset(coords={"chain": [0], "draw": np.arange(_PRIOR_DRAWS)})
    for i, name in enumerate(_legal(data.labels)):
        unknown = data.unknowns[i]
        told = {"long_name": unknown.label}
        posterior[name] = each_draw, draws.values[..., i], told
        prior[name] = each_draw, unknown.prior.quantile(shares[..., i]), told
    statistics = {"loglik": (each_draw, draws.loglik), "walker": (each_draw, draws.walker)}

    observed, predictive = xr.Dataset(), xr.Dataset(coords=every | {"draw": picked})
    stems = [re.sub(r"\s", "_", column) for column in counts.columns]  # no coordinate has a space
    axes = [f"{stem}_{part}" for part in ("row", "time", "series") for stem in stems]
    names = _legal([*counts.columns, *axes])
    for i, column in enumerate(counts.columns):
        # Each column has its own rows, since ArviZ cannot plot missing counts.
        name, row, time, series = names[i :: len(counts.columns)]
        if not (seen := ~np.isnan(counts.values[:, i])).any():
            continue
        where: dict[str, Any] = {row: counts.rows[seen], time: (row, counts.times[seen])}
        if any(counts.series):
            where[series] = row, np.array(counts.series)[counts.which[seen]]
        told = {"long_name": column}
        observed[name] = xr.DataArray(counts.values[seen, i], where, [row], attrs=told)
        predictive[name] = xr.DataArray(
            data.predictions.replicates[..., seen, i], where, [*each_draw, row], attrs=told
        )
    return {
        "posterior": posterior,
        "prior": prior,
        "sample_stats": xr.Dataset(statistics, every),
        "observed_data": observed,
        "posterior_predictive": predictive,
    }


def _legal(names: Sequence[str]) -> list[str]:
    """Distinct names that NetCDF and ArviZ accept. One that is so already stays as it is."""
    legal: list[str] = []
    for name in names:
        changed = re.sub(r"^(?!\w)|[/\x00-\x1f\x7f]|\s$", "_", name)
        while changed in (*_TAKEN, *legal) or (changed != name and changed in names):
            changed += "_"
        legal.append(changed)
    return legal
