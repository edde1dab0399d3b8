"""What the Kolmogorov method can answer for, and when its answer needs care."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError, count, warn
from ecosde.deterministic.model import Model, check_start, columns_of, equations_of
from ecosde.stochastic.invasion.stages import absent
from ecosde.stochastic.ito import count_states
from ecosde.stochastic.kolmogorov.diffusion import Diffusion, UnsuitableError
from ecosde.stochastic.kolmogorov.grid import Grid
from ecosde.stochastic.kolmogorov.refinement import FEWEST_NODES, MOST_NODES

ROUGH = 0.02  # a relative error above this is warned of
HOPELESS = 0.5  # and a number with one above this is not given
EDGE_MASS = 1e-4
FEW = 20  # individuals
NO_GRID = dict.fromkeys(["grid", "domain", "edge_mass"])


@contextlib.contextmanager
def pointing_to_ensembles(model: Model) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # what overflows is refused where it shows
            yield
    except (UnsuitableError, np.linalg.LinAlgError) as error:
        raise EcosdeError(
            f"the Kolmogorov method cannot handle {model.name}: {error}. "
            "Use the ensemble method (--method ensemble)"
        ) from None


def suitable(model: Model) -> Diffusion:
    """The model without the species that are absent from it."""
    check_start(model)
    whole = Diffusion.of(model)
    for effect in whole.effects():
        raise UnsuitableError(f"a grid cannot hold the event {effect.event.name}")
    diffusion = whole.without(*absent(whole))
    if diffusion.dimension > 2:
        tied = " that its totals leave free" * (diffusion.dimension < len(diffusion.free))
        raise UnsuitableError(f"it has {diffusion.dimension} states{tied}, and a grid can hold two")
    if diffusion.forced:
        raise UnsuitableError("its equations depend on time")
    if switch := diffusion.switch_on(diffusion.free, diffusion.free):
        raise UnsuitableError(f"its equations jump, at {switch}, and a grid needs smooth ones")
    with_noise(whole)
    return diffusion


def caution_of_outputs(model: Model) -> None:
    if outputs := columns_of(model)[len(model.states) :]:
        warn(
            f"the Kolmogorov method solves for states, and leaves out {', '.join(outputs)}. "
            "For outputs, use the ensemble method"
        )


def caution_of_counts(model: Model, lows: Mapping[str, float], *, rare: bool = False) -> None:
    """`lows` are the least values of the states that bear on the answer."""
    counts = [model.states[state] for state in count_states(equations_of(model))]
    few = [name for name in counts if lows.get(name, FEW) < FEW]
    if few or (rare and counts):
        where = f"small counts of {', '.join(few)}" if few else "rare falls and long mean times"
        warn(
            f"the Kolmogorov method solves the diffusion of the reactions, which can be far off "
            f"for {where}. Check it with --method ensemble --scheme exact"
        )


def with_noise(diffusion: Diffusion) -> Diffusion:
    if not diffusion.noisy:
        names = " or ".join(map(diffusion.name, diffusion.free))
        raise UnsuitableError(f"there is no noise on {names}")
    return diffusion


def node_count(grid: int | None, diffusion: Diffusion) -> int | None:
    most = MOST_NODES[max(diffusion.dimension, 1)]
    return None if grid is None else count("grid", grid, FEWEST_NODES, most)


def caution(what: str, relative_error: float, edge_mass: float) -> None:
    if relative_error > ROUGH:
        warn(
            f"{what} still moves by {relative_error:.0%} as the grid is refined; "
            "ask for a finer grid, or check it with the ensemble method"
        )
    if edge_mass > EDGE_MASS:
        warn(
            f"{what} has {edge_mass:.1e} of its mass at the edges of the grid, "
            "so its error may be larger than stated"
        )


def grid_record(grid: Grid, edge_mass: float) -> dict[str, Any]:
    return {"grid": list(grid.shape), "domain": grid.domain, "edge_mass": edge_mass}
