"""Which states are rare together: a species alone, or stages that feed each other."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..equilibria import roots
from ..model import Array
from ..model.numeric import NEARLY_ZERO
from ..solving.field import Field

_MOST_TRIED = 300


def stage_sets(field: Field, index: int) -> Iterator[Array]:
    """Densities, this one among them, that stay absent together and can all feed each other.

    The fewest come first. An immigrant has none, nor have the recovered of an epidemic.
    """
    n = len(field.names)
    seasons = field.seasons()
    seasons = seasons[:: 1 + len(seasons) // 500]
    unit = roots.spread(16 + 4 * len(seasons), n + 1)
    points = field.scale[:, None] * 10 ** (4 * unit[:-1] - 2)
    t = unit[-1] * ((field.forcing and field.forcing.period) or field.horizon)
    if field.forcing and field.forcing.moments:
        t[:8] = np.resize(field.forcing.moments, 8)
    t[16:] = np.tile(seasons, 4)

    def fed(absent: Array) -> Array:
        x = points * ~absent[:, None]
        return np.asarray(
            np.nan_to_num([field.rates(x, t), *_changes(field, x, t)]).any(axis=(0, 2))
        )

    def feed_each_other(group: Array) -> bool:
        trace, kick = NEARLY_ZERO * field.scale, np.zeros((n, n))
        for stage in np.flatnonzero(group):
            x = np.where(group[:, None], (trace * alone[stage])[:, None], points)
            for change in _changes(field, x, t):
                kick[:, stage] += (change > 1e-40 * trace[:, None]).any(axis=1)
        matrices = growth_matrices(field, group, points, t)
        return joined(matrices, field.time, [kick[np.ix_(group, group)]])

    alone = np.eye(n, dtype=bool)
    waiting: deque[Array] = deque([alone[index]])
    tried: set[bytes] = set()
    while waiting and len(tried) < _MOST_TRIED:
        group = waiting.popleft()
        if group.tobytes() in tried:
            continue
        tried.add(group.tobytes())
        lifted = np.flatnonzero(fed(group) & group)
        if len(lifted):
            # Pare the others down to a few that still feed it. One of those must be absent too.
            removed = group
            for other in alone[~group & ~field.signed]:
                removed = removed | other if fed(removed | other)[lifted[0]] else removed
            waiting += [group | other for other in alone[~removed & ~field.signed]]
        elif group.sum() == 1 or feed_each_other(group):
            yield group


def _changes(field: Field, x: Array, t: Array) -> list[Array]:
    """What each event adds to x[state, point], if its condition can turn true among the points."""
    code, values = field.code, field.parameters
    events = zip(
        code.equations.events, code.after_events, code.conditions(t, x, values), strict=True
    )
    return [
        (after(t, x, values) - x) * true
        for event, after, true in events
        if event.is_timed or not true.all()
    ]


def growth_matrices(field: Field, group: Array, x: Array, t: Array) -> Array:
    """A[point, row, column] such that the rare stages, as shares of their scales, have v' = A v."""
    scale = field.scale[group]
    rare = np.where(group[:, None], NEARLY_ZERO * field.scale[:, None], x)
    blocks = np.moveaxis(field.linear(rare, t)[1][np.ix_(group, group)], -1, 0)
    return np.asarray(blocks * scale / scale[:, None])


def joined(matrices: Array, time: float, kicks: Iterable[Array] = ()) -> bool:
    """Whether each stage feeds every other, directly or not, at some of the points."""
    feeds = np.any([(matrices * time > 1e-40).any(axis=0), *(k > 1e-40 for k in kicks)], axis=0)
    return bool(connected_components(feeds, connection="strong")[0] == 1)
