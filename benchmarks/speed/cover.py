"""Time and memory of cover unmixing on a million pixels of 200 bands, each in a fresh QGIS."""

from __future__ import annotations

import tempfile
from pathlib import Path

from hyperbayes.benchmarks.speed.harness import THREADS, large_cube
from hyperbayes.benchmarks.speed.scale import run_fresh
from hyperbayes.benchmarks.support import data_folder, print_table


def main(folder: Path) -> None:
    """The large cube starts with Indian Pines, so that scene's polygons lie on it."""
    pines = data_folder() / "indian_pines"
    areas = {"TRAINING": pines / "disjoint_train.gpkg", "CLASS_FIELD": "class_id"}
    layers = {key: folder / f"{key}.tif" for key in ("ABUNDANCE", "ABUNDANCE_SD", "APPLICABILITY")}
    library, model = folder / "library.csv", folder / "model.hbm"
    small = {"INPUT": pines / "cube.tif"}
    run_fresh("extractendmembers", {**small, "COUNT": 6, "OUTPUT": library})
    run_fresh("unmixcover", {**small, **areas, **layers, "MODEL": model})  # Also compiles.
    jobs = {
        "unmixcover, 6 classes from a library": {"ENDMEMBERS": library},
        "unmixcover, 16 classes from polygons": areas,
        "unmixcover, the same with its report": {**areas, "REPORT": folder / "report.html"},
        "applycover, 16 classes": {"MODEL": model},
    }
    large = {"INPUT": large_cube(folder / "large.tif"), **layers}
    rows = ([name, *run_fresh(name.split(",")[0], {**large, **job})] for name, job in jobs.items())
    print_table(f"1000 × 1000 × 200 on {THREADS} cores", ["Run", "Seconds", "MB above QGIS"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
