"""docs/tutorial.md, step by step, in a QGIS that runs no script. The files that appear judge it."""

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage

from hyperbayes.tests.support.files import band_names, read_raster

WATER, FOREST, CROP, SOIL = 1, 2, 3, 4


class Tutorial:
    def __init__(self, user):
        self.user = user
        self.sample = user.folder / "profiles" / "default" / "hyperbayes" / "sample_1"

    def load_the_sample_scene(self):
        user = self.user
        for entry in ("Raster", "HyperBayes", "HyperBayes Panel"):
            user.click(entry, "menu")
        user.click("Load the sample scene")
        user.find("Unsure of", "label")
        self.truth = read_raster(self.sample / "true_classes.tif")
        self.free = ~self.drawn_pixels()
        self.map = max(
            (user.box(c) for c in user.controls() if c.getRoleName() == "layered pane"),
            key=lambda box: box[2],
        )
        for button in ("Off", "CIR", "RGB", "Classes"):
            user.click(button, "check box" if button in ("Off", "Classes") else "push button")

    def drawn_pixels(self):
        scene = gdal.Open(str(self.sample / "sample_scene.tif"))
        burnt = gdal.GetDriverByName("MEM").Create("", scene.RasterXSize, scene.RasterYSize)
        burnt.SetGeoTransform(scene.GetGeoTransform())
        burnt.SetProjection(scene.GetProjection())
        areas = ogr.Open(str(self.sample / "training.gpkg"))
        gdal.RasterizeLayer(burnt, [1], areas.GetLayer(0), burn_values=[1])
        return burnt.ReadAsArray() > 0

    def inside(self, value):
        """The place on the screen that lies deepest in a true class, while all is in view."""
        depth = ndimage.distance_transform_edt(np.pad((self.truth == value) & self.free, 1))
        place = np.array(np.unravel_index(depth[1:-1, 1:-1].argmax(), self.truth.shape))
        left, top, width, height = self.map
        zoom = min(height / self.truth.shape[0], width / self.truth.shape[1])
        down, right = (place + 0.5 - np.array(self.truth.shape) / 2) * zoom
        return left + width / 2 + right, top + height / 2 + down

    def draw(self, key, where):
        self.user.click("Draw", "check box")
        self.user.keys(key)
        x, y = self.inside(where)
        for right, down in ((-14, -12), (14, -12), (14, 12), (-14, 12)):
            self.user.click_at(x + right, y + down)
        self.user.click_at(x, y, button=3)

    def draw_and_grow(self):
        self.draw(CROP, where=CROP)
        self.user.click("Grow", "check box")
        self.user.keys(SOIL)
        self.user.click_at(*self.inside(SOIL))
        self.user.find("Bare soil: ", "label")

    def find_a_mistake(self):
        user = self.user
        self.draw(WATER, where=FOREST)
        user.click("Review", "page tab")
        user.click("Suspect")
        user.click("Give the")
        user.click("Uncertainty", "check box")
        user.find("Unsure of", "label")
        user.click("Where to draw next")
        user.find("Click a row", "label")
        user.click("Save the training layer")
        user.find("Saved", "label")
        areas = ogr.Open(str(self.sample / "training.gpkg"))
        assert [f["class_id"] for f in areas.GetLayer(0)][15:] == [CROP, SOIL, FOREST]

    def classify(self):
        self.user.click("Classify…")
        self.user.run_dialog("Classify")
        assert (read_raster(self.user.output("OUTPUT.tif")) == self.truth).mean() > 0.93
        assert 0 < read_raster(self.user.output("UNCERTAINTY.tif")).mean() < 0.1
        self.user.click("HyperBayes", "page tab")

    def assess(self):
        self.user.click("More", "")
        self.user.keys("Down", "Down", "Return")  # Qt shows no screen reader this menu.
        self.user.run_dialog("Assess Accuracy")
        right = (read_raster(self.user.output("OUTPUT.tif")) == self.truth).mean()
        assert f"{100 * right:.1f}" in self.user.output("REPORT.html").read_text()
        self.user.click("HyperBayes", "page tab")

    def unmix(self):
        user = self.user
        user.click("Unmix", "page tab")
        user.click("Add the spectra of a library file")
        user.find("Cancel", "push button", "Library")
        user.type("endmembers.csv")  # The dialog opens beside the scene.
        user.keys("Return")
        user.find("Save as a library file")
        user.click("Unmix…")
        user.run_dialog("Unmix")
        names = (self.sample / "endmembers.csv").read_text("utf-8-sig").splitlines()[0].split(",")
        assert band_names(user.output("ABUNDANCE.tif")) == names[1:]
        assert np.allclose(read_raster(user.output("ABUNDANCE.tif")).sum(axis=2), 1, atol=1e-3)

    def inspect(self):
        """The forest is where it was in step 1 only if the review gave the view back."""
        user = self.user
        user.click("Pixel inspector", "page tab")
        user.click("Inspect", "check box")
        user.click_at(*self.inside(FOREST))
        assert int(user.find("Chance of nonlinear mixing", "label").name.split()[-2]) > 50


def walk(user):
    tutorial = Tutorial(user)
    tutorial.load_the_sample_scene()
    tutorial.draw_and_grow()
    tutorial.find_a_mistake()
    tutorial.classify()
    tutorial.assess()
    tutorial.unmix()
    tutorial.inspect()
