"""Finds a kernel's compiled code by the types of its arguments, without numba's table of types.

That table has two faults. Two threads that miss in it together both enter the type, and a numba
built with assertions, as Debian's 0.65 is, then aborts the process. And the key of a tuple of five
or more arrays starts with uninitialised bytes, so that each call works the type out again in
Python, for milliseconds with the GIL.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from typing import Any

import numba
import numpy as np
from numba.core.registry import CPUDispatcher

_SCALARS = (int, float, type(None), np.number, np.bool_)
_OWNS_DATA = 4  # The flag of an array that is no view.


def call_directly(compiled: Any) -> None:
    """Have numba's dispatcher `compiled` look its code up here, when Python calls it."""
    if type(compiled) is CPUDispatcher:
        compiled._entries = {}
        compiled.__class__ = _DirectDispatcher


class _DirectDispatcher(CPUDispatcher):
    _entries: dict[Hashable, Callable[..., Any]]

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if keywords or len(arguments) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*arguments, **keywords)
            bound.apply_defaults()
            arguments = bound.args
        if (entry := self._entries.get(key := _kind(arguments))) is None:
            entry = self._entries[key] = self.compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)


def _kind(value: Any) -> Any:
    """Values of one kind have one numba type. It is far quicker to find."""
    if type(value) is np.ndarray:
        return value.dtype, value.ndim, value.flags.num & ~_OWNS_DATA
    if isinstance(value, tuple):
        return type(value), *map(_kind, value)
    return type(value) if isinstance(value, _SCALARS) else numba.typeof(value)
