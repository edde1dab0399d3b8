"""What a forecast changes in the fitted model, from the last count on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ecosde.deterministic.errors import choice
from ecosde.deterministic.model import Model, definition_of, resolve
from ecosde.deterministic.model.functions import Series
from ecosde.deterministic.model.sections import read_table
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.results.text import state_text
from .inputs import with_scenarios


@dataclass(frozen=True)
class Scenario:
    model: Model  # in the data's time, with the changes
    parameters: dict[str, float]
    start: dict[str, float]
    inputs: dict[str, Series]
    notes: list[str]


def make_scenario(
    data: FitData, origin: float, preset: str | None, sets: object, start: object, inputs: object
) -> Scenario:
    model, scenarios, notes = with_scenarios(
        data.model, read_table("input", inputs), data.counts, origin
    )
    listed: dict[str, Any] = {}
    if preset is not None:
        choice("preset", preset, model.presets)
        listed = dict(definition_of(model)["presets"][preset])
        if isinstance(listed.get("start"), Mapping):
            del listed["start"]
            notes.append(f"The start of the preset {preset} is not used: the filtered state is.")
    listed |= read_table("set", sets)
    model = model.with_params(listed).with_start(read_table("start", start))
    parameters = _chosen(listed, model.parameters)
    states = _chosen(read_table("start", start), model.start)
    fitted = {unknown.name for unknown in data.unknowns}
    changes = [
        f"{name} = {value:g} in place of "
        + ("its fitted value" if name in fitted else f"{data.model.parameters[name]:g}")
        for name, value in parameters.items()
    ]
    if changes:
        notes.append(f"From the last count on, {'; '.join(changes)}. The past is as it was fitted.")
    if data.method == "bayes" and (fixed := [name for name in parameters if name in fitted]):
        notes[-1] += f" The uncertainty of {', '.join(fixed)} is thus left out."
    if states:
        notes.append(f"Paths set out from {state_text(states)}, in place of the filtered state.")
    return Scenario(model, parameters, states, scenarios, notes)


def _chosen(given: Mapping[str, Any], values: Mapping[str, float]) -> dict[str, float]:
    names = [resolve("name", name, values) for tied in given for name in tied.split(",")]
    return {name: values[name] for name in names}
