"""Reading an ENVI image tile by tile, beside a memory map of the same file."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.support import print_table
from hyperbayes.core.io.cubes.raw_array import copy_bands
from hyperbayes.core.io.cubes.reader import RasterReader
from hyperbayes.core.runtime.windows import Window

ROWS, BANDS, TILE = 256, 200, 256  # One row of tiles of a usual sensor.
GOOD = np.r_[0:100, 110:150, 160:200]  # Without two water bands.
AXES = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}


def mapped(file: Path, cols: int, interleave: str, window: Window) -> None:
    axes = AXES[interleave]
    shape = tuple((ROWS, cols, BANDS)[axis] for axis in axes)
    stored = np.memmap(file, np.int16, "r", shape=shape).transpose(np.argsort(axes))
    values = np.empty((*window.shape, len(GOOD)), np.float32)
    if interleave != "bip":
        values = values.reshape(len(GOOD), *window.shape).transpose(1, 2, 0)
    copy_bands(values, stored[:, window.col : window.col + window.width], GOOD)


def processor_ms(read: Callable[[Window], object], cols: int) -> float:
    """For one tile: the best of three passes over the image."""
    windows, times = Window(0, 0, ROWS, cols).split(TILE), []
    for _ in range(3):
        start = time.process_time()
        for window in windows:
            read(window)
        times.append(time.process_time() - start)
    return 1000 * min(times) / len(windows)


def measure(folder: Path) -> list[list[object]]:
    rows: list[list[object]] = []
    for cols in (768, 2048, 5120):
        file = folder / f"{cols}.img"
        np.ones(ROWS * cols * BANDS, np.int16).tofile(file)
        for interleave in AXES:
            layout = f"samples = {cols}\nlines = {ROWS}\nbands = {BANDS}\ndata type = 2"
            file.with_suffix(".hdr").write_text(f"ENVI\n{layout}\ninterleave = {interleave}\n")
            ours = processor_ms(partial(RasterReader(str(file)).read, numbers=GOOD + 1), cols)
            peer = processor_ms(partial(mapped, file, cols, interleave), cols)
            rows.append([cols, interleave, f"{peer:.0f}", f"{ours:.0f}", f"{ours / peer:.2f}"])
        file.unlink()
    return rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Columns", "Interleave", "Memory map, ms", "HyperBayes, ms", "Ratio"]
        print_table("Processor time to read one tile", header, measure(Path(scratch)))
