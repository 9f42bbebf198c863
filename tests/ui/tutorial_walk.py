"""docs/tutorial.md, step by step, in a QGIS that runs no script. The files that appear judge it."""

import numpy as np
from osgeo import gdal, ogr
from scipy import ndimage

from hyperbayes.tests.support.files import band_names, read_raster

WATER, FOREST, CROP, SOIL, BUILT = 1, 2, 3, 4, 5
_ROW_HEIGHT = 17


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

    def click_row(self, heading, row):
        """By its place under a heading: the layer panel has rows of the same names."""
        left, top, _, height = self.user.box(self.user.find(heading, "header"))
        self.user.click_at(left + 10, top + height + _ROW_HEIGHT * (row + 0.5))

    def fill_in(self, window, number):
        """The dialog's first number."""
        self.user.click("", "spin button", window)
        self.user.keys("ctrl+a")
        self.user.type(str(number))
        self.user.keys("Tab")

    def clean(self):
        user = self.user
        user.click("Clean", "page tab")
        self.click_row("Group", 1)
        user.keys("shift+Down")
        user.click("Group…")
        user.find("Cancel", "push button", "Group")
        user.type("Vegetation")
        user.keys("Return")
        user.click("Clean…")
        self.fill_in("Clean Map", 10)
        user.run_dialog("Clean Map")
        self.cleaned = read_raster(user.output("OUTPUT.tif"))
        assert set(self.cleaned.ravel()) == {WATER, FOREST, SOIL, BUILT}
        patches = [
            ndimage.label(self.cleaned == value)[0] for value in (WATER, FOREST, SOIL, BUILT)
        ]
        assert min(np.bincount(labels.ravel()).min() for labels in patches) >= 10

    def check(self):
        user = self.user
        user.click("Check", "page tab")
        user.click("Sample…")
        self.fill_in("Reference Sample", 30)
        user.run_dialog("Reference Sample")
        user.click("Label", "check box")
        to_pixel = gdal.InvGeoTransform(
            gdal.Open(str(self.sample / "true_classes.tif")).GetGeoTransform()
        )
        keys = {WATER: "1", FOREST: "2", CROP: "2", SOIL: "3", BUILT: "4"}
        truths = []
        for x, y, _ in self.reference():
            col, row = map(int, gdal.ApplyGeoTransform(to_pixel, x, y))
            truths.append(self.truth[row, col])
            user.keys(keys[truths[-1]])
        user.find("30 of 30 points", "label")
        assert [label for _, _, label in self.reference()] == [
            FOREST if t == CROP else t for t in truths
        ]
        user.click("Assess…")
        user.run_dialog("Assess Accuracy")
        report = user.output("REPORT.html").read_text()
        assert "Vegetation" in report and "Forest" not in report.split("Inputs")[0]

    def reference(self):
        points = ogr.Open(str(self.sample / "sample_scene_reference.gpkg"))
        return [(*f.geometry().GetPoint_2D(), f["class_id"]) for f in points.GetLayer(0)]

    def inspect(self):
        """The forest is where it was in step 1 only if the review gave the view back."""
        user = self.user
        user.click("Unmix", "page tab")
        user.click("Add the spectra of a library file")
        user.find("Cancel", "push button", "Library")
        user.type("endmembers.csv")  # The dialog opens beside the scene.
        user.keys("Return")
        user.find("Save as a library file")
        user.click("Pixel inspector", "page tab")
        user.click("Inspect", "check box")
        user.click_at(*self.inside(FOREST))
        assert int(user.find("Chance of nonlinear mixing", "label").name.split()[-2]) > 50

    def unmix(self):
        user = self.user
        user.click("Unmix…")
        user.run_dialog("Unmix")
        names = (self.sample / "endmembers.csv").read_text("utf-8-sig").splitlines()[0].split(",")
        assert band_names(user.output("ABUNDANCE.tif")) == names[1:]
        assert np.allclose(read_raster(user.output("ABUNDANCE.tif")).sum(axis=2), 1, atol=1e-3)
        assert user.output("ABUNDANCE.blend.vrt")
        user.click("Results", "page tab")
        user.find("Pick a row", "label")
        self.click_row("Value", 2)
        user.find("On the map: Soil", "label")


def walk(user):
    tutorial = Tutorial(user)
    tutorial.load_the_sample_scene()
    tutorial.draw_and_grow()
    tutorial.find_a_mistake()
    tutorial.inspect()
    tutorial.unmix()
    tutorial.classify()
    tutorial.clean()
    tutorial.check()
