import numpy as np
from hypothesis import given, strategies as st

from hyperbayes.core.runtime.blas import _controls, single_threaded_blas
from hyperbayes.core.runtime.pool import parallel_map
from hyperbayes.core.runtime.windows import Window, spread_order
from hyperbayes.tests.support.listeners import Recorder

sizes = st.integers(1, 40)


@given(sizes, sizes, sizes, st.integers(0, 9))
def test_windows_cover_each_pixel_once_and_crop_their_halo(height, width, size, halo):
    bounds, image = Window(0, 0, height, width), np.arange(height * width).reshape(height, width)
    rebuilt = np.zeros_like(image)
    for window in bounds.split(size):
        outer = window.padded(halo, bounds)
        rebuilt[window.slices_in(bounds)] += image[outer.slices_in(bounds)][window.slices_in(outer)]
    assert np.array_equal(rebuilt, image)


@given(sizes, sizes)
def test_spread_order_keeps_every_window(height, width):
    windows = Window(0, 0, height, width).split(2)
    assert sorted(spread_order(windows, limit=20), key=lambda window: window.origin) == windows


def test_the_first_windows_reach_every_quarter():
    first = spread_order(Window(0, 0, 90, 120).split(10))[:5]
    assert len({(window.row < 45, window.col < 60) for window in first}) == 4


def test_the_pool_keeps_order_and_runs_only_a_little_ahead():
    started, listener = [], Recorder()

    def work(item, _):
        started.append(item)
        return item

    for done, result in enumerate(parallel_map(work, range(50), listener.progress, workers=2)):
        assert result == done and len(started) <= done + 4
    assert listener.fractions[-1] == 1


def test_blas_gets_its_threads_back():
    get_threads, set_threads = _controls()[0]
    former = get_threads()
    set_threads(2)
    with single_threaded_blas():
        with single_threaded_blas():
            pass
        assert get_threads() == 1
    assert get_threads() == 2
    set_threads(former)


def test_windows_come_one_at_a_time_in_the_same_spread_order():
    bounds = Window(3, 5, 151, 137)
    assert list(bounds.spread(8)) == spread_order(bounds.split(8))
