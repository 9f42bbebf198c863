"""Gives numpy its own BLAS back inside QGIS on Linux.

QGIS links GSL, which brings a plain C version of the `cblas_` routines. It is loaded first, so
the dynamic linker binds a distribution's numpy to it and not to the BLAS that numpy was built
for: matrix products then take about 25 times as long. numpy is loaded before any plugin, so the
binding cannot be prevented. Here its table of addresses is set to what it holds in plain Python.
"""

from __future__ import annotations

import ctypes
import mmap
import os
import sys
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

_ROUTINES = [f"cblas_{kind}{name}" for kind in "sd" for name in ("gemm", "gemv", "syrk", "dot")]


class _Region(NamedTuple):
    start: int
    stop: int
    rights: str
    file: str


@cache
def restore_numpy_blas() -> None:
    """Does nothing unless GSL's routines have taken the place of numpy's."""
    regions = _mapped_regions()
    gsl = next((r.file for r in regions if "libgslcblas" in os.path.basename(r.file)), None)
    if gsl is None:
        return
    for region in regions:
        is_numpy = os.path.basename(region.file).startswith("_multiarray_umath")
        if is_numpy and region.rights in ("r--p", "rw-p"):
            _rebind(region, _replacements(gsl, region.file))


def _mapped_regions() -> list[_Region]:
    if sys.platform != "linux":
        return []
    try:
        lines = os.fsdecode(Path("/proc/self/maps").read_bytes()).splitlines()
    except OSError:
        return []
    regions = []
    for span, rights, *rest in (line.split(maxsplit=5) for line in lines):
        start, stop = (int(address, 16) for address in span.split("-"))
        regions.append(_Region(start, stop, rights, rest[-1]))
    return regions


def _replacements(gsl: str, numpy_module: str) -> dict[int, int]:
    """The address of each of GSL's routines, and of the same among numpy's own dependencies."""
    try:
        libraries = ctypes.CDLL(gsl), ctypes.CDLL(numpy_module)
    except OSError:  # Replaced on disk by an upgrade.
        return {}
    pairs = (
        [ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0 for library in libraries]
        for name in _ROUTINES
        if all(hasattr(library, name) for library in libraries)
    )
    return {slow: own for slow, own in pairs if slow != own}


def _rebind(region: _Region, replacements: dict[int, int]) -> None:
    size = region.stop - region.start
    words = np.frombuffer(memoryview((ctypes.c_char * size).from_address(region.start)), np.uintp)
    slots = np.flatnonzero(np.isin(words, np.array(list(replacements), np.uintp)))
    if not len(slots):
        return
    # Hardened builds make the table read-only once it is filled.
    protect = ctypes.CDLL(None).mprotect
    protect.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int
    if protect(region.start, size, mmap.PROT_READ | mmap.PROT_WRITE) == 0:
        for slot in slots:
            words[slot] = replacements[int(words[slot])]
        if "w" not in region.rights:
            protect(region.start, size, mmap.PROT_READ)
