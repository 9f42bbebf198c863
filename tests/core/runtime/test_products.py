import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from hyperbayes.core.runtime import products
from hyperbayes.core.runtime.products import matmul

LAYOUTS = ["rows", "columns", "part of rows", "part of columns", "strided", "reversed", "repeated"]
STACKS = [((), ()), ((3,), ()), ((), (3,)), ((3,), (3,)), ((2, 1), (3,)), ((1,), (1,))]
SIDES = st.sampled_from([1, 2, 5, 9])


def laid_out(shape, layout, dtype, rng):
    if layout.endswith("columns") and len(shape) > 1:
        flipped = (*shape[:-2], shape[-1], shape[-2])
        return laid_out(flipped, layout.replace("columns", "rows"), dtype, rng).swapaxes(-1, -2)
    wide = rng.integers(-9, 10, (*shape[:-1], 2 * shape[-1])).astype(dtype)
    part = wide[..., : shape[-1]]
    return {
        "part of rows": part,
        "strided": wide[..., ::2],
        "reversed": part[::-1],
        "repeated": np.broadcast_to(part[:1], shape),
    }.get(layout, part.copy())


@settings(max_examples=600, deadline=None, derandomize=True)
@given(
    sides=st.tuples(SIDES, SIDES, SIDES),
    stacks=st.sampled_from(STACKS),
    layouts=st.tuples(*[st.sampled_from(LAYOUTS)] * 2, st.sampled_from([None, *LAYOUTS[:-1]])),
    types=st.sampled_from(["f4 f4 f4", "f8 f8 f8", "f4 f8 f8", "i2 f4 f8", ">f8 f8 f4"]),
    form=st.sampled_from(["matrices", "vector first", "vector last", "vectors", "mirrored"]),
)
def test_whole_numbers_multiply_exactly_as_in_numpy(sides, stacks, layouts, types, form):
    rng, (rows, inner, cols), types = np.random.default_rng(0), sides, types.split()
    first = (inner,) if form in ("vector first", "vectors") else (*stacks[0], rows, inner)
    last = (inner,) if form in ("vector last", "vectors") else (*stacks[1], inner, cols)
    a = laid_out(first, layouts[0], types[0], rng)
    b = a.swapaxes(-1, -2) if form == "mirrored" else laid_out(last, layouts[1], types[1], rng)
    if np.result_type(a, b).kind != "f":
        return
    expected, out = a @ b, None
    if layouts[2] and expected.ndim:
        out = laid_out(expected.shape, layouts[2], types[2], rng)
        out[...] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(products, "_LEAST_WORK", 1)
        patch.setattr(products, "_LEAST_WORK_IN_STACK", 1)
        patch.setattr(products, "_repeats", {})
        matmul(a, b, out)  # The second of one form takes a shorter way.
        found = matmul(a, b, out)
    assert found is out or (type(found), found.dtype) == (type(expected), expected.dtype)
    assert found.shape == expected.shape and np.array_equal(found, expected)


def test_a_repeated_form_takes_its_new_operands():
    for a, b in np.random.default_rng(0).integers(-9, 10, (3, 2, 60, 60)).astype(float):
        assert np.array_equal(matmul(a, b.T), a @ b.T)
        assert np.array_equal(matmul(a, a.T), a @ a.T)


def test_a_product_may_overwrite_its_operand():
    a, b = np.random.default_rng(0).normal(size=(2, 60, 60))
    expected = a @ b
    assert np.allclose(matmul(a, b, out=a), expected)


def test_a_matrix_times_its_transpose_is_exactly_symmetric():
    a = np.random.default_rng(0).normal(size=(301, 77)).astype("f4")
    gram = matmul(a.T, a)
    assert np.array_equal(gram, gram.T) and np.allclose(gram, a.T @ a, atol=1e-3)


def test_shapes_that_do_not_fit_are_refused():
    a = np.ones((60, 50))
    with pytest.raises(ValueError):
        matmul(a, a)
    with pytest.raises(ValueError, match="out"):
        matmul(a, a.T, out=np.empty((60, 59)))


@pytest.mark.parametrize("layout", LAYOUTS[:4])
def test_operands_in_either_order_are_not_copied(layout):
    rng = np.random.default_rng(0)
    a, b = laid_out((2000, 100), layout, "f4", rng), laid_out((100, 50), layout, "f4", rng)
    out = matmul(a, b)
    tracemalloc.start()
    matmul(a, b, out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < b.nbytes


def test_another_thread_runs_during_a_product():
    """Only a thread that runs meanwhile can see the result partly written."""
    a, b = np.ones((2, 700, 700))
    out, done = np.zeros((700, 700)), threading.Event()

    def multiply():
        for _ in range(200):
            if not done.is_set():
                matmul(a, b, out)

    worker = threading.Thread(target=multiply)
    worker.start()
    while worker.is_alive() and not done.is_set():
        if 0 < out[0, 0] < 700 or out[0, 0] > out[-1, -1]:
            done.set()
    worker.join()
    assert done.is_set()
