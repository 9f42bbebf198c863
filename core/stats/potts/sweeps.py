"""Sweeps of a Potts field over an image: mean field, ICM, Gibbs and annealed Metropolis.

`log_weights` is (rows, cols, labels). A label image is int32, with -1 on nodata, which is nobody's
neighbour. Sweeps go by colour, fixed by absolute position, so tiles agree where they overlap.
"""

from __future__ import annotations

import math

import numpy as np

from ...arrays import Array
from ...runtime.jit import fast_kernel, kernel
from ...runtime.progress import SILENT, Progress
from ...runtime.vector_math import exp32
from .. import draws
from .lattice import NEIGHBOUR_STEPS, Lattice

# Row and column parity of each colour. On 4 neighbours they pair up into the checkerboard.
_COLOURS = np.array([(0, 0), (1, 1), (0, 1), (1, 0)])
_GIBBS, _METROPOLIS, _GREEDY = range(3)


def best_labels(scores: Array, valid: Array) -> Array:
    """The label image that takes the highest of `scores` (rows, cols, labels) in each pixel."""
    return np.where(valid, scores.argmax(axis=2), -1).astype(np.int32)


def mean_field(
    log_weights: Array,
    lattice: Lattice,
    beta: float,
    sweeps: int,
    start: Array | None = None,
    progress: Progress = SILENT,
) -> Array:
    """Approximate marginals, float32 (rows, cols, labels), zero on nodata.

    Sweeps begin at the marginals `start`, or at those of β = 0.
    """
    log_weights = np.ascontiguousarray(log_weights, np.float32)
    rows, cols, labels = log_weights.shape
    framed = np.zeros((rows + 2, cols + 2, labels), np.float32)
    marginals = framed[1:-1, 1:-1]
    strengths = [beta] * sweeps if beta else []
    if start is None or not beta:
        strengths.insert(0, 0.0)
    else:
        np.copyto(marginals, start, where=lattice.valid[..., None])
    valid = np.ascontiguousarray(lattice.valid)
    for strength in strengths:
        progress.check()
        _mean_field_sweep(
            framed, log_weights, valid, np.float32(strength), lattice.neighbours, *lattice.origin
        )
    return marginals


def gibbs_sweep(
    labels: Array,
    log_weights: Array,
    lattice: Lattice,
    beta: float,
    key: tuple[int, int, int],
) -> int:
    """Redraw every label in place and count the changes. `key` is (seed, stream, iteration)."""
    return _sweep(labels, log_weights, lattice, beta, _GIBBS, 1.0, key)


def metropolis_sweep(
    labels: Array,
    log_weights: Array,
    lattice: Lattice,
    beta: float,
    key: tuple[int, int, int],
    temperature: float = 1.0,
) -> int:
    """Propose another label for every pixel, as `gibbs_sweep` redraws one."""
    return _sweep(labels, log_weights, lattice, beta, _METROPOLIS, temperature, key)


def icm(labels: Array, log_weights: Array, lattice: Lattice, beta: float, sweeps: int) -> None:
    """Iterated conditional modes: climb in place towards a local maximum."""
    for _ in range(sweeps):
        if not _sweep(labels, log_weights, lattice, beta, _GREEDY, 1.0, (0, 0, 0)):
            break


def annealed_metropolis(
    log_weights: Array,
    lattice: Lattice,
    beta: float,
    sweeps: int,
    seed: int,
    progress: Progress = SILENT,
) -> Array:
    """The most probable label image, sought by cooling geometrically from temperature 1."""
    labels = best_labels(log_weights, lattice.valid)
    for sweep, temperature in enumerate(np.geomspace(1.0, 0.05, sweeps)):
        progress.check()
        metropolis_sweep(labels, log_weights, lattice, beta, (seed, 0, sweep), temperature)
    icm(labels, log_weights, lattice, beta, sweeps=2)
    return labels


def _sweep(
    labels: Array,
    log_weights: Array,
    lattice: Lattice,
    beta: float,
    rule: int,
    temperature: float,
    key: tuple[int, int, int],
) -> int:
    log_weights = np.ascontiguousarray(log_weights, np.float32)
    place = (lattice.neighbours, *lattice.origin)
    return int(_label_sweep(labels, log_weights, float(beta), rule, temperature, place, key))


