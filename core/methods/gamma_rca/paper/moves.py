"""The chain's moves on each pixel's unknowns x and level s, a block of pixels at a time.

x given s is a truncated Gaussian (23) whose coordinates are nearly collinear. It is sampled along
axes that whiten it. The whitening counts each bound as a precision 1/m², with m the coordinate's
typical size, so the axes run along the walls that a pixel lies against and not into them.
"""

from __future__ import annotations

import numpy as np

from ....arrays import Array
from ....runtime.jit import kernel
from ....runtime.lanes import WIDTH, Lanes, choose, load, log, maximum, minimum, spread, sqrt, store
from ....stats import draws
from ..algebra import add, dot, energies, factorise, multiply, scratch
from .mixing import MAX_LEVEL, MIN_LEVEL

_STREAM = 0  # Keeps these random numbers apart from the field's.
_TINY = 1e-100  # Guards divisions; its square is still a normal number.


@kernel
def sweep(
    precision: Array,
    counts: tuple[int, int],
    smoothness: float,
    key: tuple[int, int],
    positions: Array,
    products: Array,
    typical: Array,
    support: Array,
    unknowns: Array,
    levels: Array,
) -> None:
    """Redraw `unknowns` and `levels` given the field's `support` α4.

    `counts` are those of endmembers and of bounded unknowns; `key` is (seed, iteration).
    """
    size = len(precision)
    materials, bounded = counts
    factor, walls, diagonal = scratch(size * size), scratch(size), scratch(size)
    slope, axis = scratch(size), scratch(size)
    uniforms, gammas = scratch(2 * size + 1), scratch(2)
    states = np.empty(WIDTH, np.uint64)
    shapes = (smoothness, smoothness + (size - materials) / 2)
    for block in range(len(unknowns)):
        _draw_noise(key, positions[block], shapes, states, uniforms, gammas)
        x, product, sizes = unknowns[block], products[block], typical[block]
        level = load(levels, block)
        multiply(precision, x, slope)
        for i in range(size):
            prior = spread(0.0) if i < materials else 1.0 / level
            wall = 1.0 / (load(sizes, i) * load(sizes, i)) if i < bounded else spread(0.0)
            store(walls, i, wall)
            store(diagonal, i, wall + prior)
            store(slope, i, load(product, i) - load(slope, i) - prior * load(x, i))
        factorise(precision, diagonal, factor, axis)
        _move_along_axes(factor, walls, bounded, uniforms, slope, axis, x)
        pull = smoothness * load(support, block)
        ratio = sqrt(_bounded_level(pull / load(gammas, 0)) / level)
        slack = 0.0 - log(load(uniforms, 2 * size))
        rescale(precision, factor, materials, product, ratio, slack, slope, axis, x)
        level = (pull + 0.5 * dot(x, x, materials, size)) / load(gammas, 1)  # (32)
        store(levels, block, _bounded_level(level))


@kernel
def _bounded_level(level: Lanes) -> Lanes:
    return minimum(maximum(level, MIN_LEVEL), MAX_LEVEL)


@kernel
def _draw_noise(
    key: tuple[int, int],
    positions: Array,
    shapes: tuple[float, float],
    states: Array,
    uniforms: Array,
    gammas: Array,
) -> None:
    for lane in range(WIDTH):
        states[lane] = draws.keyed(key[0], _STREAM, key[1], positions[0, lane], positions[1, lane])
    draws.fill_uniforms(states, uniforms)
    for lane in range(WIDTH):
        gammas[0, lane], state = draws.gamma(states[lane], shapes[0])
        gammas[1, lane], state = draws.gamma(state, shapes[1])


