"""Edge-aware spatial context: 3×3 averages whose taps lie ever farther apart.

A neighbour counts for less the more it differs, and nodata counts for nothing. The support is
finite, so a tile with a halo gives exactly what the whole scene would.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.buffers import empty
from ....runtime.jit import kernel
from ....runtime.panels import LINE, WIDTH, copy, exp, fetch, filled, padded, put, room
from ....stats.potts.lattice import NEIGHBOUR_STEPS
from ..settings import CONTEXT_LEVELS, EDGE_IN_MEDIANS


def reach(level: int) -> int:
    """How many pixels away a pixel is felt after `level` averages."""
    return int(2**level - 1)


def smoothed(
    planes: Array, valid: Array, level: int, guide: Array, out: Array | None = None
) -> Array:
    """`planes` (channels, rows, cols) taken from `level` - 1 to `level`. `out` may be the same.

    `guide` weighs the squared differences between neighbours in the leading channels.
    """
    planes = np.ascontiguousarray(planes, np.float32)
    out = empty(planes.shape) if out is None else out
    step, channels = 2 ** (level - 1), len(planes)
    margin = -(-step // LINE) * LINE
    length = padded(planes.shape[2]) + 2 * margin
    rooms = room(2 * step + 2, channels + 1, length), room(8, WIDTH), room(channels, length)
    present = np.ascontiguousarray(valid, np.float32)
    _average(planes, present, step, guide[:channels], out, margin, rooms, np.empty(8, np.int64))
    return out


def fit_guides(patches: list[tuple[Array, Array]], weights: Array) -> Array:
    """A guide for each level, (levels, channels): `weights` in units of the usual difference."""
    guides = []
    for level in range(1, CONTEXT_LEVELS + 1):
        step = 2 ** (level - 1)
        pairs = (
            (np.s_[..., step:, :], np.s_[..., :-step, :]),
            (np.s_[..., step:], np.s_[..., :-step]),
        )
        differences = np.concatenate(
            [
                np.tensordot(weights, np.square(planes[a] - planes[b]), 1)[valid[a] & valid[b]]
                for planes, valid in patches
                for a, b in pairs
            ]
        )
        differences = differences[differences > 1e-12]  # Resampled scenes repeat their pixels.
        usual = np.median(differences) if len(differences) else 1.0
        guides.append((weights / (EDGE_IN_MEDIANS * usual)).astype(np.float32))
        if level < CONTEXT_LEVELS:
            patches = [(smoothed(im, valid, level, guides[-1]), valid) for im, valid in patches]
    return np.array(guides)


@kernel
def _average(
    planes: Array,
    present: Array,
    step: int,
    guide: Array,
    out: Array,
    margin: int,
    rooms: tuple[Array, Array, Array],
    taps: Array,
) -> None:
    """The rows within reach wait in a ring, between margins of zeros that spare bounds checks.

    There a row's last channel is `present`. The ring's last row stands for those outside.
    """
    (channels, rows, cols), (ring, weights, line) = planes.shape, rooms
    slots, length = len(ring) - 1, ring.shape[2]
    size = (channels + 1) * length
    for i in range(-step, rows):
        if i + step < rows:
            slot = (i + step) % slots * size + margin
            for k in range(channels):
                copy(planes, (k * rows + i + step) * cols, ring, slot + k * length, cols)
            copy(present, (i + step) * cols, ring, slot + channels * length, cols)
        if i < 0:
            continue
        for n in range(8):
            row, shift = i + step * NEIGHBOUR_STEPS[n, 0], step * NEIGHBOUR_STEPS[n, 1]
            taps[n] = (row % slots if 0 <= row < rows else slots) * size + margin + shift
        own = i % slots * size + margin
        for j in range(0, cols, WIDTH):
            total = filled(1)
            for n in range(8):
                unlike, tap = filled(0), taps[n]
                for k in range(len(guide)):
                    gap = fetch(ring, own + k * length + j) - fetch(ring, tap + k * length + j)
                    unlike += guide[k] * gap * gap
                weight = fetch(ring, tap + channels * length + j) * exp(0 - unlike)
                put(weights, n * WIDTH, weight)
                total += weight
            share = 1 / total
            for k in range(channels):
                sums = fetch(ring, own + k * length + j)
                for n in range(8):
                    sums += fetch(weights, n * WIDTH) * fetch(ring, taps[n] + k * length + j)
                put(line, k * length + j, share * sums)
        for k in range(channels):
            copy(line, k * length, out, (k * rows + i) * cols, cols)
