import threading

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


def test_a_thread_reuses_its_own_memory_from_one_tile_to_the_next():
    buffers, addresses = Buffers(), []

    def tile():
        addresses.append(buffers.lend(lambda: empty(SHAPE).ctypes.data))

    tile()
    other = threading.Thread(target=tile)
    other.start()
    other.join()
    tile()
    assert addresses[0] == addresses[2] != addresses[1]
