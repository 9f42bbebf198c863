"""Timing, this machine's limits, and the large cubes that the speed benchmarks read."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from osgeo import gdal

from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core.runtime.blas import single_threaded_blas
from hyperbayes.core.runtime.pool import default_workers

THREADS = default_workers()


@dataclass(frozen=True)
class Comparison:
    """One job timed on both sides with `threads` threads.

    `flops` counts the arithmetic that the plugin's algorithm needs and `reading` is the time to
    read its input; the slower of the two, at this machine's rates, bounds the job.
    """

    work: str
    peer: str
    peer_seconds: float
    seconds: float
    threads: int = THREADS
    flops: float = 0.0
    double_precision: bool = False
    reading: float = 0.0


def best_time(work: Callable[[], object], repeats: int = 3, warm: bool = True) -> float:
    """The shortest wall time of `repeats` runs, after one that compiles and fills caches."""
    times = []
    for _ in range(repeats + warm):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times[warm:])


@cache
def matrix_product_rate(double_precision: bool) -> float:
    """Floating-point operations a second on one thread."""
    matrix = np.ones((1500, 1500), np.float64 if double_precision else np.float32)
    with single_threaded_blas():
        return 2 * len(matrix) ** 3 / best_time(lambda: matrix @ matrix)


def read_seconds(file: Path, repeats: int = 2) -> float:
    """The time that GDAL takes to read every pixel of `file`."""
    return best_time(lambda: gdal.Open(str(file)).ReadAsArray(), repeats, warm=repeats > 1)


def print_comparisons(comparisons: Iterable[Comparison]) -> None:
    single, double = (matrix_product_rate(double) / 1e9 for double in (False, True))
    print(
        f"\nMatrix product on one thread: {single:.0f} GFLOP/s in float32, {double:.0f} in float64"
    )
    header = ["Work", "Beside", "Peer, s", "HyperBayes, s", "Times faster", "Bound"]
    print_table(f"Speed on {THREADS} cores", header, map(_row, comparisons))


def _row(c: Comparison) -> list[object]:
    product = c.flops / (matrix_product_rate(c.double_precision) * c.threads)
    bound, name = max((product, "matrix-product"), (c.reading, "read"))
    share = f"{int(100 * bound / c.seconds)} % of {name} rate"
    return [c.work, c.peer, c.peer_seconds, c.seconds, floor(c.peer_seconds / c.seconds), share]


def ceiling(ratio: float) -> str:
    """For a ratio that should be small."""
    return f"{np.ceil(100 * ratio) / 100:.2f}"


def floor(ratio: float) -> str:
    """For a ratio that should be large."""
    return f"{np.floor(100 * ratio) / 100:.2f}"


@cache
def _shared() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()


def shared_folder() -> Path:
    """For what several parts read. It lasts as long as this process."""
    return Path(_shared().name)


@cache
def standard_cube() -> Path:
    """1000 × 1000 × 200, in uncompressed tiles."""
    return large_cube(shared_folder() / "cube.tif")


def large_cube(
    path: Path,
    rows: int = 1000,
    cols: int = 1000,
    options: tuple[str, ...] = ("TILED=YES", "INTERLEAVE=BAND"),
    driver: str = "GTiff",
) -> Path:
    """Indian Pines mirrored out to `rows` × `cols` × 200 with a little noise, as uint16."""
    source = gdal.Open(str(data_folder() / "indian_pines" / "cube.tif"))
    values = source.ReadAsArray()
    target = gdal.GetDriverByName(driver).Create(
        str(path), cols, rows, len(values), gdal.GDT_UInt16, list(options)
    )
    target.SetGeoTransform(source.GetGeoTransform())
    target.SetProjection(source.GetProjection())
    for number in range(1, len(values) + 1):
        target.GetRasterBand(number).SetMetadata(source.GetRasterBand(number).GetMetadata())
    row_from, col_from = (
        np.pad(np.arange(size), (0, wanted), "symmetric")[:wanted]
        for size, wanted in zip(values.shape[1:], (rows, cols))
    )
    generator = np.random.default_rng(0)
    for top in range(0, rows, 256):
        strip = values[:, row_from[top : top + 256]][:, :, col_from]
        target.WriteArray(strip + generator.integers(0, 4, strip.shape, np.uint16), 0, top)
        target.FlushCache()
    return path
