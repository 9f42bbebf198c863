"""Lets one thread at a time show numba a new type of argument.

numba looks an argument's fingerprint up in a table, works a missing type out in Python, and then
enters it. Two threads that miss together both enter it, and a numba built with assertions, as
Debian's 0.65 is, then aborts the process.
"""

from __future__ import annotations

import threading
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numba
from numba.core.dispatcher import OmittedArg
from numba.core.registry import CPUDispatcher

_fingerprint = getattr(numba._dispatcher, "compute_fingerprint", None)
_lock = threading.Lock()
_entered: set[Hashable] = set()

# Calling it enters the argument's type, and then fails for want of anything to run.
_typist = numba.njit(lambda value: None)
_typist._can_compile = False


def guard_first_calls(compiled: Any) -> None:
    """Have numba's dispatcher `compiled` enter new types under a lock, before it runs."""
    if type(compiled) is CPUDispatcher and _fingerprint:
        defaults = tuple(map(OmittedArg, compiled.py_func.__defaults__ or ()))
        _enter(_key(defaults), defaults)
        compiled.__class__ = _GuardedDispatcher


class _GuardedDispatcher(CPUDispatcher):
    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        values = (*arguments, *keywords.values())
        if (key := _key(values)) not in _entered:
            _enter(key, values)
        return super().__call__(*arguments, **keywords)


def _key(value: Any) -> Any:
    try:
        return _fingerprint(value)  # type: ignore[misc]
    except (NotImplementedError, ValueError):  # It has none, and never comes into the table.
        return tuple(map(_key, value)) if isinstance(value, tuple) else type(value)


def _enter(key: Hashable, values: tuple[Any, ...]) -> None:
    with _lock:
        for value in () if key in _entered else values:
            with suppress(TypeError):
                _typist(value)
        _entered.add(key)
