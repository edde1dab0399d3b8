"""Check a user's settings, before any work starts, and turn them into a plan."""

from __future__ import annotations

import contextlib
import math
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import psutil

from ecosde.deterministic.errors import EcosdeError, brief, choice, count, number, positive
from ecosde.deterministic.model import (
    Model,
    check_start,
    columns_of,
    densities_of,
    has_noise,
    priors_of,
    resolve,
    settings_of,
)
from ecosde.stochastic.plan import Deck, Plan
from ecosde.stochastic.schemes import EXACT, LSODA, choose_scheme
from ..defaults import DEFAULT_BELOW, DEFAULT_T_END

Below: TypeAlias = float | Mapping[str, float] | None

_FREE_STEPS = 10_000  # until they are chosen
MAX_STEPS = 10**11
MAX_PATHS = 10**12
SMALLEST_THRESHOLD = 1e-40  # the kernel rescales densities far below this


def make_plan(
    model: Model,
    *,
    t_end: float | None = None,
    dt: float | None = None,
    seed: int | None = None,
    scheme: str = "auto",
    engine: str = "numba",
    below: Below = None,
    burn_in: float | None = None,
    records: int = 0,
    uncertain: bool = False,
    deck: Deck | None = None,
) -> Plan:
    """`dt` is the largest step: it shrinks until a whole number of steps ends at `t_end`.

    Without it the step is left free, for `choose_step`. A `deck` makes the plan uncertain.
    """
    t_end = end_time(model, t_end)
    ratio = max(_FREE_STEPS, records - 1) if dt is None else t_end / positive("dt", dt)
    if ratio > MAX_STEPS:
        raise EcosdeError(f"t_end/dt is {ratio:.3g} steps a path; at most {MAX_STEPS:.0e}")
    steps = max(1, math.ceil(ratio * (1 - 1e-13)))
    burn_in = t_end / 2 if burn_in is None else number("burn_in", burn_in)
    if not 0 <= burn_in < t_end:
        raise EcosdeError(f"burn_in must be from 0 to under t_end = {t_end:g}, got {burn_in:g}")
    if not isinstance(uncertain, bool | np.bool_):
        raise EcosdeError(f"uncertain must be True or False, got {brief(uncertain)}")
    if uncertain and not priors_of(model):
        raise EcosdeError(f"uncertain draws from [priors], and {model.name} has none")
    uncertain = uncertain or deck is not None
    if choice("engine", engine, ("numba", "sdeint")) == "numba":
        scheme = scheme_name(model, scheme, dt is None, uncertain)
    elif uncertain or scheme == EXACT:
        feature = "draw from priors" if uncertain else "run exact jumps"
        raise EcosdeError(f"the sdeint engine cannot {feature}. Use the engine numba")
    elif choice("scheme of the sdeint engine", scheme, ("auto", "euler", "sri2")) == "auto":
        scheme = "sri2"
    check_start(model)
    return Plan(
        model=model,
        engine=engine,
        scheme=scheme,
        seed=seed_from(seed),
        t_end=t_end,
        steps=steps,
        burn_in_steps=min(round(steps * burn_in / t_end), steps - 1),
        below=thresholds(model, below),
        records=min(records, steps + 1),
        free_step=dt is None,
        uncertain=bool(uncertain),
        deck=deck,
    )


def seed_from(seed: object) -> int:
    return secrets.randbits(32) if seed is None else count("seed", seed, least=0)


def scheme_name(model: Model, name: str, free_step: bool, uncertain: bool = False) -> str:
    if name == LSODA and uncertain:
        raise EcosdeError(f"the {LSODA} scheme solves one path, so it cannot draw values. Use auto")
    if name == LSODA and has_noise(model, reactions=False):
        raise EcosdeError(f"the {LSODA} scheme is for a model without noise. Use auto")
    if name == "auto" and free_step and not (uncertain or has_noise(model)):
        return LSODA
    return name if name == LSODA else choose_scheme(model, name).name


def end_time(model: Model, t_end: float | None) -> float:
    """An option wins over the model's settings, and those over the default."""
    usual = settings_of(model).get("t_end", DEFAULT_T_END)
    return positive("t_end", usual if t_end is None else t_end)


def thresholds(model: Model, below: Below, least: float = SMALLEST_THRESHOLD) -> tuple[float, ...]:
    columns = columns_of(model)
    levels = dict.fromkeys(columns, DEFAULT_BELOW)
    given: dict[str, float] = {}
    for source in (settings_of(model).get("below"), below):
        if source is not None:
            named = source if isinstance(source, Mapping) else dict.fromkeys(columns, source)
            given |= {resolve("state", name, columns): v for name, v in named.items()}
    for state, value in given.items():
        level = number("below", value)
        if state in densities_of(model) and level != 0 and level < least:
            rule = f"must be 0, or at least {least:g}," if least else "cannot be negative"
            raise EcosdeError(f"below {rule} for the density {state}; got {level:g}")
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
