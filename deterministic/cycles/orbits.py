"""Periodic orbits: refine one by shooting, and measure it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from ..model import Array
from ..model.numeric import NEARLY_ZERO
from ..solving.field import Field
from ..solving.flow import branch_at, integrate
from ..solving.path import Path

SMALLEST_CYCLE = 1e-3  # a narrower orbit, in positions, cannot be told from its equilibrium
SMALLEST_MULTIPLIER = 1e-8  # below this, a multiplier is lost in the integration error
_STEPS_A_TURN = 30_000


@dataclass(frozen=True, eq=False)
class Orbit:
    path: Path  # one period, finely sampled
    period: float
    multipliers: Array  # by falling modulus, without a cycle's trivial one
    within: float  # the largest modulus among the species that are present
    across: Array  # the multipliers of the absent species


def turn(field: Field, position: Array, period: float, tolerance: float = 1e-12) -> Path:
    """One period, with the monodromy matrix as its tangents."""
    identity = np.eye(len(position))
    return integrate(
        field,
        position,
        period,
        resumed=True,
        tangents=identity,
        tolerance=tolerance,
        budget=_STEPS_A_TURN,
        depth=1.0,
    )


def velocity(field: Field, position: Array) -> Array:
    """The speed of each position, and zero for an absent species."""
    x = field.state(np.where(field.signed, position, np.maximum(position, np.log(NEARLY_ZERO))))
    absent = np.isneginf(position)
    rates = branch_at(field, position).rates(np.where(absent, 0.0, x))
    return np.where(absent, 0.0, rates / field.widths(x))


def extent(positions: Array) -> float:
    """The widest range of any position, among the species that are present throughout."""
    return float(np.ptp(positions[np.isfinite(positions).all(axis=1)], axis=1).max(initial=0.0))


def section(field: Field, position: Array, *normals: Array) -> Array:
    """A basis of the moves of the species present that keep the totals, and cross no normal."""
    present = np.isfinite(position)
    rows = np.vstack([field.gaps(field.state(position))[1][:, present], *normals])
    if not rows.size:
        return np.eye(present.sum())
    rows = np.nan_to_num(rows / (np.abs(rows).max(axis=1, keepdims=True) + 1e-300))
    return np.asarray(scipy.linalg.null_space(rows))


def return_map(path: Path) -> tuple[Array, Array]:
    """The derivative of the return map among the species present, and a basis of its section."""
    assert path.tangents is not None
    field, position = path.field, path.positions[:, 0]
    present = np.isfinite(position)
    matrix = path.tangents[np.ix_(present, present)]
    if field.forcing:
        basis = section(field, position)
        return basis.T @ matrix @ basis, basis
    normal, flow = (velocity(field, path.positions[:, k])[present] for k in (0, -1))
    basis = section(field, position, normal)
    return basis.T @ (matrix - np.outer(flow, normal @ matrix) / (normal @ flow)) @ basis, basis


def shoot(field: Field, position: Array, period: float) -> Orbit | Array | None:
    """Go where the return map leads from `position`, many turns at a time.

    This is Newton's method with short steps, reversed along any direction that repels, so it
    moves as the path itself would. The result is an orbit that does not repel; or a position
    further along the path, as when a spiral shrinks to nothing; or None if the map is no guide.
    """
    origin, position, present = position, position.copy(), np.isfinite(position)
    moves, itinerary = 0, None
    for _ in range(40):
        path = turn(field, position, period)
        if path.ending != "done" or (np.isfinite(path.end) != present).any():
            return None
        if itinerary is not None and path.itinerary != itinerary:
            return None  # the move has leapt an edge, which the path itself may never pass
        itinerary = path.itinerary
        size = 1.0 if field.forcing or path.firings else extent(path.positions)
        if size < 1e-8:
            return None
        miss = path.end[present] - position[present]
        if not field.forcing:
            normal, flow = (velocity(field, u)[present] for u in (position, path.end))
            if not normal @ flow > 0:
                return None
            delay = -(normal @ miss) / (normal @ flow)
            if abs(delay) > 0.2 * period:
                return None
            period, miss = period + delay, miss + delay * flow
            along = np.abs(delay * flow).max()
            if along**2 > size * (0.1 * np.abs(miss).max() + 1e-12):
                continue  # the miss along the path would drown the miss across it
        slope, basis = return_map(path)
        values, vectors = np.linalg.eig(slope)
        if (
            not field.forcing
            and not moves
            and along > 1e-7 * size
            and (abs(1 - values) < 0.1).any()
        ):
            continue  # among neutral orbits, even a trace of that miss would lead to another
        slow = (values.imag == 0) & (values.real > 0) & (values.real < 1.3)
        largest, error = np.abs(values).max(initial=0.0), np.abs(miss).max(initial=0.0)
        if size < SMALLEST_CYCLE:
            if largest < 1 + 1e-8:
                return position if moves else None
        elif largest < 1 + 1e-6 * max(size, 1) and moves < 2 and error < 1e-9 * size + 1e-11:
            return measure(field, position, period)  # it closes already, as a neutral orbit does
        if (np.abs(values[~slow]) > 1).any():
            return None
        gains = np.where(slow, np.maximum(np.abs(1 - values), 1e-12), 1 - values)
        step = basis @ (vectors @ (np.linalg.lstsq(vectors, basis.T @ miss)[0] / gains)).real
        length = np.abs(step).max(initial=0.0)
        step *= min(1.0, min(0.15 * size, 0.5) / (length + 1e-300))
        position[present] += step
        moves += 1
        if len(field.laws):
            moved = field.position(field.onto(field.state(position)))
            position = np.where(np.isfinite(moved), moved, position)
        if not field.forcing:
            assert path.tangents is not None
            period -= normal @ (path.tangents[np.ix_(present, present)] @ step) / (normal @ flow)
        if largest < 1 and (length < 1e-7 * size or (error < 1e-10 and length < 1e-3 * size)):
            return measure(field, position, period)
    # Steady growth looks like a closed orbit once the density is large enough.
    return position if (position[present] - origin[present]).max(initial=0.0) < 3 else None


def measure(field: Field, position: Array, period: float) -> Orbit:
    """The orbit that passes through `position`."""
    around, path = turn(field, position, period), sampled(field, position, period)
    within = np.linalg.eigvals(return_map(around)[0]).astype(complex)
    faint = np.abs(within) < SMALLEST_MULTIPLIER
    within[faint] = 0.0
    absent = np.isneginf(around.positions)
    if faint.sum() == 1 and (absent == absent[:, :1]).all():
        # Liouville's formula gives the product of them all.
        within[faint] = np.exp(around.growth) / within[~faint].prod().real
    across = multipliers_across(path)
    multipliers = np.concatenate([within, across])
    multipliers = multipliers[np.argsort(-np.abs(multipliers), kind="stable")]
    return Orbit(path, period, multipliers, float(np.abs(within).max(initial=0.0)), across)


def sampled(field: Field, position: Array, period: float, tolerance: float = 1e-12) -> Path:
    """One period, finely enough to read its range and mean to six figures."""
    return integrate(
        field,
        position,
        period,
        resumed=True,
        per_step=24,
        tolerance=tolerance,
        budget=_STEPS_A_TURN,
        depth=1.0,
    )


def multipliers_across(path: Path, among: Array | bool = True) -> Array:
    """The factor by which each species that is absent from a periodic path would grow in a turn."""
    field, x = path.field, path.x
    absent = np.isneginf(path.positions[:, 0]) & among
    free, lift = field.chart(x[:, 0])
    own = absent[free]
    if not own.any():
        return np.zeros(0, complex)
    rates = path.along(Field.rates, x, absent)
    jacobians = path.along(lambda here, x, t: here.linear(x, t)[1], x, absent)
    lift = lift[np.ix_(absent, own)]
    kicks = {point: kick[free[absent]] @ lift for point, kick in path.kicks(absent).items()}
    with np.errstate(all="ignore"):
        scaled = jacobians[:, absent] * field.scale[absent, None] / field.scale[:, None, None]
        blocks = np.moveaxis(scaled[absent & free], -1, 0) @ lift
        rises = path.total(blocks.diagonal(axis1=1, axis2=2).T)
        factors = np.exp(rises + sum(np.log(abs(kick.diagonal())) for kick in kicks.values())) + 0j
        feeds = np.any([(blocks != 0).any(axis=0), *kicks.values()], axis=0)
        groups = connected_components(feeds, connection="strong")[1]
        for group in np.flatnonzero(np.bincount(groups) > 1) if np.isfinite(blocks).all() else ():
            stages = np.flatnonzero(groups == group)
            theirs = {point: kick[stages[:, None], stages] for point, kick in kicks.items()}
            logs = log_multipliers(blocks[:, stages[:, None], stages], path.t, theirs)
            resolved = (logs - logs[0]).real > np.log(SMALLEST_MULTIPLIER)
            factors[stages] = np.where(resolved, np.exp(logs), 0.0)
    # A drift that points below zero wipes out any trace of the species.
    return np.where((rates[absent & free] < 0).any(axis=1), 0.0, factors).astype(complex)


def log_multipliers(blocks: Array, t: Array, kicks: Mapping[int, Array] | None = None) -> Array:
    """Of v' = A v, given A[time, row, column], for stages that feed each other; largest first.

    Each of the `kicks` multiplies v after the point of its number.
    """
    halts = np.flatnonzero(np.diff(t) == 0)

    def logs(stride: int) -> Array:
        kept = np.unique(
            np.concatenate([np.arange(0, len(t), stride), [len(t) - 1], halts, halts + 1])
        )
        steps = (blocks[kept][1:] + blocks[kept][:-1]) / 2 * np.diff(t[kept])[:, None, None]
        leading = np.linalg.eigvals(steps).real.max(axis=1)
        identity, growth = np.eye(steps.shape[1]), leading.sum()
        factors = scipy.linalg.expm(steps - leading[:, None, None] * identity)
        for point, kick in (kicks or {}).items():
            factors[kept.searchsorted(point)] = kick
        while len(factors) > 1:
            if len(factors) % 2:
                factors = np.vstack([factors, identity[None]])
            factors = factors[1::2] @ factors[::2]
            sizes = np.abs(factors).max(axis=(1, 2)) + 1e-300
            factors, growth = factors / sizes[:, None, None], growth + np.log(sizes).sum()
        values = np.linalg.eigvals(factors[0]).astype(complex)
        growth = growth if values.any() or not kicks else -np.inf
        return np.asarray(np.log(values[np.argsort(-np.abs(values))] + 1e-300) + growth)

    if np.isneginf((fine := logs(1))[0].real):
        return fine
    return np.asarray(fine + (fine[0] - logs(2)[0]).real / 3)  # Richardson's extrapolation


def returns(path: Path, closeness: float) -> Array:
    """The times, counted back from its end, at which a path passed close to where it ends."""
    present = np.isfinite(path.end)
    offsets = np.maximum(path.positions[present], -1e9) - path.end[present, None]
    height = velocity(path.field, path.end)[present] @ offsets
    # A jump is no passage, and a halt at the end repeats the last point.
    passes = (np.diff(path.t[:-1]) > 0) & (path.t[1:-1] < path.t[-1])
    k = np.flatnonzero((height[:-2] < 0) & (height[1:-1] >= 0) & passes)
    share = height[k] / (height[k] - height[k + 1])
    gaps = np.abs(offsets[:, k] + share * (offsets[:, k + 1] - offsets[:, k])).max(
        axis=0, initial=0
    )
    reach = np.maximum.accumulate(np.abs(offsets).max(axis=0, initial=0.0)[::-1])[::-1]
    times = path.t[k] + share * (path.t[k + 1] - path.t[k])
    return np.asarray((path.t[-1] - times)[gaps < closeness * reach[k]][::-1])
