"""A cube that remembers what it has read, since each edit asks for nearly the same windows."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

from ...arrays import Array
from ...io.cubes.cube import Cube
from ...io.cubes.reader import RasterReader
from ...runtime.windows import Window

_READ_BYTES = 192 * 2**20  # Holds the surroundings of a few hundred areas.


class Memory:
    """Keeps the arrays last used, up to `limit` bytes. Safe from any thread."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._size = 0
        self._arrays: OrderedDict[Hashable, Array] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Array]) -> Array:
        with self._lock:
            if key in self._arrays:
                self._arrays.move_to_end(key)
                return self._arrays[key]
        array = make()
        with self._lock:
            if key not in self._arrays:
                self._arrays[key] = array
                self._size += array.nbytes
            while self._size > self._limit:
                self._size -= self._arrays.popitem(last=False)[1].nbytes
        return array


class _RememberingReader(RasterReader):
    def __init__(self, source: RasterReader) -> None:
        super().__init__(source.path)
        self.source = source
        self._memory = Memory(_READ_BYTES)

    def read(self, window: Window, numbers: Array, step: int = 1, compact: bool = False) -> Array:
        read = partial(self.source.read, window, numbers, step, compact)
        values = self._memory.get((window, numbers.tobytes(), step, compact), read)
        return values.copy(order="K")  # The cube scales its values in place.


def remembering(cube: Cube) -> Cube:
    return replace(cube, reader=_RememberingReader(cube.reader))


def forgetful(cube: Cube) -> Cube:
    """The same cube, for large reads that would push out what is worth remembering."""
    reader = cube.reader
    return replace(cube, reader=reader.source) if isinstance(reader, _RememberingReader) else cube