@kernel
def _move_along_axes(
    factor: Array, walls: Array, bounded: int, uniforms: Array, slope: Array, axis: Array, x: Array
) -> None:
    """One slice move along each column of L⁻ᵀ.

    The axes are conjugate under the precision with `walls` added, so a move changes the `slope`
    of the log density that later axes see only through the walls.
    """
    size = len(x)
    for j in range(size):
        store(axis, j, spread(1.0))
        for i in range(j - 1, -1, -1):
            entry = spread(0.0)
            for k in range(j, i, -1):
                entry -= load(factor, k * size + i) * load(axis, k)
            store(axis, i, entry)
        gradient, curvature = spread(0.0), 1.0 / load(factor, j * size + j)
        rising, falling = spread(_TINY), spread(-_TINY)
        for i in range(j + 1):
            entry = load(axis, i)
            gradient += entry * load(slope, i)
            if i < bounded:
                curvature -= load(walls, i) * entry * entry
                rate = entry / load(x, i)
                rising, falling = maximum(rate, rising), minimum(rate, falling)
        low, high = _slice(gradient, curvature, load(uniforms, 2 * j))
        low, high = maximum(low, -1.0 / rising), minimum(high, -1.0 / falling)
        step = low + load(uniforms, 2 * j + 1) * (high - low)
        for i in range(j + 1):
            change = step * load(axis, i)
            moved = load(x, i) + change
            store(x, i, maximum(moved, _TINY) if i < bounded else moved)
            add(slope, i, load(walls, i) * change)


@kernel
def _slice(gradient: Lanes, curvature: Lanes, share: Lanes) -> tuple[Lanes, Lanes]:
    """The steps t at which exp(gradient·t − curvature·t²/2) falls to `share`."""
    drop = maximum(-2.0 * log(share), _TINY)
    curvature = maximum(curvature, _TINY)
    reach = maximum(gradient, 0.0 - gradient) + sqrt(gradient * gradient + curvature * drop)
    downhill, uphill = drop / reach, reach / curvature
    return 0.0 - choose(gradient, downhill, uphill), choose(gradient, uphill, downhill)


@kernel
def rescale(
    precision: Array,
    factor: Array,
    materials: int,
    product: Array,
    ratio: Lanes,
    slack: Lanes,
    work: Array,
    axis: Array,
    x: Array,
) -> None:
    """Propose γ × `ratio`, for a level drawn from its prior, with abundances that make up for it.

    Where the data say little, γ and s hold each other in place (a funnel). Scaled together, their
    priors cancel from the Metropolis ratio, and the chain crosses the funnel in one step.
    """
    size = len(x)
    for i in range(materials, size):
        store(axis, i, load(x, i))
    for i in range(materials - 1, -1, -1):
        entry = spread(0.0)
        for k in range(size - 1, i, -1):
            entry -= load(factor, k * size + i) * load(axis, k)
        store(axis, i, entry)
    multiply(precision, axis, work)
    step = ratio - 1.0
    gradient = dot(axis, product, 0, size) - dot(work, x, 0, size)
    margin = slack + step * (gradient - 0.5 * step * dot(work, axis, 0, size))
    for i in range(materials):
        margin = minimum(load(x, i) + step * load(axis, i), margin)
    step = choose(margin, step, 0.0)
    for i in range(size):
        add(x, i, step * load(axis, i))


@kernel
def record(
    gram: Array,
    threshold: float,
    plain: Array,
    weights: Array,
    unknowns: Array,
    levels: Array,
    totals: Array,
    trace: Array,
) -> None:
    """Add the current draw to each pixel's `totals`, and its sum over pixels to `trace`.

    `totals` rows: x, each abundance squared, each times their sum, ‖φ‖², s, and whether ‖φ‖²
    passes `threshold` times the squared residual. `trace` rows: the abundances, then ‖φ‖².
    """
    size, materials = len(gram), len(trace) - 1
    for block in range(len(unknowns)):
        x, total, weight = unknowns[block], totals[block], load(weights, block)
        energy, misfit = energies(gram, materials, x, plain[block])
        for i in range(size):
            add(total, i, load(x, i))
        whole = spread(0.0)
        for i in range(materials):
            whole += load(x, i)
        for i in range(materials):
            add(total, size + i, load(x, i) * load(x, i))
            add(total, size + materials + i, load(x, i) * whole)
            add(trace, i, weight * load(x, i))
        add(trace, materials, weight * energy)
        add(total, size + 2 * materials, energy)
        add(total, size + 2 * materials + 1, load(levels, block))
        add(total, size + 2 * materials + 2, choose(energy - threshold * misfit, 1.0, 0.0))
