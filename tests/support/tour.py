"""Every algorithm and the preview, once each with default settings, on the sample scene.

A step reads a folder that `record` has filled and writes to one of its own, so steps run in any
order, and on another system than the one that recorded.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr
from scipy.io import savemat

from hyperbayes.core import workflows as hb
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.interactive.preview import Previewer
from hyperbayes.tests.support.files import read_raster, write_vector

TARGETS = ["vegetation_cover", "soil_cover"]
THINNING = 3  # Leaves 50 × 67 pixels, which an emulator gets through.


class Tour:
    """A method a step, named as in the toolbox. A step that applies a model follows its maker."""

    def __init__(self, recorded, out):
        self.recorded, self.out = Path(recorded), Path(out)
        self.scene, self.library = self.recorded / "scene.tif", self.recorded / "library.csv"
        self.labelled = self.scene, self.recorded / "training.gpkg", "class_id"
        self.classes = self.recorded / "classify" / "classes.tif"
        self.classifier = self.recorded / "classify" / "model.hbm"

    def samplescene(self):
        hb.create_sample_scene(self.out / "scene.tif", **self._layers("true_classes"))

    def importproduct(self):
        hb.import_product(self.recorded / "scene.mat", self.out / "scene.tif")

    def prepareimage(self):
        own = shutil.copy(self.scene, self.out / "scene.gtiff")  # So that the folder can move.
        hb.prepare_image(own, self.out / "scene.vrt", bad_bands="1-3")

    def importlibrary(self):
        hb.import_library(self.library, self.out / "library.csv", reference=self.scene)

    def samplespectra(self):
        hb.sample_spectra(*self.labelled, self.out / "library.csv")

    def classify(self):
        layers = self._layers("probability", "uncertainty")
        hb.classify(*self.labelled, self.out / "classes.tif", model=self._model(), **layers)

    def applyclassifier(self):
        layers = self._layers("probability")
        hb.apply_classifier(self.scene, self.classifier, self.out / "classes.tif", **layers)

    def preview(self):
        cube, areas = open_cube(self.scene), hb.read_areas(self.labelled[1])
        found = Previewer(cube).preview(areas, "class_id", cube.grid.bounds, SILENT)
        self._keep(classes=found.classes)

    def checklabels(self):
        self._keep(agreement=[check.agreement or 0.0 for check in hb.check_labels(*self.labelled)])

    def suggesttraining(self):
        found = hb.suggest_training(self.scene, self.classifier)
        self._keep(benefit=[point.benefit for point in found])

    def cleanmap(self):
        hb.clean_map(self.classes, self.out / "classes.tif")

    def samplereference(self):
        self._keep(sizes=hb.sample_reference(self.classes).sizes)

    def accuracy(self):
        self._keep(confusion=hb.assess_accuracy(self.classes, *self.labelled[1:]).confusion)

    def unmixclassify(self):
        layers = self._layers("output", "abundance", "probability")
        hb.unmix_classify(*self.labelled, endmembers=self.library, **layers)

    def segment(self):
        hb.segment(self.scene, self.out / "classes.tif")

    def extractendmembers(self):
        hb.extract_endmembers(self.scene, self.out / "library.csv")

    def matchlibrary(self):
        hb.match_library(
            self.scene, self.library, self.out / "classes.tif", **self._layers("score")
        )

    def unmix(self):
        hb.unmix(self.scene, self.library, **self._layers("abundance", "residual"))

    def unmixnonlinear(self):
        hb.unmix_nonlinear(self.scene, self.library, **self._layers("abundance", "nonlinearity"))

    def unmixcover(self):
        layers = self._layers("abundance", "sd")
        hb.unmix_cover(self.scene, endmembers=self.library, model=self._model(), **layers)

    def applycover(self):
        hb.apply_cover(self.scene, self._model("unmixcover"), **self._layers("abundance", "sd"))

    def trainregression(self):
        hb.train_regression(self.recorded / "table.csv", TARGETS, self._model())
        hb.apply_regression(self.scene, self._model(), **self._layers("output"))

    def applyregression(self):
        model = self._model("trainregression")
        hb.apply_regression(self.scene, model, **self._layers("output", "sd"))

    def _layers(self, *names):
        return {name: self.out / f"{name}.tif" for name in names}

    def _model(self, step=None):
        return (self.recorded / step if step else self.out) / "model.hbm"

    def _keep(self, **arrays):
        for name, values in arrays.items():
            np.save(self.out / f"{name}.npy", values)


STEPS = [name for name in vars(Tour) if not name.startswith("_")]
_MAKERS = {
    **dict.fromkeys(
        ["applyclassifier", "suggesttraining", "cleanmap", "samplereference", "accuracy"],
        "classify",
    ),
    "applycover": "unmixcover",
    "applyregression": "trainregression",
}


def with_makers(names):
    """These steps and those whose results they read, in order."""
    return [name for name in STEPS if name in {*names, *map(_MAKERS.get, names)}]


def run_step(name, recorded, out):
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)
    getattr(Tour(recorded, out), name)()


def write_inputs(folder, step=1):
    """With every `step`-th row and column of the scene, and as small a share of the table."""
    folder.mkdir(parents=True)
    whole, table = folder / "whole.tif", folder / "table.csv"
    areas = hb.create_sample_scene(whole, endmembers=folder / "library.csv", table=table).training
    percent = 100 / step
    gdal.Translate(str(folder / "scene.tif"), str(whole), widthPct=percent, heightPct=percent)
    savemat(folder / "scene.mat", {"scene": read_raster(folder / "scene.tif")})
    lines = table.read_text().splitlines()
    table.write_text("\n".join(lines[:: step**2]))
    shapes = [
        (ogr.CreateGeometryFromWkb(a.wkb).ExportToWkt(), a.attributes) for a in areas.features
    ]
    epsg = int(osr.SpatialReference(areas.crs).GetAuthorityCode(None))
    write_vector(folder / "training.gpkg", shapes, epsg=epsg)


def record(folder, step=THINNING):
    shutil.rmtree(folder, ignore_errors=True)
    write_inputs(folder, step)
    for name in STEPS:
        run_step(name, folder, folder / name)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
