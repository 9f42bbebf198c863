import numba
import numpy as np
import pytest

from hyperbayes.core.runtime import lanes
from hyperbayes.core.runtime.lanes import choose, load, log, maximum, minimum, sqrt, store


@numba.njit
def compute(values, results):
    for block in range(len(values)):
        x, y = load(values, 2 * block), load(values, 2 * block + 1)
        total = 2 * x - y / 3.0
        total *= 1.0 / y
        store(results, 4 * block, total)
        store(results, 4 * block + 1, choose(x, sqrt(y), -1))
        store(results, 4 * block + 2, minimum(maximum(x, -0.5), 0.5))
        store(results, 4 * block + 3, log(y))


def test_lanes_compute_as_numpy_does():
    generator = np.random.default_rng(0)
    x, y = generator.normal(size=1003), np.exp(generator.uniform(-200, 200, 1003))
    x[7] = np.nan
    values = lanes.packed(np.c_[x, y])
    results = np.empty((len(values), 4, lanes.WIDTH))
    compute(values, results)
    clipped = np.fmin(np.fmax(x, -0.5), 0.5)
    expected = np.c_[(2 * x - y / 3) / y, np.where(x > 0, np.sqrt(y), -1), clipped, np.log(y)]
    np.testing.assert_allclose(lanes.unpacked(results, len(x)), expected, rtol=1e-12, atol=1e-10)


@numba.njit
def roots_and_twos(values):
    store(values, 0, sqrt(lanes.load_short(values, 0)))
    store(values, 1, lanes.spread_like(lanes.load_short(values, 1), 2))


@pytest.mark.parametrize(("dtype", "width"), [("f8", lanes.WIDTH), ("f4", lanes.SHORT_WIDTH)])
def test_short_lanes_serve_both_precisions(dtype, width):
    given = np.arange(3 * width, dtype=dtype).reshape(3, width)
    roots_and_twos(values := given.copy())
    np.testing.assert_array_equal(values, [np.sqrt(given[0]), np.full(width, 2), given[2]])
