"""Hands the large arrays of a finished tile on to the next.

The system takes freed memory back, and must clear it page by page when it is asked for again.
"""

from __future__ import annotations

import math
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array

Result = TypeVar("Result")

_LEAST_BYTES = 2**20  # Smaller arrays are reused by the allocator itself.
_SPARE = 1.15  # So that a buffer made for a tile at the scene's edge also holds a whole one.
_thread = threading.local()


def empty(shape: tuple[int, ...], dtype: Any = np.float32) -> Array:
    """`np.empty`, in used memory if this thread works for `Buffers.lend`."""
    buffers, size = getattr(_thread, "buffers", None), math.prod(shape) * np.dtype(dtype).itemsize
    if buffers is None or size < _LEAST_BYTES:
        return np.empty(shape, dtype)
    return buffers.take(size).view(dtype).reshape(shape)  # type: ignore[no-any-return]


class Buffers:
    """Memory for any number of threads. A buffer is free once no array looks at it."""

    def __init__(self) -> None:
        self._users: list[tuple[Array, weakref.ref[Array]]] = []
        self._lock = threading.Lock()

    def lend(self, work: Callable[..., Result], *arguments: Any) -> Result:
        _thread.buffers = self
        try:
            return work(*arguments)
        finally:
            _thread.buffers = None

    def take(self, size: int) -> Array:
        with self._lock:
            free = sorted((len(b), i) for i, (b, user) in enumerate(self._users) if user() is None)
            fitting = [index for length, index in free if size <= length <= 2 * size]
            outgrown = [index for length, index in free if length < size <= 2 * length]
            if fitting:
                buffer = self._users.pop(fitting[0])[0]
            else:
                if outgrown:
                    del self._users[outgrown[-1]]
                buffer = np.empty(int(_SPARE * size), np.uint8)
            # Views keep this array alive, and not `buffer`, since a memoryview lies between them.
            user = np.frombuffer(buffer.data, np.uint8, size)
            self._users.append((buffer, weakref.ref(user)))
            return user
