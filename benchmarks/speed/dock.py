"""The dock in the real QGIS window, on a 1000×1000×200 cube: preview latency and GUI stalls.

python -m hyperbayes.benchmarks.speed.dock
"""

from __future__ import annotations

import tempfile
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from hyperbayes.tests.support.desktop import Desktop, run_in_qgis

VIEW = 512
_REPEATS = 7
_POLYGONS_A_CLASS = 3
_SIDE = 6


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


class Watch:
    """The longest gap between the beats of a quick timer on the GUI thread."""

    def __init__(self) -> None:
        from qgis.PyQt.QtCore import Qt, QTimer

        self._timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer, timeout=self._beat)
        self._timer.start()
        self.reset()

    def reset(self) -> None:
        self.longest, self._last = 0.0, time.perf_counter()

    def _beat(self) -> None:
        now = time.perf_counter()
        self.longest, self._last = max(self.longest, now - self._last), now


class Bench:
    """Times each action from its cause, the end of an edit or a pan, to the painted preview."""

    def __init__(self, desk: Desktop, transform: tuple[float, ...]) -> None:
        self.desk, self.transform = desk, transform
        self.watch = Watch()
        self.rows: list[list[Any]] = []
        self.caused = self.painted = _clocks()

    def at(self, row: float, col: float) -> tuple[float, float]:
        return tuple(gdal.ApplyGeoTransform(self.transform, float(col), float(row)))

    def look_at(self, row: int, col: int, side: int = VIEW) -> None:
        from qgis.core import QgsRectangle

        self.note_cause()
        corners = *self.at(row + side - 0.1, col + 0.1), *self.at(row + 0.1, col + side - 0.1)
        self.desk.canvas.setExtent(QgsRectangle(*corners))
        self.desk.canvas.refresh()

    def note_cause(self) -> None:
        self.caused = _clocks()

    def note_painting(self) -> None:
        self.desk.canvas.viewport().repaint()
        self.painted = _clocks()

    async def measure(self, name: str, act: Callable[[int], Awaitable | None], times: int) -> None:
        await self.desk.settle()
        self.watch.reset()
        waits = []
        for turn in range(times):
            self.note_cause()
            if (action := act(turn)) is not None:
                await action
            await self.desk.settle()
            waits += [self.painted - self.caused] * int(self.painted[0] > self.caused[0])
        seconds = ["", "", ""]
        if waits:
            wall, cpu = np.transpose(waits)
            seconds = [f"{value:.2f}" for value in (np.median(wall), wall.max(), np.median(cpu))]
        self.rows.append([name, times, *seconds, round(1000 * self.watch.longest)])


async def scenario(desk: Desktop, cube: str, areas: str) -> list[list[Any]]:
    desk.collects_garbage = False
    image = desk.iface.addRasterLayer(cube, "cube")
    layer = desk.iface.addVectorLayer(areas, "areas", "ogr")
    desk.canvas.setFixedSize(600, 600)
    await desk.settle()
    bench = Bench(desk, gdal.Open(image.source()).GetGeoTransform())
    bench.look_at(200, 200)

    def open_dock(_: int) -> None:
        from qgis.PyQt.QtCore import QTimer

        QTimer.singleShot(0, desk.plugin.action.trigger)
        QTimer.singleShot(0, lambda: desk.plugin.dock.preview.painted.connect(bench.note_painting))

    await bench.measure("Open the dock, to the first preview (cold)", open_dock, 1)
    dock = desk.plugin.dock
    shape = dock.preview.painting.preview.classes.shape
    assert shape == (VIEW, VIEW), shape
    layer.editCommandEnded.connect(bench.note_cause)

    def draw(turn: int) -> Awaitable:
        corners = np.add(((0, 0), (0, 14), (14, 14), (14, 0)), 230 + 60 * turn)
        return desk.draw([bench.at(*corner) for corner in corners])

    def grow(turn: int) -> Awaitable:
        return desk.click_map(*bench.at(650 - 60 * turn, 260 + 60 * turn))

    def hover(turn: int) -> Awaitable:
        return desk.hover(desk.canvas.viewport(), desk.on_map(*bench.at(400, 230 + 60 * turn)))

    await desk.click(dock.drawing.draw)
    await bench.measure("**Draw a polygon**", draw, _REPEATS)
    await desk.click(dock.drawing.grow)
    await bench.measure("**Grow a region**", grow, _REPEATS)
    await bench.measure("**Undo**", lambda _: dock.drawing.undo.click(), _REPEATS)
    await bench.measure("Move the cursor", hover, _REPEATS)
    await bench.measure("Pan by 90 pixels", lambda turn: bench.look_at(200, 290 + 90 * turn), 3)
    await bench.measure("Zoom out to the whole cube", lambda _: bench.look_at(0, 0, 1000), 1)
    await bench.measure("Show a composite", lambda _: dock.image_bar.buttons["swir"].click(), 1)
    return bench.rows


def write_areas(file: Path, cube: Path) -> int:
    """Squares of one class each, spread over the mirrored Indian Pines. Returns their count."""
    from scipy import ndimage

    from hyperbayes.benchmarks.support import data_folder
    from hyperbayes.tests.support.files import box, read_raster, write_vector

    dataset = gdal.Open(str(cube))
    labels = read_raster(data_folder() / "indian_pines" / "labels.tif")
    labels = np.pad(labels, (0, dataset.RasterXSize - len(labels)), "symmetric")
    pure = ndimage.minimum_filter(labels, _SIDE) == ndimage.maximum_filter(labels, _SIDE)
    generator, transform = np.random.default_rng(0), dataset.GetGeoTransform()
    features = [
        (box(*(place - _SIDE // 2).tolist(), _SIDE, _SIDE, transform), {"class_id": value})
        for value in np.unique(labels[pure & (labels > 0)]).tolist()
        for place in generator.choice(np.argwhere(pure & (labels == value)), _POLYGONS_A_CLASS)
    ]
    write_vector(file, features, epsg=int(dataset.GetSpatialRef().GetAuthorityCode(None)))
    return len(features)


def main() -> None:
    # The scenario's module is loaded in QGIS too, where scipy must still be the dock's to import.
    from hyperbayes.benchmarks.speed.harness import THREADS, large_cube
    from hyperbayes.benchmarks.support import print_table

    with tempfile.TemporaryDirectory() as scratch:
        cube, areas = large_cube(Path(scratch, "cube.tif")), Path(scratch, "areas.gpkg")
        count = write_areas(areas, cube)
        rows = run_in_qgis(scenario, Path(scratch, "qgis"), cube=str(cube), areas=str(areas))
    title = (
        f"A {VIEW}×{VIEW} view, {count} polygons of {count // _POLYGONS_A_CLASS} classes, "
        f"{THREADS} cores. Targets: 1 s after an edit (bold), and no stall over 100 ms."
    )
    header = [
        "Action",
        "Times",
        "Preview, median s",
        "Longest s",
        "Median CPU s",
        "Longest stall, ms",
    ]
    print_table(title, header, rows)


if __name__ == "__main__":
    main()
