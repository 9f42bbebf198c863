"""`applyclassifier` on other dates, on recalibrated images, and on crops of other class shares."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from hyperbayes.benchmarks.labelled_scenes import FIELD, polygon_scene, read_band, real_scene
from hyperbayes.benchmarks.support import print_table, rounded_down
from hyperbayes.core.arrays import Array
from hyperbayes.core.runtime.windows import Window
from hyperbayes.core.workflows.classification.mapping import apply_classifier, classify
from hyperbayes.core.workflows.classification.training import TrainedClassifier

Case = tuple[str, TrainedClassifier, Path, Array]  # A name, a model, an image and its truth.


def slovenia(folder: Path) -> Iterator[Case]:
    scene = real_scene("slovenia_sentinel")
    split = scene.given_split("disjoint")
    model = classify(split.image, split.training, FIELD, folder / "own.tif").model
    for date, file in (
        ("same date", "cube"),
        ("date a", "other_date_a"),
        ("date b", "other_date_b"),
    ):
        image = scene.image.with_name(f"{file}.tif")
        yield f"Slovenia, {date}", model, image, split.test
        if file != "other_date_a":
            for cover, window in (
                ("forest", Window(20, 0, 50, 40)),
                ("grass", Window(68, 30, 33, 45)),
            ):
                name = f"Slovenia, {date}, a crop of mostly {cover}"
                yield name, model, *_cropped(image, scene.truth, window, folder)


def costa_rica(folder: Path) -> Iterator[Case]:
    early = real_scene("costarica_landsat")
    files = (early.image.with_name(name) for name in ("2001.tif", "polygons_2001.gpkg"))
    late = polygon_scene(early.name, *files)
    for name, one, other in (("1986 to 2001", early, late), ("2001 to 1986", late, early)):
        model = classify(one.image, one.polygons, FIELD, folder / "own.tif").model
        yield f"Costa Rica, {name}", model, other.image, other.truth


def recalibrated(folder: Path) -> Iterator[Case]:
    """A simulation: gains of 0.95 to 1.25 that vary over the bands, and haze in the first ones."""
    for name, window in (
        ("indian_pines", Window(0, 0, 60, 60)),
        ("pavia_crop", Window(70, 20, 70, 60)),
    ):
        split = real_scene(name).given_split("random")
        model = classify(split.image, split.training, FIELD, folder / "own.tif").model
        yield f"{name}, a crop", model, *_cropped(split.image, split.test, window, folder)
        image = folder / "recalibrated.tif"
        dataset = gdal.Translate(str(image), str(split.image), outputType=gdal.GDT_Float32)
        values = dataset.ReadAsArray()
        along = np.linspace(0, 1, len(values))[:, None, None]
        haze = 0.15 * np.median(values) * np.exp(-3 * along)
        dataset.WriteArray(values * (1.1 + 0.15 * np.sin(5 * along)) + haze)
        del dataset
        yield f"{name}, recalibrated", model, image, split.test
        yield f"{name}, recalibrated, a crop", model, *_cropped(image, split.test, window, folder)


def _cropped(image: Path, truth: Array, window: Window, folder: Path) -> tuple[Path, Array]:
    box = [window.col, window.row, window.width, window.height]
    gdal.Translate(str(folder / "crop.tif"), str(image), srcWin=box)
    return folder / "crop.tif", truth[window.slices_in(replace(window, row=0, col=0))]


def row(case: Case, folder: Path) -> list[str]:
    name, model, image, truth = case
    classes, doubt, cells = folder / "classes.tif", folder / "doubt.tif", []
    for adapt in ("never", "automatic"):
        shift = apply_classifier(image, model, classes, uncertainty=doubt, adapt=adapt).shift
        right, stated = read_band(classes) == truth, 1 - read_band(doubt)
        cells += [rounded_down(100 * layer[truth > 0].mean()) for layer in (right, stated)]
    assert shift
    return [name, f"{shift.before:.2f}", "yes" if shift.correction else "no", *cells]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        place = Path(scratch)
        cases = (case for part in (slovenia, costa_rica, recalibrated) for case in part(place))
        header = ["Case", "Distance", "Adapted", "Never: true", "Stated", "Default: true", "Stated"]
        print_table("Overall accuracy, %", header, (row(case, place) for case in cases))
