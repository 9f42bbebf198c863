"""The BLAS and LAPACK that scipy was built with, called without the GIL.

numpy's own may be plain loops, some 40 times slower: OSGeo4W builds it without a BLAS, and in a
Linux QGIS it binds to GSL's. The wrappers in `scipy.linalg` hold the GIL, which would stall our
pool and QGIS's window. So ctypes calls the function pointers that scipy exports for Cython.
"""

from __future__ import annotations

import ctypes
import sys
from functools import cache
from typing import Any

import numpy as np

# scipy may be built for 32-bit or 64-bit integers. Either reads a little-endian 64-bit one rightly.
INTEGER: Any = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int32

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(
    ("PyCapsule_GetName", ctypes.pythonapi)
)
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def routine(name: str, dtype: np.dtype[Any]) -> Any:
    """Such as "gemm", for float32 or float64. It takes `references` or plain addresses."""
    from scipy.linalg import cython_blas, cython_lapack

    name = {"f": "s", "d": "d"}[dtype.char] + name
    capsule = cython_blas.__pyx_capi__.get(name) or cython_lapack.__pyx_capi__[name]
    signature = _capsule_name(capsule)
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * signature.count(b"*"))
    return prototype(_capsule_pointer(capsule, signature))


def references(dtype: np.dtype[Any], *arguments: Any) -> list[Any]:
    """Letters, integers, reals and arrays as Fortran takes them. Keep the arrays alive."""
    real = ctypes.c_float if dtype.char == "f" else ctypes.c_double
    passed: list[Any] = []
    for value in arguments:
        if isinstance(value, int):
            passed.append(ctypes.byref(INTEGER(value)))
        elif isinstance(value, float):
            passed.append(ctypes.byref(real(value)))
        else:
            passed.append(value.encode() if isinstance(value, str) else value.ctypes.data)
    return passed


def call(name: str, dtype: np.dtype[Any], *arguments: Any) -> None:
    routine(name, dtype)(*references(dtype, *arguments))