@fast_kernel
def _mean_field_sweep(
    framed: Array, log_weights: Array, valid: Array, beta: float, count: int, top: int, left: int
) -> None:
    """`framed` holds the marginals inside a border of zeros, which spares bounds checks.

    Labels are too few to fill a vector, so sums and exponentials run over whole rows.
    """
    rows, cols, labels = log_weights.shape
    lines = framed.reshape(rows + 2, (cols + 2) * labels)
    weights = log_weights.reshape(rows, cols * labels)
    scores, chosen = np.empty(cols * labels, np.float32), np.empty(cols * labels, np.float32)
    corner = beta if count == 8 else np.float32(0.0)
    for colour in range(4):
        first = (_COLOURS[colour, 1] + left) % 2
        for i in range((_COLOURS[colour, 0] + top) % 2, rows, 2):
            up, level, down = lines[i], lines[i + 1], lines[i + 2]
            above, below, right = up[labels:], down[labels:], 2 * labels
            _add_four(weights[i], beta, above, below, level, level[right:], scores)
            _add_four(scores, corner, up, up[right:], down, down[right:], chosen)
            used = _gather_below_peak(chosen, valid[i], first, labels, scores)
            _exponentiate_all(scores[:used])
            _scatter_shares(scores, valid[i], first, labels, level[labels:])


# Loops vectorise only as functions of their own, and only if they start at zero.
@fast_kernel
def _add_four(
    base: Array, factor: float, a: Array, b: Array, c: Array, d: Array, out: Array
) -> None:
    for k in range(len(out)):
        out[k] = base[k] + factor * (a[k] + b[k] + c[k] + d[k])


@fast_kernel
def _gather_below_peak(line: Array, valid: Array, first: int, labels: int, out: Array) -> int:
    """Pack every other valid pixel of `line`, less its largest entry, and count the entries."""
    used = np.uintp(0)
    for j in range(first, len(valid), 2):
        if valid[j]:
            start = np.uintp(j * labels)
            peak = line[start]
            for k in range(np.uintp(labels)):
                peak = line[start + k] if line[start + k] > peak else peak
            for k in range(np.uintp(labels)):
                out[used + k] = line[start + k] - peak
            used += np.uintp(labels)
    return int(used)


@fast_kernel
def _exponentiate_all(values: Array) -> None:
    for k in range(len(values)):
        values[k] = exp32(values[k])


@fast_kernel
def _scatter_shares(packed: Array, valid: Array, first: int, labels: int, line: Array) -> None:
    """Undo the packing, and scale each pixel's entries to sum to one."""
    used = np.uintp(0)
    for j in range(first, len(valid), 2):
        if valid[j]:
            total, start = np.float32(0.0), np.uintp(j * labels)
            for k in range(np.uintp(labels)):
                total += packed[used + k]
            factor = np.float32(1.0) / total
            for k in range(np.uintp(labels)):
                line[start + k] = packed[used + k] * factor
            used += np.uintp(labels)


@fast_kernel
def _exponentiate(scores: Array) -> float:
    """Turn log-weights into weights in place, and return their sum."""
    peak = scores[0]
    for k in range(len(scores)):
        peak = max(peak, scores[k])
    return _exponentiate_below(scores, peak)  # type: ignore[no-any-return]


@fast_kernel
def _exponentiate_below(scores: Array, peak: float) -> float:
    total = np.float32(0.0)
    for k in range(len(scores)):
        weight = exp32(scores[k] - peak)
        scores[k] = weight
        total += weight
    return total  # type: ignore[return-value]


@kernel
def _label_sweep(
    labels: Array,
    log_weights: Array,
    beta: float,
    rule: int,
    temperature: float,
    place: tuple[int, int, int],
    key: tuple[int, int, int],
) -> int:
    rows, cols, count = log_weights.shape
    neighbours, top, left = place
    scores = np.empty(count, np.float32)
    changes = 0
    for colour in range(4):
        for i in range((_COLOURS[colour, 0] + top) % 2, rows, 2):
            for j in range((_COLOURS[colour, 1] + left) % 2, cols, 2):
                if labels[i, j] < 0:
                    continue
                for k in range(count):
                    scores[k] = log_weights[i, j, k]
                for n in range(neighbours):
                    row, col = i + NEIGHBOUR_STEPS[n, 0], j + NEIGHBOUR_STEPS[n, 1]
                    if 0 <= row < rows and 0 <= col < cols and labels[row, col] >= 0:
                        scores[labels[row, col]] += beta
                state = draws.keyed(key[0], key[1], key[2], top + i, left + j)
                label = _choose(scores, labels[i, j], rule, temperature, state)
                changes += label != labels[i, j]
                labels[i, j] = label
    return changes


@kernel
def _choose(scores: Array, current: int, rule: int, temperature: float, state: draws.State) -> int:
    if rule == _GREEDY:
        best = int(np.argmax(scores))
        return best if scores[best] > scores[current] else current
    if rule == _GIBBS:
        _exponentiate(scores)
        return draws.categorical(state, scores)[0]
    # Proposing the current label too keeps a two-label chain aperiodic.
    share, state = draws.uniform(state)
    proposal = int(share * len(scores))
    share, state = draws.uniform(state)
    gain = scores[proposal] - scores[current]
    return proposal if temperature * math.log(share) < gain else current
