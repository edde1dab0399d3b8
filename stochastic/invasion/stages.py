"""Which densities can be absent together, and how such a group grows while it is rare."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ecosde.deterministic.model import Array
from ..kolmogorov.diffusion import Diffusion
from ..kolmogorov.edges import RARE, Edge, log_rows


def staying_at_zero(
    diffusion: Diffusion, states: Collection[int], needed: Collection[int] = ()
) -> set[int]:
    """The most of `states` that stay at zero together. None, if that leaves out one `needed`."""
    group, t = set(states), diffusion.probes[1]
    while group:
        x = diffusion.near_zero(group)
        moved = {i for i in group if Edge(diffusion.rows(i, x, t), x[i]).limits.any()}
        moved |= set(filter(diffusion.without(*group).may_jolt, group))
        if not moved:
            break
        group = group - moved if moved.isdisjoint(needed) else set()
    return group


def absent(diffusion: Diffusion) -> set[int]:
    """The densities that start at zero, and that nothing ever lifts."""
    return staying_at_zero(diffusion, [i for i in diffusion.densities if diffusion.start[i] == 0])


def stages_of(diffusion: Diffusion, species: int) -> tuple[int, ...]:
    """The fewest densities that must be rare for `species` to stay rare. None if none will do."""
    if not (diffusion.edge(species).limits.any() or diffusion.without(species).may_jolt(species)):
        return (species,)
    most = staying_at_zero(diffusion, diffusion.densities, [species])
    # The exposed come from the infected and from the susceptible. Of the two, the resident is the
    # one that nothing feeds, or else the commoner at the start.
    shares = diffusion.start / diffusion.scales.sizes
    order = sorted(most, key=lambda i: (diffusion.edge(i).limits.any(), -shares[i], -i))
    group: set[int] = set()
    for _ in range(2):
        order.sort(key=lambda i: i not in group)  # the totals did not let those all be zero
        group, needed = most, {species}
        for state in order:
            if state in group - needed:
                fewer = staying_at_zero(diffusion, group - {state}, needed)
                group, needed = (fewer, needed) if fewer else (group, needed | {state})
        if diffusion.without(*group).possible:
            break
    return tuple(sorted(group))


def rare_rows(
    diffusion: Diffusion, stages: Sequence[int], x: Array, t: ArrayLike, level: float = RARE
) -> Array:
    """[stage, drift and noises, ...] over their summed density, each in units of its size.

    The stages' own values in x[state, ...] give only their mix.
    """
    own, x = list(stages), x.copy()
    sizes = diffusion.scales.sizes[own].reshape(-1, *[1] * (x.ndim - 1))
    with np.errstate(all="ignore"):
        mix = x[own] / sizes / (x[own] / sizes).sum(0) if own[1:] else 1.0
        x[own] = mix * sizes * level
        rows = (diffusion.rows(i, x, t) / (diffusion.scales.sizes[i] * level) for i in own)
        return np.array(list(rows))


def growth_when_rare(
    diffusion: Diffusion, stages: Sequence[int], x: Array, t: ArrayLike = 0.0, level: float = RARE
) -> Array:
    """The drift of the logarithm of the stages' summed density."""
    return np.asarray(log_rows(rare_rows(diffusion, stages, x, t, level).sum(0), np.ones(()))[0])
