import gc
import weakref

from numba.core.compiler_lock import global_compiler_lock

import hyperbayes.core.runtime.kernel_cache  # noqa: F401  It follows numba's lock.
from hyperbayes.core.runtime.collector import compiling, loading


class Cycle:
    def __init__(self):
        self.itself = self


def test_loading_sets_off_no_collection_and_keeps_no_garbage_for_good():
    collections = []
    gc.callbacks.append(lambda _, details: collections.append(details["generation"]))
    try:
        with loading():
            with loading():
                garbage = weakref.ref(Cycle())
            kept = [[] for _ in range(100_000)]
        assert kept and not collections
    finally:
        gc.callbacks.pop()
    assert gc.isenabled()
    gc.collect()
    assert garbage() is None


def test_compiling_frees_its_garbage_without_a_full_collection():
    gc.collect()
    with global_compiler_lock:
        garbage = weakref.ref(Cycle())
        with global_compiler_lock:
            pass
        assert garbage() is not None
        full = gc.get_stats()[-1]["collections"]
    assert garbage() is None
    assert gc.get_stats()[-1]["collections"] == full


def test_a_collector_that_was_off_stays_off():
    gc.disable()
    try:
        with loading(), compiling():
            garbage = weakref.ref(Cycle())
        assert not gc.isenabled() and garbage() is not None
    finally:
        gc.enable()
