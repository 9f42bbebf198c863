import gc
import weakref

from hyperbayes.core.runtime.collector import loading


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


def test_a_collector_that_was_off_stays_off():
    gc.disable()
    try:
        with loading():
            pass
        assert not gc.isenabled()
    finally:
        gc.enable()
