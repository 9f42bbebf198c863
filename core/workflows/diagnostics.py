"""What a bug report needs to know of this computer, and a short test of the whole chain."""

from __future__ import annotations

import os
import platform
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
from osgeo import gdal

from .. import workflows as hb
from ..arrays import Array
from ..errors import Cancelled
from ..runtime import dependencies
from ..runtime.blas import single_threaded_blas
from ..runtime.products import matmul
from ..runtime.progress import SILENT, Progress
from ..version import VERSION

Finding = tuple[str, str]  # A subject, and what was found.

_PACKAGES = ("numpy", "scipy", "matplotlib", "osgeo.gdal")
_PRODUCT_SIDE = 400  # Takes about 2 ms on a fast BLAS, and a tenth of a second without one.
_LEAST_ACCURACY = 0.9  # On the sample scene, where a sound install gets 0.99.
_LARGEST_ABUNDANCE_ERROR = 0.1  # Likewise; its nonlinear pixels leave 0.06.


def describe_system() -> list[Finding]:
    """Versions and places. Quick, and safe where a package is missing or numba is broken."""
    dependencies.missing_libraries()  # Brings in the private folder, where that is needed.
    findings = [
        ("HyperBayes", VERSION),
        ("System", f"{platform.platform()}, {platform.machine()}, {os.cpu_count()} cores"),
        ("Python", f"{platform.python_version()}, {dependencies.interpreter()}"),
    ]
    findings += [_found(name.rpartition(".")[2], partial(_version, name)) for name in _PACKAGES]
    return [
        *findings,
        ("Private packages", str(dependencies.private_folder())),
        ("Kernel cache", str(dependencies.cache_root())),
    ]


def self_test(progress: Progress = SILENT) -> Iterator[Finding]:
    """Time matrix products, then simulate, unmix and classify a scene. A failure is a finding."""
    yield _found("numba", partial(_numba, progress))
    yield _found("Matrix products", _product_rates)
    with tempfile.TemporaryDirectory(prefix="hyperbayes-") as folder:
        yield _found("Self-test", partial(_map_the_sample, Path(folder), progress))


def _found(subject: str, find: Callable[[], str]) -> Finding:
    try:
        return subject, find()
    except Cancelled:
        raise
    except Exception as error:  # Whatever goes wrong is what the report is for.
        return subject, f"FAILED: {type(error).__name__}: {error}"


def _version(package: str) -> str:
    return str(import_module(package).__version__)


def _numba(progress: Progress) -> str:
    dependencies.require_numba(progress)
    return f"{_version('numba')}, in {Path(str(import_module('numba').__file__)).parents[1]}"


def _product_rates() -> str:
    matrix = np.ones((_PRODUCT_SIDE, _PRODUCT_SIDE), np.float32, order="F")
    other = matrix.copy(order="F")  # numpy would take a shortcut on a matrix and itself.
    with single_threaded_blas():
        by_numpy, by_scipy = _rate(lambda: matrix @ other), _rate(lambda: matmul(matrix, other))
    return f"numpy {by_numpy:.1f} and scipy {by_scipy:.1f} GFLOP/s on one thread"


def _rate(multiply: Callable[[], Array]) -> float:
    seconds = min(timeit.repeat(multiply, number=1, repeat=5))
    return 2 * _PRODUCT_SIDE**3 / seconds / 1e9


def _map_the_sample(folder: Path, progress: Progress) -> str:
    scene, library = folder / "scene.tif", folder / "endmembers.csv"
    classes, truth = folder / "classes.tif", folder / "true_classes.tif"
    abundance, shares = folder / "abundance.tif", folder / "true_abundance.tif"
    start = time.perf_counter()
    sample = hb.create_sample_scene(
        scene,
        endmembers=library,
        true_classes=truth,
        true_abundance=shares,
        run=hb.Run(progress.part(0, 0.1)),
    )
    hb.unmix(scene, library, abundance, run=hb.Run(progress.part(0.1, 0.4)))
    hb.classify(scene, sample.training, "class_id", classes, run=hb.Run(progress.part(0.4, 1)))
    error = float(np.sqrt(np.mean((_values(abundance) - _values(shares)) ** 2)))
    accuracy = float(np.mean(_values(classes) == _values(truth)))
    passed = accuracy >= _LEAST_ACCURACY and error <= _LARGEST_ABUNDANCE_ERROR
    return (
        f"{'passed' if passed else 'FAILED'} in {time.perf_counter() - start:.0f} s: "
        f"{accuracy:.1%} of the sample scene classified rightly, abundance error {error:.3f}"
    )


def _values(file: Path) -> Array:
    return gdal.Open(str(file)).ReadAsArray()
