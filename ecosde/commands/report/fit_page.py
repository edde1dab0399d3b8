"""The report of a fit and its forecast."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ecosde.commands.fit.result import Fit, data_of
from ecosde.commands.forecast.function import forecast
from ecosde.commands.forecast.result import Forecast, risks_of, scenario_of
from ecosde.deterministic.errors import EcosdeError, EcosdeWarning
from ecosde.deterministic.model import priors_of
from ecosde.ensembles.running.planning import seed_from
from ecosde.ensembles.running.pool import ThreadPool
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.options.running import Given, without
from ecosde.stochastic.schemes import LSODA
from .blocks import Block, Blocks, Done, Finding, Gap, gap, unless_refused
from .chapter import own_warnings
from .effort import FEW_FALLS, MOST_FORECAST_SPLITS
from .folder import PAGE, Folder
from .page import block_files, command_line, page_file, written
from .result import Report
from .sections import fitted, forecasted
from .settings import CLUSTER
from .text import listed

_STEM, _FIT, _MODEL = "fit", "models/fit.nc", "models/model.toml"
_ROUGH = 0.1  # the risk under which a forecast splits
_RECORDED = ("paths", "seed", "scheme", "dt", "step_error")


class _Section(NamedTuple):
    key: str
    title: str
    blocks: list[Block]
    cautions: tuple[str, ...] = ()


def report_fit(fit: Fit, out: str | os.PathLike[str], options: Given) -> Report:
    """`options` are those of `forecast`."""
    data, folder = data_of(fit), Folder(out)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcosdeWarning)
        ahead, future = _forecast(fit, options)
    cautions = list(dict.fromkeys(own_warnings(caught))) if ahead else fit.warnings
    sections = [
        _section("counts", "Counts", fitted.counts(fit)),
        _section("estimates", "Estimates", fitted.estimates(fit)),
        _section("checks", "Checks", fitted.checks(fit)),
        _section("forecast", "Forecast", future),
    ]
    answer_first = [sections[-1], *sections[:-1]]
    blocks = [block for section in answer_first for block in section.blocks]
    files = {_FIT: written(fit.save), _MODEL: data.model.to_toml().encode()}
    files |= block_files(blocks, _STEM) | page_file(
        "fit.html",
        model=data.model,
        scheme=data.scheme,
        known={k: v for k, v in data.model.parameters.items() if k not in priors_of(data.model)},
        stem=_STEM,
        sections=sections,
        findings=[block for block in blocks if isinstance(block, Finding)],
        cautions=cautions,
        command=command_line(["report", _FIT], _repeating(data, ahead, options)),
        fit_command=_fit_command(data),
        fit_versions=data.versions,
    )
    folder.publish(files)
    found = ahead.to_dict() if ahead else None
    record = {key: found and found[key] for key in _RECORDED} | {
        "uncertain": data.method == "bayes",
        "fit": fit.to_dict(),
        "forecast": found,
        "warnings": cautions,
    }
    titled = {section.title: section.blocks for section in answer_first}
    return Report(folder.path / PAGE, files, {data.model.name: titled}, record)


def _forecast(fit: Fit, options: Given) -> tuple[Forecast | None, Blocks]:
    """One that was asked for must succeed. Without it, the page still has the fit."""
    seed_from(options["seed"])
    ThreadPool(options["threads"])
    try:
        ahead = forecast(fit, **options)
    except EcosdeError as error:
        asked = without(options, "seed", "threads", "progress").values()
        if any(value is not None for value in asked):
            raise
        missing = gap("There is no forecast", error)
        return None, iter([missing, Finding(missing.text)])
    ahead, gaps = _with_small_risks(fit, ahead, options)
    return ahead, itertools.chain(forecasted.forecast(fit, ahead), gaps)


def _with_small_risks(fit: Fit, plain: Forecast, options: Given) -> tuple[Forecast, list[Block]]:
    """By splitting, if too few paths met a risk and that takes few runs of it."""
    found, data = plain.to_dict(), data_of(fit)
    risks = {label: found["extinction"][label] for label in risks_of(plain)}
    seldom = [label for label, risk in risks.items() if risk["events"] < FEW_FALLS and risk["high"]]
    if not seldom or found["scheme"] == LSODA:
        return plain, []
    # After ml each risk is split again for each estimate, to find the error that it inherits.
    runs = sum(risk["probability"] < _ROUGH for risk in risks.values())
    if runs * (1 + len(data.unknowns) * (data.method == "ml")) > MOST_FORECAST_SPLITS:
        text = (
            f"Fewer than {FEW_FALLS} paths of {listed(seldom)} fell, and to save time no risk was "
            "found by splitting. forecast --method splitting finds them all."
        )
        return plain, [Gap(text)]
    try:
        split = forecast(fit, method="splitting", **options)
    except EcosdeError as error:
        return plain, [gap("Splitting gives no risk", error)]
    return split, []


def _section(key: str, title: str, blocks: Blocks) -> _Section:
    found = unless_refused("Left out", blocks)
    return _Section(key, title, [block for block in found if not isinstance(block, Done)])


def _repeating(data: FitData, ahead: Forecast | None, options: Given) -> dict[str, Any]:
    repeating = without(options, "threads", "progress", "preset", *CLUSTER)
    if ahead:
        scenario = scenario_of(ahead)
        tables = (f"tables/{_STEM}-{forecasted.scenario_name(k)}.csv" for k in range(99))
        repeating |= {"set": scenario.parameters, "start": scenario.start}
        repeating["input"] = dict(zip(scenario.inputs, tables, strict=False))
        if options["t_end"] is not None:
            repeating["t_end"] = data.counts.text_of(ahead.t_end)
    return repeating


def _fit_command(data: FitData) -> str:
    counts = data.counts
    firsts = counts.times[np.flatnonzero(np.diff(counts.which, prepend=-1))]
    options: Mapping[str, Any] = {
        **fitted.key_columns(counts),
        "t0": None if np.array_equal(firsts, counts.starts) else counts.text_of(counts.starts[0]),
        "method": data.method,
        "scheme": data.scheme,
        "seed": data.seed,
        "out": "again.nc",
    }
    return command_line(["fit", _MODEL, f"tables/{_STEM}-counts.csv"], options)
