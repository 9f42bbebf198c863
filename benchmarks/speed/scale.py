"""How time and memory grow with the scene, and how much the file's layout matters.

Each run is a fresh QGIS process with default settings, after one that has compiled the kernels.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from hyperbayes.benchmarks.speed.harness import large_cube
from hyperbayes.benchmarks.support import data_folder, print_table

SIZES = ((512, 1024), (2560, 2048))
_DEFLATE = ("COMPRESS=DEFLATE", "PREDICTOR=2", "ZLEVEL=1")
LAYOUTS = {
    "tiled": ("GTiff", ("TILED=YES", "INTERLEAVE=BAND")),
    "BSQ": ("ENVI", ("INTERLEAVE=BSQ",)),
    "BIL": ("ENVI", ("INTERLEAVE=BIL",)),
    "BIP": ("ENVI", ("INTERLEAVE=BIP",)),
    "compressed tiles": ("GTiff", ("TILED=YES", "INTERLEAVE=BAND", *_DEFLATE)),
    "compressed strips": ("GTiff", ("INTERLEAVE=PIXEL", *_DEFLATE)),
}


def run_fresh(algorithm: str, parameters: dict[str, Any]) -> tuple[float, float]:
    """Seconds, and peak MB above QGIS's own."""
    order = json.dumps([algorithm, parameters], default=str)
    output = subprocess.check_output([sys.executable, "-m", __spec__.name, "--one", order])
    seconds, megabytes = json.loads(output.splitlines()[-1])
    return seconds, megabytes


def run_here(algorithm: str, parameters: dict[str, Any]) -> None:
    from hyperbayes.scripts.headless import start_qgis

    with start_qgis():
        import processing

        own, start = peak_megabytes(), time.perf_counter()
        processing.run(f"hyperbayes:{algorithm}", parameters)
        print(json.dumps([time.perf_counter() - start, peak_megabytes() - own]), flush=True)


def peak_megabytes() -> float:
    """Of this program alone: `ru_maxrss` also counts the parent that it was forked from."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def prepare_jobs(folder: Path) -> dict[str, dict[str, Any]]:
    """Each raster algorithm's parameters, with libraries and models made on Indian Pines."""
    pines = data_folder() / "indian_pines"
    small, out = {"INPUT": pines / "cube.tif"}, folder / "out.tif"
    training = {"TRAINING": pines / "random_train.gpkg", "CLASS_FIELD": "class_id"}
    library, classifier, regressor = folder / "e.csv", folder / "c.hbm", folder / "r.hbm"
    run_fresh("extractendmembers", {**small, "COUNT": 4, "OUTPUT": library})
    run_fresh("classify", {**small, **training, "OUTPUT": out, "MODEL": classifier})
    targets = {"TRAINING": training["TRAINING"], "TARGET_FIELDS": ["class_id"]}
    run_fresh("trainregression", {**small, **targets, "MODEL": regressor})
    return {
        "classify": {**training, "OUTPUT": out},
        "applyclassifier": {"MODEL": classifier, "OUTPUT": out},
        "suggesttraining": {"MODEL": classifier, "OUTPUT": "memory:"},
        "checklabels": {**training, "OUTPUT": "memory:"},
        "samplespectra": {**training, "OUTPUT": folder / "out.csv"},
        "extractendmembers": {"OUTPUT": folder / "out.csv"},
        "unmix": {"ENDMEMBERS": library, "ABUNDANCE": out},
        "unmixnonlinear": {"ENDMEMBERS": library, "ABUNDANCE": out},
        "unmixclassify": {**training, "ENDMEMBERS": library, "OUTPUT": out},
        "segment": {"OUTPUT": out},
        "applyregression": {"MODEL": regressor, "OUTPUT": out},
    }


def growth(folder: Path, jobs: dict[str, dict[str, Any]]) -> None:
    cubes = [large_cube(folder / f"{rows}.tif", rows, cols) for rows, cols in SIZES]
    maps = [
        gdal.Translate(
            f"{cube}.map.tif",
            str(cube),
            bandList=[9],
            scaleParams=[[0, 9000, 0, 40]],
            outputType=gdal.GDT_Byte,
        ).GetDescription()
        for cube in cubes
    ]

    def row(name: str) -> list[Any]:
        if name == "accuracy":
            calls = [{"INPUT": m, "REFERENCE": m, "REPORT": folder / "out.html"} for m in maps]
        else:
            calls = [{**jobs[name], "INPUT": cube} for cube in cubes]
        runs = [run_fresh(name, call) for call in (calls[0], *calls)]
        (seconds, memory), (more_seconds, more_memory) = runs[1:]
        ratios = [ceiling(more_seconds / seconds), ceiling(more_memory / memory)]
        return [
            name,
            f"{seconds:.1f}",
            f"{more_seconds:.1f}",
            round(memory),
            round(more_memory),
            *ratios,
        ]

    header = ["Algorithm", "Small, s", "Large, s", "Small, MB", "Large, MB", "Time ×", "Memory ×"]
    chosen = [name for name in [*jobs, "accuracy"] if name in sys.argv or len(sys.argv) == 1]
    print_table(f"Ten times the pixels: {SIZES[0]} and {SIZES[1]} × 200", header, map(row, chosen))
    for cube in cubes:
        cube.unlink()


def layouts(folder: Path, jobs: dict[str, dict[str, Any]]) -> None:
    rows, tiled = [], {}
    for name, (driver, options) in LAYOUTS.items():
        cube = large_cube(folder / "layout.dat", 1000, 1000, options, driver)
        cells = [name]
        for algorithm in ("unmix", "applyclassifier"):
            seconds = min(run_fresh(algorithm, {**jobs[algorithm], "INPUT": cube})[0] for _ in "ab")
            cells += [f"{seconds:.2f}", ceiling(seconds / tiled.setdefault(algorithm, seconds))]
        rows.append(cells)
        gdal.GetDriverByName(driver).Delete(str(cube))
    header = ["Layout", "unmix, s", "× tiled", "applyclassifier, s", "× tiled"]
    print_table("File layouts, 1000 × 1000 × 200", header, rows)


def ceiling(ratio: float) -> str:
    return f"{np.ceil(100 * ratio) / 100:.2f}"


def main() -> None:
    """Arguments, if any, name the algorithms to measure, or `layouts`."""
    with tempfile.TemporaryDirectory() as scratch:
        jobs = prepare_jobs(Path(scratch))
        if sys.argv[1:] != ["layouts"]:
            growth(Path(scratch), jobs)
        if len(sys.argv) == 1 or "layouts" in sys.argv:
            layouts(Path(scratch), jobs)


if __name__ == "__main__":
    run_here(*json.loads(sys.argv[2])) if sys.argv[1:2] == ["--one"] else main()
