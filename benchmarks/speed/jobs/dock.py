"""Edits in the real QGIS window, on either release: preview latency and GUI stalls."""

from __future__ import annotations

import sys
import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from hyperbayes.tests.support.desktop import Desktop, run_in_qgis

VIEW = 512
_REPEATS = 7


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
        self.actions: dict[str, dict[str, Any]] = {}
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
        self.actions[name] = {"waits": np.array(waits).tolist(), "stall": self.watch.longest}


async def scenario(desk: Desktop, cube: str, areas: str) -> dict[str, Any]:
    from qgis.utils import plugin_times

    desk.collects_garbage = False
    image = desk.iface.addRasterLayer(cube, "cube")
    layer = desk.iface.addVectorLayer(areas, "areas", "ogr")
    desk.canvas.setFixedSize(600, 600)
    await desk.settle()
    bench = Bench(desk, gdal.Open(image.source()).GetGeoTransform())
    bench.look_at(200, 200)

    async def open_dock(_: int) -> None:
        desk.plugin.action.trigger()
        await desk.until(lambda: desk.plugin.dock)
        desk.plugin.dock.preview.painted.connect(bench.note_painting)
        await desk.until(lambda: desk.plugin.dock.preview.painting)

    await bench.measure("Open the dock with an empty kernel cache", open_dock, 1)
    # The edits are those of any later day, when nothing compiles beside them.
    if launcher := sys.modules.get("hyperbayes.core.workflows.warm_up.launcher"):
        launcher.stop_compiling()
    dock = desk.plugin.dock
    dock.session.training.ask_first = None  # As after consent to edit the layer.
    shape = dock.preview.painting.preview.classes.shape
    assert shape == (VIEW, VIEW), shape
    layer.editCommandEnded.connect(bench.note_cause)

    def draw(turn: int) -> Awaitable:
        # Below the message bar, on which QGIS reports a long task.
        corners = np.add(((0, 0), (0, 14), (14, 14), (14, 0)), 260 + 60 * turn)
        return desk.draw([bench.at(*corner) for corner in corners])

    def grow(turn: int) -> Awaitable:
        return desk.click_map(*bench.at(650 - 60 * turn, 260 + 60 * turn))

    def hover(turn: int) -> Awaitable:
        return desk.hover(desk.canvas.viewport(), desk.on_map(*bench.at(400, 230 + 60 * turn)))

    await desk.click(dock.drawing.draw)
    await bench.measure("Draw a polygon", draw, _REPEATS)
    await desk.click(dock.drawing.grow)
    await bench.measure("Grow a region", grow, _REPEATS)
    await bench.measure("Undo", lambda _: dock.drawing.undo.click(), _REPEATS)
    await bench.measure("Move the cursor", hover, _REPEATS)
    await bench.measure("Pan by 90 pixels", lambda turn: bench.look_at(200, 290 + 90 * turn), 3)
    await bench.measure("Zoom out to the whole cube", lambda _: bench.look_at(0, 0, 1000), 1)
    await bench.measure("Show a composite", lambda _: dock.image_bar.buttons["swir"].click(), 1)
    assert all(bench.actions[name]["waits"] for name in ("Draw a polygon", "Grow a region", "Undo"))
    return {"actions": bench.actions, "loading": plugin_times["hyperbayes"]}


def work_in_dock(folder: str, cube: str, areas: str) -> dict[str, Any]:
    return run_in_qgis(scenario, Path(folder), cube=cube, areas=areas)
