from typing import NamedTuple

import numba
import numpy as np
from numba.core import dispatcher

from hyperbayes.core.runtime.direct_calls import call_directly
from hyperbayes.core.runtime.pool import parallel_map
from hyperbayes.core.runtime.progress import SILENT


class Unseen(NamedTuple):
    size: int


def guarded(function):
    compiled = numba.njit(function)
    call_directly(compiled)
    return compiled


def test_threads_that_meet_a_new_type_together_leave_numbas_table_alone(monkeypatch):
    size_of, asked = guarded(lambda value: value.size), []
    monkeypatch.setattr(dispatcher.Dispatcher, "typeof_pyval", lambda _, value: asked.append(value))
    sizes = parallel_map(lambda size, _: size_of(Unseen(size)), [1, 2, 3], SILENT, workers=3)
    assert list(sizes) == [1, 2, 3]
    assert (len(size_of.signatures), asked) == (1, [])


def test_a_long_tuple_is_typed_once_and_told_from_one_that_starts_otherwise(monkeypatch):
    corner, rest = guarded(lambda arrays: arrays[0][0, 1]), (np.zeros(1),) * 6
    square = np.arange(4.0).reshape(2, 2)
    firsts = square, square.T, square[::-1], square.astype(np.int16)
    assert [corner((first, *rest)) for first in firsts] == [1, 2, 3, 1]
    monkeypatch.setattr(numba, "typeof", None)
    assert [corner((first, *rest)) for first in firsts] == [1, 2, 3, 1]


def test_a_kernel_runs_once_with_keywords_defaults_and_text():
    @guarded
    def add(total, values, step=1, scale=1):
        total[0] += scale * step * len(values)

    total = np.zeros(1)
    add(total, "abc", scale=2)
    add(total, (1, 2))
    assert total[0] == 8
