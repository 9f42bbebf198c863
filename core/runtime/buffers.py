"""Hands the large arrays of a finished tile, or step of a fit, on to the next.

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
    own, size = getattr(_thread, "buffers", None), math.prod(shape) * np.dtype(dtype).itemsize
    if own is None or size < _LEAST_BYTES:
        return np.empty(shape, dtype)
    return np.ndarray(shape, dtype, _free_buffer(own, size))


def take(values: Array, indices: Array) -> Array:
    """`values[indices]` in `empty` memory."""
    out = empty((*indices.shape, *values.shape[1:]), values.dtype)
    return values.take(indices, axis=0, out=out, mode="wrap")  # The default mode would copy `out`.


class Buffers:
    """Memory for any number of threads. Each borrows a set, so that none searches them all."""

    def __init__(self) -> None:
        self._idle: list[list[_Buffer]] = []
        self._lock = threading.Lock()

    def lend(self, work: Callable[..., Result], *arguments: Any) -> Result:
        with self._lock:
            _thread.buffers = own = self._idle.pop() if self._idle else []
        try:
            return work(*arguments)
        finally:
            _thread.buffers = None
            self._idle.append(own)


class _Buffer:
    """It is free once no array looks at it, and so its `user` has died."""

    user: weakref.ref[Array]

    def __init__(self, size: int) -> None:
        self.size, self._memory = size, np.empty(size, np.uint8).data

    def use(self) -> Array:
        # Views keep this array alive, and not the memory's owner, since a memoryview lies between.
        user = np.frombuffer(self._memory, np.uint8)
        self.user = weakref.ref(user)
        return user


def _free_buffer(buffers: list[_Buffer], size: int) -> Array:
    """The smallest free one that fits, of `buffers` in order of size; or else a new one."""
    outgrown = None
    for buffer in buffers:
        if size <= 2 * buffer.size <= 4 * size and buffer.user() is None:
            if buffer.size >= size:
                return buffer.use()
            outgrown = buffer
    if outgrown:
        buffers.remove(outgrown)
    buffers.append(new := _Buffer(int(_SPARE * size)))
    buffers.sort(key=lambda buffer: buffer.size)
    return new.use()
