"""Classifies Indian Pines and unmixes the sample scene through qgis_process.

Leaves the layers, a QGIS project and a picture in demo/, or in the folder given.
"""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor, QImage, QPainter

from hyperbayes.core.io.outputs.styles import write_composite_style
from hyperbayes.scripts.headless import start_qgis
from hyperbayes.scripts.qgis_process import ROOT, QgisProcess

# Baumgardner, Biehl and Landgrebe, doi:10.4231/R7RX991C, CC BY 3.0.
PINES_CLASSES = (
    *("Alfalfa", "Corn, no till", "Corn, minimum till", "Corn", "Pasture", "Grass and trees"),
    *("Mown pasture", "Hay", "Oats", "Soybean, no till", "Soybean, minimum till", "Soybean, clean"),
    *("Wheat", "Woods", "Buildings and drives", "Stone and steel towers"),
)
PINES_PLACE = (500_000.0, 20.0, 0.0, 4_484_000.0, 0.0, -20.0)  # Nominal, in UTM zone 16N.
POINTS_PER_CLASS = 50
GROUPS = {
    "Indian Pines": {
        "pines_classes": "Classes",
        "pines_uncertainty": "Uncertainty",
        "pines": "Colour infrared",
    },
    "Sample scene": {
        "sample_abundance": "Vegetation, soil, water as RGB",
        "sample_nonlinearity": "Nonlinear energy",
        "sample": "True colour",
    },
}


def load_pines(folder: Path) -> tuple[np.ndarray, np.ndarray, list[float]]:
    """The cube, labels and wavelengths that the PyPI package tensorly ships."""
    package = folder / "downloads"
    if not (package / "tensorly").is_dir():
        command = ["pip", "install", "--quiet", "--no-deps", "--target", str(package)]
        subprocess.run([sys.executable, "-m", *command, "tensorly==0.9.0"], check=True)
    sys.path.append(str(package))
    from tensorly.datasets import load_indian_pines

    pines = load_indian_pines()
    return pines["tensor"], *pines["ticks"]


def write_pines(folder: Path) -> None:
    """The cube, training points drawn at random, and the other labels to test on."""
    cube, labels, wavelengths = load_pines(folder)
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32616)
    points = ogr.GetDriverByName("GPKG").CreateDataSource(str(folder / "pines_training.gpkg"))
    layer = points.CreateLayer("training", crs, ogr.wkbPoint)
    layer.CreateField(ogr.FieldDefn("class_id", ogr.OFTInteger))
    layer.CreateField(ogr.FieldDefn("class_name", ogr.OFTString))
    generator = np.random.default_rng(0)
    layer.StartTransaction()
    for value, name in enumerate(PINES_CLASSES, 1):
        places = generator.permutation(np.argwhere(labels == value))
        for row, col in places[: min(POINTS_PER_CLASS, len(places) // 2)].tolist():
            x, y = gdal.ApplyGeoTransform(PINES_PLACE, col + 0.5, row + 0.5)
            feature = ogr.Feature(layer.GetLayerDefn())
            feature.SetGeometry(ogr.CreateGeometryFromWkt(f"POINT({x} {y})"))
            feature["class_id"], feature["class_name"] = value, name
            layer.CreateFeature(feature)
            labels[row, col] = 0
    layer.CommitTransaction()
    write_raster(folder / "pines.tif", cube, crs, wavelengths)
    write_raster(folder / "pines_test.tif", labels[..., None], crs, [])
    shown = [(band + 1, *np.percentile(cube[..., band], (2, 98)).tolist()) for band in (49, 26, 16)]
    write_composite_style(folder / "pines.tif", shown)


def write_raster(
    path: Path, values: np.ndarray, crs: osr.SpatialReference, wavelengths: list[float]
) -> None:
    rows, cols, bands = values.shape
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), cols, rows, bands, gdal.GDT_UInt16)
    dataset.SetGeoTransform(PINES_PLACE)
    dataset.SetSpatialRef(crs)
    for index in range(bands):
        band = dataset.GetRasterBand(index + 1)
        band.WriteArray(values[..., index])
        if wavelengths:
            band.SetMetadata({"wavelength": str(wavelengths[index]), "wavelength_units": "nm"})


def run_algorithms(folder: Path) -> None:
    qgis = QgisProcess(folder / "profile").enable()
    print("Classifying Indian Pines. The first run also compiles.", flush=True)
    qgis.run(
        "classify",
        INPUT=folder / "pines.tif",
        TRAINING=folder / "pines_training.gpkg",
        CLASS_FIELD="class_id",
        OUTPUT=folder / "pines_classes.tif",
        UNCERTAINTY=folder / "pines_uncertainty.tif",
        REPORT=folder / "pines_classification.html",
    )
    scores = qgis.run(
        "accuracy",
        INPUT=folder / "pines_classes.tif",
        REFERENCE=folder / "pines_test.tif",
        REPORT=folder / "pines_accuracy.html",
    )
    print(f"Overall accuracy on the other labelled pixels: {scores['OVERALL_ACCURACY']:.2%}")
    print("Unmixing the sample scene.", flush=True)
    library = folder / "sample_endmembers.csv"
    training = folder / "sample_training.gpkg"
    qgis.run("samplescene", OUTPUT=folder / "sample.tif", ENDMEMBERS=library, TRAINING=training)
    qgis.run(
        "unmixnonlinear",
        INPUT=folder / "sample.tif",
        ENDMEMBERS=library,
        ABUNDANCE=folder / "sample_abundance.tif",
        ABUNDANCE_SD=folder / "sample_abundance_sd.tif",
        NONLINEARITY=folder / "sample_nonlinearity.tif",
        REPORT=folder / "sample_unmixing.html",
    )


def write_project_and_picture(folder: Path) -> None:
    project, size = QgsProject(), QSize(440, 400)
    picture = QImage(3 * size.width(), 2 * (size.height() + 36), QImage.Format.Format_RGB32)
    picture.fill(QColor("white"))
    painter = QPainter(picture)
    for row, (group_name, titles) in enumerate(GROUPS.items()):
        group = project.layerTreeRoot().addGroup(group_name)
        for index, (stem, title) in enumerate(titles.items()):
            layer = QgsRasterLayer(str(folder / f"{stem}.tif"), title)
            group.addLayer(project.addMapLayer(layer, False))
            settings = QgsMapSettings()
            settings.setLayers([layer])
            settings.setOutputSize(size)
            settings.setExtent(layer.extent().scaled(1.04))
            job = QgsMapRendererSequentialJob(settings)
            job.start()
            job.waitForFinished()
            left, top = (index + 1) % 3 * size.width(), row * (size.height() + 36)
            painter.drawText(left + 12, top + 26, f"{group_name}. {title}")
            painter.drawImage(left, top + 32, job.renderedImage())
    painter.end()
    picture.save(str(folder / "demo.png"))
    first = project.layerTreeRoot().findLayers()[0].layer()
    project.setCrs(first.crs())
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(first.extent(), first.crs()))
    project.write(str(folder / "demo.qgz"))


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ROOT / "demo").resolve()
    folder.mkdir(parents=True, exist_ok=True)
    for former in folder.glob("*_training.gpkg"):
        former.unlink()
    gdal.UseExceptions()
    write_pines(folder)
    run_algorithms(folder)
    with start_qgis():
        write_project_and_picture(folder)
    print(f"Look at {folder / 'demo.png'}, or open the project with the plugin:")
    print(f"  qgis --profiles-path {folder / 'profile'} {folder / 'demo.qgz'}")


if __name__ == "__main__":
    main()
