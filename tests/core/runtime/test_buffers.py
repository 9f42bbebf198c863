from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hyperbayes.core.runtime.buffers import Buffers, empty

SHAPE = (600, 600)


def test_memory_is_reused_only_when_no_view_of_it_is_left():
    def work():
        first = empty(SHAPE)
        address, corner = first.ctypes.data, first.T[5:, ::2].view(np.int32)[:3]
        del first
        second = empty(SHAPE)
        assert not np.shares_memory(corner, second)
        del corner
        third = empty((500, 600), np.int32)
        assert (third.ctypes.data, third.shape, third.dtype) == (address, (500, 600), np.int32)
        return third.flags.writeable

    assert Buffers().lend(work)
    assert empty(SHAPE).flags.owndata


def test_memory_goes_on_to_another_thread_once_the_work_that_borrowed_it_has_ended():
    buffers = Buffers()

    def address():
        return empty(SHAPE).ctypes.data

    with ThreadPoolExecutor(1) as other:
        first, beside = buffers.lend(
            lambda: (address(), other.submit(buffers.lend, address).result())
        )
        assert first != beside
        assert other.submit(buffers.lend, address).result() == first
