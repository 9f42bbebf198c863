"""How time and memory grow with the scene, and how much of each map step is serial.

Each run is a fresh QGIS process with default settings and compiled kernels. Run as a module of
its own, it takes the names of the algorithms to measure.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from osgeo import gdal

from hyperbayes.benchmarks.speed.compiling import fill_the_cache
from hyperbayes.benchmarks.speed.harness import THREADS, ceiling, large_cube
from hyperbayes.benchmarks.speed.jobs.algorithm import run_algorithm
from hyperbayes.benchmarks.speed.releases import call_fresh
from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core import workflows as hb
from hyperbayes.tests.support.products import enmap

SIZES = ((512, 512), (1280, 2048))
BANDS, ENDMEMBERS, MATCHED = 200, 4, 100
PREDICTED_CORES = 16
# One run of these map steps is too brief to be sampled.
BRIEF_STEPS = {
    "cleanmap": "cleaning.mapping:_write",
    **dict.fromkeys(("unmix", "matchlibrary"), "mapping:write_layers"),
}
BRIEF_RUNS = 6
MAPPERS = (
    *("classify", "applyclassifier", "unmix", "unmixnonlinear", "unmixclassify", "unmixcover"),
    *("applycover", "matchlibrary", "segment", "applyregression"),
)
# An algorithm that applies a model, and the one whose run on the small scene makes it.
_MAKERS = {
    "applyclassifier": "classify",
    "suggesttraining": "classify",
    "applycover": "unmixcover",
    "applyregression": "trainregression",
}


def scene_inputs(folder: Path, rows: int, cols: int) -> dict[str, Path]:
    """A cube; a speckled class map of it; and the same cube as an EnMAP product."""
    folder.mkdir()
    product = enmap(folder, (8, 8, BANDS)).path
    [image] = folder.glob("*SPECTRAL_IMAGE.TIF")
    image.unlink()
    cube, classes = large_cube(folder / "cube.tif", rows, cols), folder / "classes.tif"
    image.symlink_to(cube)
    stretch = {"bandList": [9], "scaleParams": [[0, 9000, 0, 40]], "outputType": gdal.GDT_Byte}
    gdal.Translate(str(classes), str(cube), **stretch).FlushCache()
    return {"cube": cube, "classes": classes, "product": product}


def write_libraries(folder: Path) -> None:
    pines = data_folder() / "indian_pines"
    hb.extract_endmembers(pines / "cube.tif", folder / "few.csv", count=ENDMEMBERS)
    points = (pines / "cube.tif", pines / "random_train.gpkg", "class_id", folder / "many.csv")
    hb.sample_spectra(*points, one_per="pixel", pixels_per_class=MATCHED // 16)


def jobs(folder: Path, cube: Path, classes: Path, product: Path) -> dict[str, dict[str, Any]]:
    """Each algorithm's parameters. Every cube starts with Indian Pines, whose points lie on it."""
    points = data_folder() / "indian_pines" / "random_train.gpkg"
    training, few = {"TRAINING": points, "CLASS_FIELD": "class_id"}, folder / "few.csv"
    out, second, table = folder / "out.tif", folder / "second.tif", folder / "out.csv"
    mapped, page = {"OUTPUT": out, "UNCERTAINTY": second}, folder / "out.html"
    shares = {"ABUNDANCE": out, "ABUNDANCE_SD": second}
    found: dict[str, dict[str, Any]] = {
        "classify": {**training, **mapped, "REPORT": page},
        "applyclassifier": mapped,
        "suggesttraining": {"OUTPUT": "memory:"},
        "checklabels": {**training, "OUTPUT": "memory:"},
        "samplespectra": {**training, "OUTPUT": table},
        "extractendmembers": {"OUTPUT": table},
        "unmix": {"ENDMEMBERS": few, "ABUNDANCE": out},
        "unmixnonlinear": {"ENDMEMBERS": few, **shares},
        "unmixclassify": {**training, "ENDMEMBERS": few, "OUTPUT": out},
        "unmixcover": {"ENDMEMBERS": few, **shares},
        "applycover": shares,
        "matchlibrary": {"LIBRARY": folder / "many.csv", "OUTPUT": out, "SCORE": second},
        "segment": {"OUTPUT": out},
        "trainregression": {"TRAINING": points, "TARGET_FIELDS": ["class_id"]},
        "applyregression": {"OUTPUT": out, "OUTPUT_SD": second},
        "cleanmap": {"INPUT": classes, "MINIMUM_PIXELS": 9, "OUTPUT": out},
        "samplereference": {"INPUT": classes, "OUTPUT": "memory:"},
        "accuracy": {"INPUT": classes, "REFERENCE": classes, "REPORT": page},
        "importproduct": {"INPUT": product, "OUTPUT": out},
        "prepareimage": {"SCALE": 10_000, "OUTPUT": folder / "out.vrt"},
    }
    for user, maker in _MAKERS.items():
        found[user]["MODEL"] = found[maker]["MODEL"] = folder / f"{maker}.hbm"
    return {name: {"INPUT": cube, **parameters} for name, parameters in found.items()}


def growth(
    names: Sequence[str], sides: list[dict[str, Any]], samples: dict[str, list[int]]
) -> Iterator[list[Any]]:
    """Also fills `samples`, from the large scene."""
    for name in names:
        step = "mapping:write_layers" if name in MAPPERS else ""
        # The small scene comes last, so that both runs of the next algorithm get its model.
        large, small = (call_fresh(run_algorithm, name, side[name], step) for side in sides[::-1])
        if step:
            samples[name] = large["samples"]
        if name in BRIEF_STEPS:
            call = (run_algorithm, name, sides[1][name], BRIEF_STEPS[name])
            runs = [call_fresh(*call)["samples"] for _ in range(BRIEF_RUNS)]
            samples[name] = [sum(counts) for counts in zip(*runs)]
        seconds = (f"{run['seconds']:.1f}" for run in (small, large))
        memory = (round(run["megabytes"]) for run in (small, large))
        ratios = (ceiling(large[key] / small[key]) for key in ("seconds", "megabytes"))
        yield [name, *seconds, *memory, *ratios]


def serial_row(name: str, samples: list[int]) -> list[Any]:
    """By Amdahl's law, as if the writing thread and the GIL were one resource."""
    _, held, leading = (count / sum(samples) for count in samples)
    serial = held + leading
    speed_up = 1 / (serial + (1 - serial) / PREDICTED_CORES)
    shares = (f"{-(-1000 * share // 1) / 10:.1f}" for share in (leading, held, serial))
    return [name, sum(samples), *shares, int(10 * speed_up) / 10]


def main(folder: Path, chosen: Sequence[str] = ()) -> None:
    fill_the_cache()
    write_libraries(folder)
    sides = [jobs(folder, **scene_inputs(folder / str(size[0]), *size)) for size in SIZES]
    wanted = {*chosen, *(_MAKERS.get(name) for name in chosen)}
    names, samples = [name for name in sides[0] if name in wanted or not chosen], {}
    title = f"Ten times the pixels: {SIZES[0]} and {SIZES[1]} × {BANDS}"
    header = ["Algorithm", "Small, s", "Large, s", "Small, MB", "Large, MB", "Time ×", "Memory ×"]
    print_table(title, header, growth(names, sides, samples))
    header = ["Map step of", "Samples", "Writing thread, %", "Workers with the GIL, %", "Serial, %"]
    print_table(
        f"Processor time that is serial, on {THREADS} cores",
        [*header, f"Predicted speed-up on {PREDICTED_CORES} cores"],
        (serial_row(*each) for each in samples.items()),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:])
