"""`cleanmap` on simulated speckled maps of two sizes, beside GDAL's sieve."""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy import ndimage

from hyperbayes.benchmarks.support import print_table
from hyperbayes.core import workflows as hb
from hyperbayes.core.stats.metrics import softmax
from hyperbayes.tests.support.class_maps import write_class_map
from hyperbayes.tests.support.files import read_raster, write_raster

WIDTH, HEIGHTS = 1024, (512, 4096)
CLASSES, MINIMUM = 5, 9
SIGNAL = 2.5  # Of the true class over the noise, which leaves about one pixel in eight wrong.
JOBS = ("GDAL's sieve", "Borders", "Probabilities", "Probabilities and polygons")


def simulate(folder: Path, height: int) -> None:
    generator = np.random.default_rng(0)
    fields = generator.standard_normal((height, WIDTH, CLASSES), np.float32)
    truth = ndimage.gaussian_filter(fields, (6, 6, 0)).argmax(axis=2)
    evidence = generator.standard_normal(fields.shape, np.float32)
    evidence += SIGNAL * np.eye(CLASSES, dtype=np.float32)[truth]
    write_class_map(folder / "map.tif", evidence.argmax(axis=2) + 1, list("abcde"))
    write_raster(folder / "truth.tif", np.uint8(truth + 1))
    write_raster(folder / "p.tif", softmax(SIGNAL * evidence), options=["TILED=YES"])


def run_job(folder: Path, job: str) -> None:
    """In a process of its own, which prints its processor time and its peak memory."""
    source, output = folder / "map.tif", folder / "clean.tif"
    if job != JOBS[0]:  # Imported before the clock starts, and kept out of the sieve's memory.
        clean = hb.clean_map
    start = time.process_time()
    if job == JOBS[0]:
        copy = gdal.Translate(str(output), str(source))
        band = copy.GetRasterBand(1)
        gdal.SieveFilter(band, None, band, MINIMUM, 4)
        copy.FlushCache()
    else:
        shares = folder / "p.tif" if job in JOBS[2:] else None
        polygons = folder / "p.gpkg" if job == JOBS[3] else None
        options = {"probability": shares, "polygons": polygons, "run": hb.Run(workers=1)}
        clean(source, output, minimum_pixels=MINIMUM, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{time.process_time() - start:.1f} {peak:.0f}")


def in_child(*arguments: object) -> list[str]:
    """Also for simulating, since a child starts with its parent's peak memory."""
    command = [sys.executable, "-m", __spec__.name, *map(str, arguments)]
    return subprocess.check_output(command, text=True).split()


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for height in HEIGHTS:
            in_child(folder, height)
            for job in ("None", *JOBS):
                figures = in_child(folder, job) if job in JOBS else ["", ""]
                result = read_raster(folder / ("clean.tif" if job in JOBS else "map.tif"))
                right = np.mean(result == read_raster(folder / "truth.tif"))
                rows.append([f"{height} × {WIDTH}", job, *figures, f"{100 * right:.2f}"])
    print_table("Cleaning", ["Pixels", "Cleaning", "Processor, s", "Peak, MB", "Right, %"], rows)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    elif sys.argv[2] in JOBS:
        run_job(Path(sys.argv[1]), sys.argv[2])
    else:
        simulate(Path(sys.argv[1]), int(sys.argv[2]))
