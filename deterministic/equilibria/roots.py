"""Newton's method on many starts at once, each keeping its own species absent."""

from __future__ import annotations

import itertools

import numpy as np

from ..model import Array
from ..solving.field import Field

DECADES = 6  # starts reach this many powers of ten to either side of a state's scale
_ITERATIONS = 70
_PATIENCE = 20
_MOST_FACES = 1024


def spread(count: int, dimensions: int) -> Array:
    """Evenly spread points in the unit cube, [dimension, point]: a Kronecker sequence."""
    ratio = 2.0
    for _ in range(40):
        ratio = (1 + ratio) ** (1 / (dimensions + 1))
    return (0.5 + np.outer(ratio ** -np.arange(1.0, dimensions + 1), np.arange(count))) % 1


def faces(field: Field) -> Array:
    """Which states are present, [face, state]: every choice, or a sample if there are too many."""
    field.check_size()
    n, densities = len(field.names), int((~field.signed).sum())
    if 2**densities <= _MOST_FACES:
        return np.array(
            list(itertools.product(*[[True] if s else [False, True] for s in field.signed]))
        )
    single = np.eye(n, dtype=bool)
    drawn = spread(_MOST_FACES // 4, n).T < 0.5
    listed = np.vstack([np.zeros(n, bool), np.ones(n, bool), single, ~single, drawn])
    return np.unique(listed | field.signed, axis=0)


def starts(field: Field, effort: int) -> Array:
    """About `effort` starts in the interior, and fewer on each boundary face."""
    n, every = len(field.names), faces(field)
    unit = 2 * spread(effort, 2 * n) - 1
    # Most starts lie within a factor of a hundred of the scale, where most roots do.
    sizes = 10 ** (1.5 * unit[:n] + (DECADES - 1.5) * unit[:n] ** 5)
    points = field.scale[:, None] * sizes * np.where(field.signed[:, None] & (unit[n:] < 0), -1, 1)
    points[field.signed, 1] = 0.0  # a root at a cusp there draws no other start
    share = max(4, min(effort // 4, 16 * effort // len(every)))
    counts = [effort if face.all() else share if face.any() else 1 for face in every]
    return np.hstack([points[:, :k] * face[:, None] for face, k in zip(every, counts, strict=True)])


def far_starts(field: Field) -> Array:
    """Where a rate changes sign along the diagonal of a face, beyond the reach of most starts."""
    ladder = np.geomspace(1e-12, 1e12, 97)
    rays = (faces(field)[-64:] * field.scale).T
    rays = np.hstack([rays, np.where(field.signed, -rays.T, rays.T).T][: 1 + field.signed.any()])
    with np.errstate(over="ignore"):
        x = rays[:, :, None] * ladder
    turns = (np.abs(np.diff(np.sign(field.rates(x)))) == 2) & (rays != 0)[:, :, None]
    turns &= turns.sum(axis=2, keepdims=True) < 8  # a sinusoid's would never end
    return np.asarray(x[:, :, 1:][:, turns.any(axis=0) & (np.abs(np.log10(ladder[1:])) > 3)])[
        :, :200
    ]


def newton(field: Field, x: Array) -> Array:
    """Where each column of `x` ends. It is a root only if `is_root` says so.

    The equations are the rates per head, so a start is not drawn to a boundary root. A closed
    system has its totals as further equations.
    """
    x, n = x.astype(float), len(x)
    present, active = ~field.absent(x), np.arange(x.shape[1])
    signed, scale = field.signed[:, None], field.scale[:, None]
    last = np.zeros_like(x)
    with np.errstate(all="ignore"):
        for iteration in range(_ITERATIONS):
            here, free = x[:, active], present[:, active]
            local = field.columns(active)
            speeds, matrix = local.in_positions(here, *local.linear(here))
            matrix = np.where(free[None] & free[:, None], matrix, 0.0)
            misses = np.where(free, speeds, 0.0)
            if len(field.laws):
                gaps, gradients = local.gaps(here)
                misses, matrix = np.vstack([misses, gaps]), np.vstack([matrix, gradients])
            rows = np.abs(matrix).max(axis=1) + 1e-300
            matrix /= rows[:, None]
            across = np.abs(matrix).max(axis=0) + 1e-300
            matrix /= across[None]
            target = -misses / rows
            # A trace of damping lets a start settle on a continuum, where the matrix is singular.
            normal = np.einsum("kim,kjm->mij", matrix, matrix) + 1e-13 * np.eye(n)
            pulled = np.einsum("kim,km->mi", matrix, target)
            sound = np.isfinite(normal).all(axis=(1, 2)) & np.isfinite(pulled).all(axis=1)
            normal[~sound], pulled[~sound] = np.eye(n), 0.0
            step = np.linalg.solve(normal, pulled[..., None])[..., 0].T / across
            fall = 0.9 if iteration < 10 else 0.99  # by then, most that fall are bound for zero
            step = np.clip(np.where(sound, step, 0.0), np.where(signed, -9.0, -fall), 9.0) * free
            x[:, active] = here = here + step * field.widths(here)
            lost = (np.abs(here) > 1e14 * scale) | (free & ~signed & (here < 1e-45 * scale))
            length = np.abs(step).max(axis=0)
            going = (length > 1e-12) & ~lost.any(axis=0)
            if iteration >= _PATIENCE:  # give up on a start that still swings to and fro
                going &= ((step * last).sum(axis=0) > 0) | (length < np.abs(last).max(axis=0))
            active, last = active[going], step[:, going]
            if not len(active):
                break
    if signed.any():
        # Positions near zero have no relative accuracy, so try zero itself.
        snapped = np.where(signed & (np.abs(x) < 1e-6 * scale), 0.0, x)
        before, after = (np.abs(imbalance(field, each)).max(axis=0) for each in (x, snapped))
        x = np.where(after <= before + 1e-15, snapped, x)
    return x


def imbalance(field: Field, x: Array) -> Array:
    """Each rate as a share of the size of its terms, [state, point]. Rounding leaves 1e-16.

    Further rows hold the gap in each conserved total.
    """
    rates, jacobian = field.linear(x)
    with np.errstate(all="ignore"):
        reach = np.where(field.absent(x)[None], 0.0, np.abs(jacobian) * field.widths(x)[None])
        sizes = field.sizes(x) + np.nan_to_num(reach, posinf=0.0).sum(axis=1)
        # Far out, a rate such as exp(-x) is zero only because it underflows.
        moves = np.array([rate != 0 for rate in field.code.drift])[:, None]
        underflows = moves & (sizes < 1e-290) & (np.abs(x) > field.scale[:, None])
        if underflows.any():  # and not because it has an absent species as a factor
            underflows &= field.sizes(np.where(x == 0, field.scale[:, None], x)) < 1e-290
        shares = np.where(underflows, 1.0, np.where(rates == 0, 0.0, rates / sizes))
        near = np.flatnonzero((np.abs(shares) < 1e-11).all(axis=0))
        shares[:, near[_drowned(field.columns(near), x[:, near])]] = 1.0
    return np.vstack([shares, field.gaps(x)[0]]) if len(field.laws) else shares


def _drowned(field: Field, x: Array) -> Array:
    """Where the rates vanish only since huge terms, which they share, drown the others.

    With y large, (1 - x) exp(y) can be anything within rounding of x = 1. Each rate that holds it
    then balances, though no one value suits them all, and the Jacobian is singular.
    """
    if not x.size:
        return np.zeros(0, bool)
    doubtful = ((field.finest(x) < 1e-10 * field.sizes(x)) & ~field.absent(x)).any(axis=0)
    if doubtful.any():
        doubtful &= weakest(field, x)[0] < 1e-10
    return np.asarray(doubtful)


def weakest(field: Field, x: Array) -> tuple[Array, Array]:
    """How firmly the equations hold each root, from 0 to 1, and the direction that is loosest."""
    present = ~field.absent(x)
    with np.errstate(all="ignore"):
        matrix = field.in_positions(x, *field.linear(x))[1]
        matrix = np.where(present[None] & present[:, None] & np.isfinite(matrix), matrix, 0.0)
        terms = np.nan_to_num(field.sizes(x) / field.widths(x))[:, None]
        matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), terms) + 1e-300
    matrix += np.eye(len(x))[:, :, None] * ~present
    matrix = np.vstack([matrix, np.nan_to_num(field.gaps(x)[1])])
    _, strengths, directions = np.linalg.svd(np.moveaxis(matrix, -1, 0))
    return strengths[:, -1], directions[:, -1].T


def is_root(field: Field, x: Array) -> Array:
    """Which columns are equilibria, other than those that only shadow one on the boundary."""
    scale = field.scale[:, None]
    found = np.all(np.abs(imbalance(field, x)) < 1e-13, axis=0) & np.all(
        1e-12 * np.abs(x) < scale, axis=0
    )
    small = (x > 0) & (x < 1e-5 * scale) & ~field.signed[:, None] & found
    for index in np.flatnonzero(small.any(axis=1)):
        lower = x.copy()
        lower[index] *= 1e-3
        found &= ~(small[index] & np.all(np.abs(imbalance(field, lower)) < 1e-12, axis=0))
    return np.asarray(found)


def distinct(field: Field, x: Array) -> tuple[Array, list[int]]:
    """One column for each different root in `x`, and how many columns reached it."""
    # A double root is found only to the square root of the rounding error.
    positions = np.maximum(field.position(x), -1e9)
    left = np.argsort(np.abs(imbalance(field, x)).max(axis=0), kind="stable")
    chosen, hits = [], []
    while len(left):
        same = np.abs(positions[:, left] - positions[:, left[:1]]).max(axis=0) < 2e-6
        chosen.append(left[0])
        hits.append(int(same.sum()))
        left = left[~same]
    return x[:, chosen], hits
