import threading
import time
from typing import NamedTuple

import numba
import numpy as np
from numba.core import dispatcher

from hyperbayes.core.runtime.first_calls import guard_first_calls
from hyperbayes.core.runtime.pool import parallel_map
from hyperbayes.core.runtime.progress import SILENT


class Unseen(NamedTuple):
    size: int


def guarded(function):
    compiled = numba.njit(function)
    guard_first_calls(compiled)
    return compiled


def test_only_one_of_the_threads_that_meet_a_new_type_works_it_out(monkeypatch):
    size_of, typeof, threads = guarded(lambda value: value.size), dispatcher.typeof, set()
    size_of.compile((numba.typeof(Unseen(0)),))

    def slow_typeof(*arguments):
        threads.add(threading.get_ident())
        time.sleep(0.1)
        return typeof(*arguments)

    monkeypatch.setattr(dispatcher, "typeof", slow_typeof)
    sizes = parallel_map(lambda size, _: size_of(Unseen(size)), [1, 2, 3], SILENT, workers=3)
    assert list(sizes) == [1, 2, 3]
    assert len(threads) == 1


def test_a_kernel_runs_once_with_keywords_defaults_and_values_without_a_fingerprint():
    @guarded
    def add(total, values, step=1, scale=1):
        total[0] += scale * step * len(values)

    total = np.zeros(1)
    add(total, "abc", scale=2)
    add(total, (1, 2))
    assert total[0] == 8
