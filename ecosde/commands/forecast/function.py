from __future__ import annotations

import math
import os
from collections.abc import Mapping
from datetime import date
from typing import Any, Unpack

from ecosde.commands.fit.result import Fit, data_of
from ecosde.commands.show.function import open as open_stored
from ecosde.deterministic.errors import EcosdeError, brief, choice, warn
from ecosde.ensembles.fitting.counts import Counts
from ecosde.ensembles.running.planning import Below, path_count, seed_from
from ecosde.ensembles.splitting.need import plain_paths, wants_splitting
from ecosde.ensembles.storage.netcdf import is_netcdf
from ecosde.options.declared import shared_options
from ecosde.options.running import runner, workers
from ecosde.progress import progress_bar
from . import Options
from .clock import Clock, horizon
from .departure import make_departure
from .inputs import check_cover, input_ends
from .outlook import FIRST_PATHS, outlooks
from .result import Forecast
from .scenario import make_scenario
from .small_risks import check_splittable, split_small_risks


@shared_options(scheme=None)
def forecast(
    fit: Fit | str | os.PathLike[str],
    *,
    t_end: float | str | date | None = None,
    below: Below = None,
    series: str | None = None,
    set: Mapping[str, float | str] | None = None,
    preset: str | None = None,
    start: Mapping[str, float | str] | None = None,
    input: Mapping[str, Any] | None = None,
    method: str = "ensemble",
    **options: Unpack[Options],
) -> Forecast:
    """Bands and the risk of extinction, from the filtered state at a fit's last count.

    After `bayes` each path has its own parameters from the posterior; after `ml`, the estimates.

    Args:
        t_end: In the data's time, or a date. By default the model's own if that is after the last
            count, and else as far ahead as the counts go back.
        below: The quasi-extinction threshold, for all states and outputs, or by name. By default
            the model's own; else zero for a whole count, and for a density a tenth of its last.
        series: The site to forecast. By default each, under names such as N[north].
        set: Parameters that have another value from the last count on, fitted or not.
        preset: A preset whose parameters do so.
        start: States from which to set out, in place of the filtered ones.
        input: A scenario for each of these inputs, in the data's time: a path, a DataFrame, or the
            keys of [inputs].
        method: "splitting" also estimates each risk that too few paths met, to about 3% of itself.
        paths: By default 10,000, or up to a million if a risk is small and they are quick.
        scheme: By default the fit's.
    """
    splits = wants_splitting(method)
    data = data_of(fit_from(fit))
    clocks = _clocks(data.counts, series)
    first = min(clock.origin for clock in clocks)
    scenario = make_scenario(data, first, preset, set, start, input)
    ends = input_ends(scenario.model, scenario.inputs)
    end, notes = horizon(scenario.model, clocks, t_end, min(ends.values(), default=math.inf))
    check_cover(ends, data.counts, max(clock.origin for clock in clocks), end)
    paths = None if options["paths"] is None else path_count(options["paths"])
    options["seed"] = seed_from(options["seed"])
    departures = []
    for clock in clocks:
        with clock.in_errors():
            departures.append(make_departure(data, clock, scenario, end, below, options))
    if splits:
        check_splittable(departures)
        paths = paths or plain_paths([each.plan for each in departures], FIRST_PATHS)
    with runner("forecast", options) as run:
        found = outlooks(departures, paths, run)
    if splits:
        with workers(options) as pool, progress_bar("splitting", options["progress"]) as report:
            split_small_risks(found, pool, report)
    result = Forecast(data, scenario, found, end, notes, method)
    warn(*result.warnings)
    return result


def fit_from(source: object) -> Fit:
    if not isinstance(source, Fit | str | os.PathLike):
        raise EcosdeError(f"a fit is an ecosde.Fit or the path of a saved one, got {brief(source)}")
    if isinstance(source, Fit):
        return source
    if not (is_stored(source) and isinstance(found := open_stored(source), Fit)):
        raise EcosdeError(
            f"{os.fspath(source)} is not a fit's file. Make one with "
            "ecosde fit MODEL DATA --out fit.nc"
        )
    return found


def is_stored(source: object) -> bool:
    """Whether it is meant for a saved result, even one that is missing, and not for a model."""
    is_path = isinstance(source, str | os.PathLike)
    return is_path and (str(source).lower().endswith(".nc") or is_netcdf(str(source)))


def _clocks(counts: Counts, series: object) -> list[Clock]:
    if series is None:
        return [Clock(counts, index) for index in range(len(counts.series))]
    if counts.series == ("",):
        raise EcosdeError("--series picks one of a fit's sites, and this fit has no --series")
    return [Clock(counts, counts.series.index(choice("series", str(series), counts.series)))]
