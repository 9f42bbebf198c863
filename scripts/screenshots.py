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

IN_THE_DOCS = ("dock", "welcome", "uncertainty", "suspects", "classified", "inspector")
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

    async def classify(self) -> dict[str, Any]:
        desk, dock = self.desk, self.dock
        await desk.click(dock.classify)
        dialog = await desk.dialog("QgsProcessingAlgorithmDialogBase")
        await self.picture("classify_dialog")
        await desk.run_dialog(dialog)
        await desk.open_dock()
        await self.picture("classified")
        await desk.click(dock.more)
        await desk.choose_in_menu("Assess accuracy")
        dialog = await desk.dialog("QgsProcessingAlgorithmDialogBase")
        await self.picture("accuracy_dialog")
        return await desk.run_dialog(dialog)

    async def unmix(self) -> None:
        desk, dock = self.desk, self.dock
        await desk.open_dock()
        await desk.click_tab(dock.tabs, 1)
        await self.picture("no_endmembers", dock)
        await desk.click(dock.endmembers.load)
        await desk.choose_file(Path(dock.session.image.source()).with_name("endmembers.csv"))
        await desk.until(lambda: dock.endmembers.library)
        await self.picture("endmembers", dock)
        await desk.click(dock.unmix)
        await desk.run_dialog(await desk.dialog("QgsProcessingAlgorithmDialogBase"))
        await desk.click_tab(dock.unmix_views, 1)
        await desk.click(dock.inspector.pick)
        await desk.click_map(*self.free_place(FOREST))
        await desk.until(lambda: dock.inspector.inspection)
        await self.picture("inspector")


async def follow_the_tutorial(desk: Desktop) -> float:
    tour = Tour(desk, await desk.open_dock())
    await tour.start()
    await tour.train()
    await tour.review()
    assessed = await tour.classify()
    await tour.unmix()
    return assessed["OVERALL_ACCURACY"]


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
