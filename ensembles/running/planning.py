"""Check a user's settings, before any work starts, and turn them into a plan."""

from __future__ import annotations

import contextlib
import math
import secrets
from collections.abc import Mapping
from pathlib import Path

import psutil

from ecosde.deterministic.errors import EcosdeError, choice, count, number, positive
from ecosde.deterministic.model import Model, check_start, densities_of, resolve
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import choose_scheme
from ..defaults import DEFAULT_BELOW, DEFAULT_T_END

MAX_STEPS = 10**11
MAX_PATHS = 10**12
SMALLEST_THRESHOLD = 1e-40  # the kernel rescales densities far below this


def make_plan(
    model: Model,
    *,
    t_end: float = DEFAULT_T_END,
    dt: float | None = None,
    seed: int | None = None,
    scheme: str = "auto",
    engine: str = "numba",
    below: float | Mapping[str, float] = DEFAULT_BELOW,
    burn_in: float | None = None,
    records: int = 0,
) -> Plan:
    """`dt` is the largest step: it shrinks until a whole number of steps ends at `t_end`."""
    t_end = positive("t_end", t_end)
    ratio = max(t_end / 0.01, 100) if dt is None else t_end / positive("dt", dt)
    if ratio > MAX_STEPS:
        raise EcosdeError(f"t_end/dt is {ratio:.3g} steps a path; at most {MAX_STEPS:.0e}")
    steps = max(1, math.ceil(ratio * (1 - 1e-13)))
    burn_in = t_end / 2 if burn_in is None else number("burn_in", burn_in)
    if not 0 <= burn_in < t_end:
        raise EcosdeError(f"burn_in must be from 0 to under t_end = {t_end:g}, got {burn_in:g}")
    if choice("engine", engine, ("numba", "sdeint")) == "numba":
        scheme = choose_scheme(model, scheme).name
    elif choice("scheme of the sdeint engine", scheme, ("auto", "euler", "sri2")) == "auto":
        scheme = "sri2"
    check_start(model)
    return Plan(
        model=model,
        engine=engine,
        scheme=scheme,
        seed=secrets.randbits(32) if seed is None else count("seed", seed, least=0),
        t_end=t_end,
        steps=steps,
        burn_in_steps=min(round(steps * burn_in / t_end), steps - 1),
        below=_thresholds(model, below),
        records=min(records, steps + 1),
    )


def _thresholds(model: Model, below: float | Mapping[str, float]) -> tuple[float, ...]:
    levels = dict.fromkeys(model.states, DEFAULT_BELOW)
    given = below if isinstance(below, Mapping) else dict.fromkeys(model.states, below)
    for name, value in given.items():
        state, level = resolve("state", name, model.states), number("below", value)
        if state in densities_of(model) and level != 0 and level < SMALLEST_THRESHOLD:
            raise EcosdeError(
                f"below must be 0, or at least {SMALLEST_THRESHOLD:g}, for the density {state}; "
                f"got {level:g}"
            )
        levels[state] = level
    return tuple(levels.values())


def path_count(paths: object) -> int:
    result = count("paths", paths)
    if result > MAX_PATHS:
        raise EcosdeError(f"no memory can hold the results of more than {MAX_PATHS:.0e} paths")
    return result


def check_memory(needs: Mapping[str, float]) -> None:
    """Refuse work that cannot fit. `needs` gives the bytes for each purpose."""
    free = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):  # a container or batch job may allow less
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    if (wanted := sum(needs.values())) > free:
        raise EcosdeError(
            f"this needs {wanted / 1e9:,.1f} GB of memory, mostly for "
            f"{max(needs, key=needs.__getitem__)}, and {free / 1e9:,.1f} GB is free"
        )
