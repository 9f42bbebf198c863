"""Keeps Python's garbage collector from searching what has just been loaded."""

from __future__ import annotations

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_lock = threading.Lock()
_holders = 0
_was_enabled = False


@contextmanager
def loading() -> Iterator[None]:
    """Around imports and compiling, which make very many objects that mostly stay.

    They would set off several full collections, each of which stops every thread for a tenth of a
    second or more. So they join the oldest generation uncounted, for the next one that is due.
    """
    global _holders, _was_enabled
    with _lock:
        if not _holders:
            _was_enabled = gc.isenabled()
            gc.disable()
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders and _was_enabled:
                _age()
                gc.enable()


@contextmanager
def compiling() -> Iterator[None]:
    """`loading` that frees its own garbage, which would else all wait for one long collection."""
    with loading():
        _age()
        try:
            yield
        finally:
            if _was_enabled:
                gc.collect(0)


def _age() -> None:
    """Move every object to the oldest generation, without searching any."""
    gc.freeze()
    gc.unfreeze()
