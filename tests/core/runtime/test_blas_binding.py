import ctypes.util
import subprocess
import sys

import pytest

# The libraries sum in different orders, so the last bits of a product tell which one made it.
SCRIPT = """
import ctypes, sys, zlib
if sys.argv[1]:
    ctypes.CDLL(sys.argv[1], ctypes.RTLD_GLOBAL)
import numpy as np
from hyperbayes.core.runtime.blas_binding import restore_numpy_blas
a = np.random.default_rng(0).normal(size=(60, 900))
for _ in range(2):
    products = [(m @ m[:40].T, m @ m.T, m @ m[0], m[0] @ m[1]) for m in (a, a.astype("f4"))]
    print(zlib.crc32(b"".join(p.tobytes() for group in products for p in group)))
    restore_numpy_blas()
"""


def fingerprints(library):
    return subprocess.check_output([sys.executable, "-c", SCRIPT, library], text=True).split()


def test_products_are_those_of_plain_python_after_gsl_was_loaded_first():
    gsl = ctypes.util.find_library("gslcblas")
    if gsl is None:
        pytest.skip("GSL is not installed")
    (plain, untouched), (captured, restored) = fingerprints(""), fingerprints(gsl)
    assert plain == untouched == restored
    if captured == plain:
        pytest.skip("this numpy is out of GSL's reach")
