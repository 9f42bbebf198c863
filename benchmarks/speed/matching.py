"""`matchlibrary` with a large library: processor time on one thread, and peak memory."""

from __future__ import annotations

import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.speed.harness import large_cube
from hyperbayes.benchmarks.support import print_table
from hyperbayes.core.io.cubes.cube import Scene, open_cube
from hyperbayes.core.io.cubes.patches import sample_pixels
from hyperbayes.core.io.libraries import Library
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.matching import identify, match_library

SIDE = 500


def rows(folder: Path) -> Iterator[list[object]]:
    scene = Scene(large_cube(folder / "cube.tif", SIDE, SIDE))
    cube = open_cube(scene)
    spectra = sample_pixels(cube, 10_000, 0, SILENT)[0].astype(float)
    for count, continuum in ((100, False), (100, True), (3000, False)):
        names = tuple(map(str, range(count)))
        library = Library(names, spectra[:count], cube.bands, 1.0)
        identify(library.subset(np.arange(2)), library, continuum=continuum)  # Compiles.
        start = time.process_time()
        match_library(scene, library, folder / "map.tif", continuum=continuum, run=Run(workers=1))
        seconds = (time.process_time() - start) * 1e6 / SIDE**2
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        yield [count, "yes" if continuum else "no", f"{seconds:.1f}", peak]


if __name__ == "__main__":
    header = ["Spectra", "Continuum removal", "Seconds a million pixels", "Peak so far, MB"]
    with tempfile.TemporaryDirectory() as scratch:
        print_table(f"{SIDE} × {SIDE} pixels of 200 bands", header, rows(Path(scratch)))
