import numba
import numpy as np
import pytest

from hyperbayes.core.runtime.lanes import log
from hyperbayes.core.runtime.panels import (
    ROWS,
    WIDTH,
    absolute,
    exp,
    fetch,
    multiply_rows,
    padded,
    put,
    room,
)


@numba.njit
def multiply(matrix, first, last, panels, out):
    for row in range(0, len(matrix), ROWS):
        multiply_rows(matrix, row, first, last, panels, out)


@numba.njit
def functions(values, at, out):
    panel = fetch(values, at)
    put(out, 0, panel)
    put(out, WIDTH, exp(panel / 1000))
    put(out, 2 * WIDTH, log(absolute(panel) + 0.5))


@pytest.mark.parametrize("rows", range(1, 2 * ROWS + 2))
def test_a_product_fills_its_own_rows_and_no_other(rows):
    generator = np.random.default_rng(rows)
    matrix, panels = (generator.integers(-9, 9, s).astype("f4") for s in ((rows, 11), (11, WIDTH)))
    out = np.full((rows + 1, WIDTH), 0.5, np.float32)
    multiply(matrix, 2, 9, panels, out)
    assert np.array_equal(out[:-1], matrix[:, 2:9] @ panels[2:9])
    assert (out[-1] == 0.5).all()


@pytest.mark.parametrize(
    ("kind", "low", "high"), [("f4", -7e4, 8e4), ("i2", -32768, 32767), ("u2", 0, 65535)]
)
def test_panels_of_stored_values_compute_as_numpy_does(kind, low, high):
    values, out = np.linspace(low, high, WIDTH + 1).astype(kind), room(3, WIDTH)
    functions(values, 1, out)
    exact = values[1:].astype(float)
    assert np.array_equal(out[0], exact)
    np.testing.assert_allclose(out[1], np.exp(np.maximum(exact / 1000, -60)), rtol=1e-5)
    np.testing.assert_allclose(out[2], np.log(np.abs(exact) + 0.5), atol=2e-6)


def test_padded_rows_hold_whole_panels_and_start_on_cache_lines():
    for count in range(1, 300):
        planes = room(2, padded(count))
        assert planes.shape[1] >= -(-count // WIDTH) * WIDTH
        assert planes[1].ctypes.data % 64 == 0
