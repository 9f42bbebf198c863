"""Holds BLAS to one thread while our own pool runs.

Its threads would fight ours for the cores, and its sums would depend on their number.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

_SYMBOLS = [
    (f"{prefix}openblas_get_num_threads{suffix}", f"{prefix}openblas_set_num_threads{suffix}")
    for prefix in ("", "scipy_")
    for suffix in ("", "64_")
] + [("MKL_Get_Max_Threads", "MKL_Set_Num_Threads")]

_lock = threading.Lock()
_holders = 0
_saved: list[int] = []


@cache
def _controls() -> list[tuple[Any, Any]]:
    """The thread-count getter and setter of each BLAS that numpy and scipy have loaded."""
    from numpy.linalg import _umath_linalg  # type: ignore[attr-defined]
    from scipy.linalg import cython_blas

    files = [Path(_umath_linalg.__file__), Path(cython_blas.__file__)]
    # Windows does not look up symbols through a module's dependencies.
    for package in [file.parents[1] for file in files]:
        for folder in (package.with_suffix(".libs"), package / ".libs"):
            files += folder.glob("*openblas*.dll")
    libraries = [ctypes.CDLL(str(file)) for file in files]
    return [
        (getattr(library, getter), getattr(library, setter))
        for library in libraries
        for getter, setter in _SYMBOLS
        if hasattr(library, getter)
    ]


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The last of overlapping holders to leave restores the former thread counts."""
    global _holders, _saved
    with _lock:
        if _holders == 0:
            _saved = [get_threads() for get_threads, _ in _controls()]
            for _, set_threads in _controls():
                set_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                for (_, set_threads), threads in zip(_controls(), _saved):
                    set_threads(threads)
