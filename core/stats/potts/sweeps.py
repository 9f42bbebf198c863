"""Sweeps of a Potts field over an image: ICM, Gibbs and annealed Metropolis.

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
from .lattice import COLOURS, NEIGHBOUR_STEPS, Lattice

_GIBBS, _METROPOLIS, _GREEDY = range(3)


def best_labels(scores: Array, valid: Array) -> Array:
    """The label image that takes the highest of `scores` (rows, cols, labels) in each pixel."""
    return np.where(valid, scores.argmax(axis=2), -1).astype(np.int32)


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
        for i in range((COLOURS[colour, 0] + top) % 2, rows, 2):
            for j in range((COLOURS[colour, 1] + left) % 2, cols, 2):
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
