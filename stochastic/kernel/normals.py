"""Random numbers: one xoshiro256++ stream a path, made normal by the Box-Muller transform.

Blackman and Vigna, "Scrambled linear pseudorandom number generators", ACM TOMS 47(4), 2021.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..vectors.functions import log_of_normal, sin_cos_of_small
from ..vectors.lanes import F32, F64, I32, I64, Lanes, across, where
from .compiler import Pointer, jit
from .layout import BLOCK

STREAM_SIZE = 4 * BLOCK
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_NORMALS_WIDTH = 16


@jit
def split_mix(key: Any, index: Any) -> Any:
    """Output number `index` of SplitMix64 seeded with `key`."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@jit
def seed_streams(streams: Pointer, key: Pointer, first_path: int) -> None:
    """SplitMix64 is one-to-one in its index, so no two paths start alike."""
    for word in range(4):
        for lane in range(BLOCK):
            streams[word * BLOCK + lane] = split_mix(key[word], first_path + lane)


def xoshiro(state: list[Lanes]) -> tuple[Lanes, list[Lanes]]:
    """The next output, and the next state."""

    def rotated(word: Lanes, places: int) -> Lanes:
        return (word << places) | (word >> (64 - places))

    a, b, c, d = state
    following = [a ^ d ^ b, b ^ c ^ a, c ^ a ^ (b << 17), rotated(d ^ b, 45)]
    return rotated(a + d, 23) + a, following


def radius(high: Lanes, low: Lanes) -> Lanes:
    """sqrt(-2 log u), with u from 31 bits of `high` and 9 of `low`. It reaches 7.5."""
    coarse = (high >> 1).cast("sitofp", F32)
    fine = (((low & 0x1FF) << 14) | 0x3F802000).as_float() - 1.0
    return (log_of_normal((coarse + fine) * 2.0**-31) * -2.0).sqrt()


def direction(high: Lanes, low: Lanes) -> tuple[Lanes, Lanes]:
    """A point on the circle: 22 bits of `low` place it on an arc, and two bits pick the arc."""
    on_arc = (((low >> 8) & 0x7FFFFE) | 0x3F800001).as_float() - 1.5
    sine, cosine = sin_cos_of_small(on_arc * (math.pi / 2))
    cosine = (cosine.bits() ^ (high << 31)).as_float()
    return where(low < 0, sine, cosine), where(low < 0, cosine, sine)


def _emit_bits(builder: Any, streams: Any, out: Any, pairs: Any) -> None:
    """Leave each path's next outputs in `out`, as a row of high halves and a row of low ones."""
    halves = builder.bitcast(out, I32.as_pointer())
    with cgutils.for_range(builder, pairs) as pair, across(builder, I64(BLOCK)) as lane:
        words = [builder.add(lane, I64(word * BLOCK)) for word in range(4)]
        output, state = xoshiro([Lanes.load(builder, streams, index) for index in words])
        for word, index in zip(state, words, strict=True):
            word.store(streams, index)
        row = builder.add(builder.mul(pair.index, I64(2 * BLOCK)), lane)
        (output >> 32).cast("trunc", I32).store(halves, row)
        output.cast("trunc", I32).store(halves, builder.add(row, I64(BLOCK)))


@intrinsic  # type: ignore[untyped-decorator]
def draw_normals(_: Any, streams: Any, scratch: Any, out: Any, pairs: Any, scale: Any) -> Any:
    """Fill 2 * `pairs` rows of `out` with normals times `scale`. `scratch` has `pairs` rows.

    Three short loops run faster than one long one: the processor overlaps their iterations.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        streams, scratch, out, pairs, scale = arguments
        _emit_bits(builder, streams, scratch, pairs)
        halves = builder.bitcast(scratch, I32.as_pointer())
        factor = Lanes.splat(builder, scale, _NORMALS_WIDTH)
        with (
            cgutils.for_range(builder, pairs) as pair,
            across(builder, I64(BLOCK), _NORMALS_WIDTH) as lane,
        ):
            first = builder.add(builder.mul(pair.index, I64(2 * BLOCK)), lane)
            rows = (first, builder.add(first, I64(BLOCK)))
            high, low = (Lanes.load(builder, halves, row, _NORMALS_WIDTH) for row in rows)
            length = radius(high, low)
            for coordinate, row in zip(direction(high, low), rows, strict=True):
                ((length * coordinate).cast("fpext", F64) * factor).store(out, row)

    return types.void(streams, scratch, out, types.int64, types.float64), emit
