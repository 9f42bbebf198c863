"""Follows the tutorial in the real QGIS window, and writes its pictures to docs/images.

With --folder it writes every state of the dock there instead, to check the layout by eye.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal
from PIL import Image  # Comes with matplotlib.
from scipy import ndimage

from hyperbayes.tests.support.desktop import ROOT, Desktop, run_in_qgis

IN_THE_DOCS = (
    "dock",
    "welcome",
    "uncertainty",
    "suspects",
    "inspector",
    "abundances",
    "classified",
    "check",
)
WATER, FOREST, CROP, SOIL = 1, 2, 3, 4


class Tour:
    def __init__(self, desk: Desktop, dock: Any) -> None:
        self.desk, self.dock = desk, dock

    async def picture(self, name: str, widget: Any = None) -> None:
        await self.desk.settle()
        self.desk.iface.messageBar().clearWidgets()
        await self.desk.settle()
        self.desk.screenshot(self.desk.folder / f"{name}.png", widget)

    def free_place(self, value: int) -> tuple[float, float]:
        """The map point deepest inside a true class, away from the training areas."""
        [truth] = self.desk.project.mapLayersByName("True classes")
        free = gdal.Open(truth.source()).ReadAsArray() == value
        grid = self.dock.session.cube.grid
        for feature in self.dock.session.training.layer.getFeatures():
            box = feature.geometry().boundingBox()
            top, left = grid.to_pixel(box.xMinimum(), box.yMaximum())
            bottom, right = grid.to_pixel(box.xMaximum(), box.yMinimum())
            free[max(int(top), 0) : int(bottom), max(int(left), 0) : int(right)] = False
        depth = ndimage.distance_transform_edt(np.pad(free, 1))[1:-1, 1:-1]
        return grid.to_map(*np.add(np.unravel_index(depth.argmax(), depth.shape), 0.5))

    async def draw_in(self, value: int) -> None:
        x, y = self.free_place(value)
        corners = ((-60, -30), (-20, 60), (50, 45), (65, -20), (10, -60))
        await self.desk.draw([(x + east, y + north) for east, north in corners])
        await self.desk.settle()

    async def start(self) -> None:
        desk, dock = self.desk, self.dock
        await self.picture("welcome", dock)
        await desk.click(dock.welcome.sample)
        await desk.until(lambda: dock.preview.painting)
        await desk.click(dock.preview.buttons[""])
        await desk.click(dock.image_bar.buttons["infrared"])
        await self.picture("infrared")
        await desk.click(dock.image_bar.buttons["true_colour"])
        await desk.click(dock.preview.buttons["classes"])

    async def train(self) -> None:
        desk, dock = self.desk, self.dock
        await desk.click(dock.drawing.draw)
        await desk.keys(CROP)
        await self.draw_in(CROP)
        await desk.click(dock.drawing.grow)
        await desk.keys(SOIL)
        await desk.click_map(*self.free_place(SOIL))
        await desk.settle()
        await desk.hover(desk.canvas.viewport(), desk.on_map(*self.free_place(FOREST)))
        await self.picture("dock")
        await desk.click_tab(dock.train_views, 1)
        await self.picture("separability")

    async def review(self) -> None:
        desk, dock = self.desk, self.dock
        await desk.click(dock.drawing.draw)
        await desk.keys(WATER)
        await self.draw_in(FOREST)
        await desk.click_tab(dock.train_views, 2)
        await desk.click(dock.review.suspects)
        await desk.until(lambda: dock.review.findings)
        await self.picture("suspects")
        await desk.click(dock.review.relabel)
        await desk.settle()
        await desk.click(dock.preview.buttons["uncertainty"])
        await desk.click(dock.review.places)
        await self.picture("uncertainty")
        await desk.click_tab(dock.train_views, 0)

    async def run(self, button: Any, **values: Any) -> dict[str, Any]:
        await self.desk.click(button)
        dialog = await self.desk.dialog("QgsProcessingAlgorithmDialogBase")
        dialog.setParameters({**dialog.createProcessingParameters(), **values})
        await self.picture(f"{dialog.algorithm().name()}_dialog")
        results = await self.desk.run_dialog(dialog)
        await self.desk.open_dock()
        return results

    async def unmix(self) -> None:
        desk, dock, viewer = self.desk, self.dock, self.dock.results_tab.viewer
        await desk.click_tab(dock.tabs, 1)
        await self.picture("no_endmembers", dock)
        await desk.click(dock.endmembers.load)
        await desk.choose_file(Path(dock.session.image.source()).with_name("endmembers.csv"))
        await desk.until(lambda: dock.endmembers.library)
        await self.picture("endmembers", dock)
        await desk.click_tab(dock.unmix_views, 1)
        await desk.click(dock.inspector.pick)
        await desk.click_map(*self.free_place(FOREST))
        await desk.until(lambda: dock.inspector.inspection)
        await self.picture("inspector")
        await self.run(dock.unmix)
        await desk.click_tab(dock.tabs, 3)
        await self.picture("blend")
        await desk.click_cell(viewer.table, 2, 0)
        await desk.click(viewer.pick)
        await desk.click_map(*self.free_place(CROP))
        await self.picture("abundances")

    async def finish(self) -> dict[str, Any]:
        desk, tab = self.desk, self.dock.results_tab
        await self.run(self.dock.classify)
        await self.picture("classified")
        await desk.click_tab(tab.views, 1)
        await desk.click_cell(tab.groups.table, 1, 0)
        await desk.keys("shift+Down")
        await desk.click(tab.groups.group)
        await desk.answer("Vegetation")
        await self.picture("groups", self.dock)
        await self.run(tab.groups.clean, MINIMUM_PIXELS=10)
        await desk.click_tab(tab.views, 2)
        await self.run(tab.checker.sample, COUNT=30)
        await self.picture("points")
        await desk.click(tab.checker.start)
        [truth] = desk.project.mapLayersByName("True classes")
        for number in range(30):
            if number == 3:
                await self.picture("check")
            value, _ = truth.dataProvider().sample(desk.canvas.center(), 1)
            await desk.keys("12234"[int(value) - 1])  # Forest and Crop are one class now.
        return await self.run(tab.checker.assess)


async def follow_the_tutorial(desk: Desktop) -> float:
    tour = Tour(desk, await desk.open_dock())
    await tour.start()
    await tour.train()
    await tour.review()
    await tour.unmix()
    return (await tour.finish())["OVERALL_ACCURACY"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--theme", default="default", help="such as 'Night Mapping'")
    options = parser.parse_args()
    folder = options.folder or ROOT / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        accuracy = run_in_qgis(follow_the_tutorial, scratch, options.theme)
        for file in Path(scratch).glob("*.png"):
            if options.folder or file.stem in IN_THE_DOCS:
                picture = Image.open(file).convert("RGB")
                picture.quantize(256, Image.FASTOCTREE).save(folder / file.name, optimize=True)
    print(f"Wrote the pictures to {folder}. The map's overall accuracy is {accuracy}.")


if __name__ == "__main__":
    main()
