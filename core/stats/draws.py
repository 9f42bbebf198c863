"""Random draws for kernels, keyed by seed, iteration and absolute pixel position.

A state is one uint64 (the SplitMix64 generator). Each draw takes it and returns the value with
the next state, so no result depends on tiles, workers or their order.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..arrays import Array
from ..runtime.jit import kernel

State = Any  # np.uint64

_STEP = np.uint64(0x9E3779B97F4A7C15)
_UNIT = 2.0**-53  # The resolution of a float64 below one.
_LAYERS = 256  # One byte of a draw picks the layer.
_TAIL = 3.6541528853610088  # Where the ziggurat's lowest layer ends (Marsaglia and Tsang 2000).


def _ziggurat() -> tuple[Array, Array]:
    """Right edges of equal-area layers under exp(-x²/2), widest first, and the heights there."""
    height = math.exp(-(_TAIL**2) / 2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edges = [area / height, _TAIL]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    closed = np.array([*edges, 0.0])
    return closed, np.exp(-(closed**2) / 2)


_EDGES, _HEIGHTS = _ziggurat()


@kernel
def scramble(bits: State) -> State:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def keyed(seed: int, stream: int, iteration: int, row: int, col: int) -> State:
    """The state for one pixel and iteration. Steps of one sampler differ in `stream`."""
    state = scramble(np.uint64(seed) + _STEP)
    state = scramble(state + np.uint64((stream << 32) + iteration) * _STEP)
    return scramble(state + np.uint64((row << 32) + col) * _STEP)


@kernel
def uniform(state: State) -> tuple[float, State]:
    """Uniform between 0 and 1, never either."""
    state += _STEP
    return (float(np.int64(scramble(state) >> np.uint64(12))) + 0.5) * (2 * _UNIT), state


@kernel
def exponential(state: State) -> tuple[float, State]:
    value, state = uniform(state)
    return -math.log(value), state


@kernel
def normal(state: State) -> tuple[float, State]:
    """Standard normal, by the ziggurat."""
    while True:
        state += _STEP
        bits = scramble(state)
        layer = np.int64(bits & np.uint64(_LAYERS - 1))
        value = (np.int64(bits) >> 10) * _UNIT * _EDGES[layer]
        if abs(value) < _EDGES[layer + 1]:
            return value, state
        if layer == 0:
            tail, state = _normal_tail(state, _TAIL, math.inf)
            return math.copysign(tail, value), state
        share, state = uniform(state)
        height = _HEIGHTS[layer] + share * (_HEIGHTS[layer + 1] - _HEIGHTS[layer])
        if height < math.exp(-0.5 * value * value):
            return value, state


@kernel
def _normal_tail(state: State, low: float, high: float) -> tuple[float, State]:
    """Standard normal on [low, high], low ≥ 0, from an exponential proposal (Robert 1995)."""
    rate = 0.5 * (low + math.hypot(low, 2.0))
    while True:
        step, state = exponential(state)
        value = low + step / rate
        threshold, state = exponential(state)
        if value <= high and 2 * threshold >= (value - rate) ** 2:
            return value, state


@kernel
def truncated_normal(state: State, low: float, high: float) -> tuple[float, State]:
    """Standard normal on [low, high]; either may be infinite. An empty interval gives `low`."""
    if not low < high:
        return low, state
    sign = 1.0
    if -low > high:
        sign, low, high = -1.0, -high, -low
    peak = max(low, 0.0)
    if (high - low) * (1 + peak) < 2.0:
        while True:
            share, state = uniform(state)
            value = low + share * (high - low)
            threshold, state = exponential(state)
            if 2 * threshold >= (value - peak) * (value + peak):
                return sign * value, state
    if low > 0.5:
        value, state = _normal_tail(state, low, high)
        return sign * value, state
    while True:
        value, state = normal(state)
        if low >= 0:
            value = abs(value)
        if low <= value <= high:
            return sign * value, state


@kernel
def gamma(state: State, shape: float) -> tuple[float, State]:
    """Gamma with unit scale (Marsaglia and Tsang 2000). NaN for a shape that is not positive."""
    if not 0 < shape < math.inf:
        return math.nan, state
    boost = 1.0
    if shape < 1:
        share, state = uniform(state)
        boost = share ** (1 / shape)
        shape += 1
    mode = shape - 1 / 3
    spread = 1 / math.sqrt(9 * mode)
    while True:
        score, state = normal(state)
        cube = (1 + spread * score) ** 3
        share, state = uniform(state)
        if cube > 0 and (
            share < 1 - 0.0331 * score**4
            or math.log(share) < 0.5 * score**2 + mode * (1 - cube + math.log(cube))
        ):
            return boost * mode * cube, state


@kernel
def categorical(state: State, weights: Array) -> tuple[int, State]:
    """An index, with probability in proportion to the non-negative `weights`."""
    share, state = uniform(state)
    remaining = share * weights.sum()
    for index in range(len(weights) - 1):
        remaining -= weights[index]
        if remaining < 0:
            return index, state
    return len(weights) - 1, state


@kernel
def fill_uniforms(states: Array, values: Array) -> None:
    """Fill each column of `values` (draws, pixels) from its pixel's state, and advance that."""
    for row in range(len(values)):
        for pixel in range(len(states)):
            values[row, pixel], states[pixel] = uniform(states[pixel])
