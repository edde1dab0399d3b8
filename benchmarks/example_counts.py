"""Simulate the counts that ship with the example models, and write them beside those."""

from __future__ import annotations

from pathlib import Path

import numpy as np

import ecosde

FOLDER = Path(__file__).parents[1] / "deterministic" / "examples"
SEED = 1


def island_birds() -> str:
    model, rng = ecosde.load("island-birds"), np.random.default_rng(SEED)
    pairs = rng.poisson(model.parameters["seen"] * _path(model, 29)[:, 0])
    rows = [f"{year},{'NA' if year == 2020 else n}" for year, n in enumerate(pairs, 1995)]
    return _labelled(model, ["year,pairs", *rows])


def herd_survey() -> str:
    model, rng = ecosde.load("herd-survey"), np.random.default_rng(SEED)
    surveys = rng.lognormal(np.log(_path(model, 30)), model.parameters["error"])
    rows = [f"{time},{prey:#.3g},{predator:#.3g}" for time, (prey, predator) in enumerate(surveys)]
    return _labelled(model, ["time,prey,predator", *rows])


def _path(model: ecosde.Model, t_end: int) -> np.ndarray:
    """[time, state], at the whole times from 0."""
    run = ecosde.simulate(model, paths=1, t_end=t_end, records=t_end + 1, dt=0.01, seed=SEED)
    return np.asarray(run.to_xarray()["mean"])


def _labelled(model: ecosde.Model, lines: list[str]) -> str:
    values = ", ".join(f"{k} = {v:g}" for k, v in (model.start | model.parameters).items())
    label = f"# Simulated, not field data: the model {model.name} with seed {SEED}."
    return "\n".join([label, f"# True values: {values}", *lines, ""])


EXAMPLES = {"island-birds": island_birds, "herd-survey": herd_survey}

if __name__ == "__main__":
    for name, text in EXAMPLES.items():
        (FOLDER / f"{name}.csv").write_text(text(), encoding="utf-8")
