"""What loading the plugin adds to QGIS, and what each method's first run spends on compiling."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

from hyperbayes.benchmarks.speed.scale import run_fresh
from hyperbayes.benchmarks.support import print_table
from hyperbayes.tests.support.desktop import run_in_qgis


async def load_time(_: object) -> str:
    """Runs in the real QGIS window, which times each plugin that it starts."""
    from qgis.utils import plugin_times

    return plugin_times["hyperbayes"]


def jobs(folder: Path) -> dict[str, dict[str, Any]]:
    files = {"TRAINING": "areas.gpkg", "ENDMEMBERS": "e.csv", "TABLE": "t.csv", "OUTPUT": "in.tif"}
    made = {name: folder / file for name, file in files.items()}
    run_fresh("samplescene", made)
    scene, out = {"INPUT": made["OUTPUT"]}, folder / "out.tif"
    training = {**scene, "TRAINING": made["TRAINING"], "CLASS_FIELD": "class_id", "OUTPUT": out}
    unmixing = {**scene, "ENDMEMBERS": made["ENDMEMBERS"], "ABUNDANCE": out}
    model = {**scene, "MODEL": folder / "model.hbm"}
    return {
        "classify": training,
        "unmix": unmixing,
        "unmixnonlinear": unmixing,
        "unmixclassify": training,
        "extractendmembers": {**scene, "OUTPUT": folder / "out.csv"},
        "segment": {**scene, "OUTPUT": out},
        "trainregression": {**model, "TRAINING": made["TABLE"], "TARGET_FIELDS": ["soil_cover"]},
        "applyregression": {**model, "OUTPUT": out},
    }


def compile_row(folder: Path, name: str, parameters: dict[str, Any]) -> list[str]:
    os.environ["HYPERBAYES_CACHE"] = str(folder / f"cache-{name}")
    first, second = (run_fresh(name, parameters)[0] for _ in range(2))
    return [name, f"{first:.1f}", f"{second:.1f}", f"{first - second:.1f}"]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        times = [run_in_qgis(load_time, Path(scratch, f"start {count}")) for count in range(3)]
        print(f"\nLoading the plugin, in three starts of QGIS: {', '.join(times)}")
        rows = (compile_row(Path(scratch), *job) for job in jobs(Path(scratch)).items())
        header = ["Algorithm", "First run, s", "After a restart, s", "Compiling, s"]
        print_table("An empty kernel cache, on the sample scene", header, rows)


if __name__ == "__main__":
    main()
