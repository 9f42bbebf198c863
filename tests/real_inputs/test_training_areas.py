"""Awkward training layers must give the pixels that lie under them."""

import numpy as np
import pytest
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsRasterLayer,
    QgsVectorLayer,
)

from hyperbayes.core.io.libraries import read_library
from hyperbayes.tests.support.files import box, crs, point, read_raster, write_raster, write_vector
from hyperbayes.tests.support.scenes import stripes

SCENE = stripes()
BLOCKS = [(3, 2, 6, 9), (20, 19, 7, 8), (11, 36, 5, 10)]
FEATURES = [(box(*block), {"class": n + 1}) for n, block in enumerate(BLOCKS)]
STRAY = (box(25, 36, 4, 4), {"class": 1})
UNPLACED = (0, 1, 0, 0, 0, -1)


def under(*blocks):
    covered = np.zeros(SCENE.labels.shape, bool)
    for row, col, height, width in blocks:
        covered[row : row + height, col : col + width] = True
    return covered


@pytest.fixture
def cube(tmp_path):
    return SCENE.write_cube(tmp_path / "cube.tif")


@pytest.fixture
def check(toolbox, cube, tmp_path):
    """Compares the class means with those of the expected pixels, and returns the warnings."""

    def run(training, first=None, image=cube):
        if isinstance(training, list):
            training = write_vector(tmp_path / "areas.gpkg", training)
        output = tmp_path / "means.csv"
        inputs = {"INPUT": image, "TRAINING": training, "CLASS_FIELD": "class"}
        toolbox.run("samplespectra", **inputs, OUTPUT=output)
        masks = [under(BLOCKS[0]) if first is None else first, *map(under, BLOCKS[1:])]
        expected = [SCENE.values[mask].mean(axis=0) for mask in masks]
        np.testing.assert_allclose(read_library(output).spectra, expected, atol=1e-6)
        return "\n".join(toolbox.log.warnings)

    return run


@pytest.fixture
def classify(toolbox, cube, tmp_path):
    def run(features, image=cube):
        training = write_vector(tmp_path / "areas.gpkg", features)
        inputs = {"INPUT": image, "TRAINING": training, "CLASS_FIELD": "class"}
        return read_raster(toolbox.run("classify", **inputs, OUTPUT=tmp_path / "map.tif")["OUTPUT"])

    return run


def moved(epsg):
    transformation = osr.CoordinateTransformation(crs(32632), crs(epsg))
    shapes = [ogr.CreateGeometryFromWkt(wkt) for wkt, _ in FEATURES]
    for shape in shapes:
        shape.Transform(transformation)
    return [(shape.ExportToWkt(), row) for shape, (_, row) in zip(shapes, FEATURES)]


def add_features(layer, features):
    for wkt, attributes in features:
        feature = QgsFeature(layer.fields())
        feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature["class"] = attributes["class"]
        assert layer.addFeature(feature)


@pytest.mark.parametrize("epsg", [4326, 3035])
def test_another_crs(check, tmp_path, epsg):
    check(write_vector(tmp_path / "areas.gpkg", moved(epsg), epsg=epsg))


def test_the_same_crs_in_other_wkt(check, tmp_path):
    source = write_vector(tmp_path / "areas.gpkg", FEATURES)
    gdal.VectorTranslate(str(tmp_path / "areas.shp"), str(source))
    assert "WGS_1984" in (tmp_path / "areas.prj").read_text()
    check(tmp_path / "areas.shp")


def test_a_crs_set_only_on_the_layers(check, tmp_path):
    areas = QgsVectorLayer(str(write_vector(tmp_path / "areas.gpkg", moved(4326), epsg=None)))
    image = QgsRasterLayer(str(SCENE.write_cube(tmp_path / "bare.tif", epsg=None)))
    areas.setCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    image.setCrs(QgsCoordinateReferenceSystem("EPSG:32632"))
    check(areas, image=image)


def test_no_crs_on_either(check, tmp_path):
    features = [(box(*block, UNPLACED), {"class": n}) for n, block in enumerate(BLOCKS)]
    image = SCENE.write_cube(tmp_path / "bare.tif", epsg=None, transform=None)
    check(write_vector(tmp_path / "areas.gpkg", features, epsg=None), image=image)


def test_the_second_layer_of_a_geopackage(check, tmp_path):
    path = write_vector(tmp_path / "areas.gpkg", [STRAY], layer="first")
    check(f"{write_vector(path, FEATURES, layer='second')}|layername=second")


def test_a_scratch_layer(check):
    layer = QgsVectorLayer("Polygon?crs=EPSG:32632&field=class:integer", "scratch", "memory")
    layer.startEditing()
    add_features(layer, FEATURES)
    layer.commitChanges()
    check(layer)


def test_a_filtered_layer(check, tmp_path):
    layer = QgsVectorLayer(str(write_vector(tmp_path / "areas.gpkg", [*FEATURES, STRAY])))
    layer.setSubsetString("fid < 4")
    check(layer)


def test_selected_features(check, project, tmp_path):
    layer = QgsVectorLayer(str(write_vector(tmp_path / "areas.gpkg", [STRAY, *FEATURES])))
    project.addMapLayer(layer).selectByIds([2, 3, 4])
    check(QgsProcessingFeatureSourceDefinition(layer.id(), True))


def test_unsaved_edits(check, tmp_path):
    layer = QgsVectorLayer(str(write_vector(tmp_path / "areas.gpkg", [STRAY, *FEATURES[:2]])))
    layer.startEditing()
    layer.deleteFeature(1)
    add_features(layer, FEATURES[2:])
    check(layer)
    assert layer.isModified()
    layer.rollBack()


@pytest.mark.parametrize(
    ("classes", "values"),
    [
        (["water", "crop", "forest"], [3, 1, 2]),
        (["forêt", "Äcker", "水"], [1, 2, 3]),
        ([2.0, 7.0, 4.0], [2, 7, 4]),
        ([1.5, 0.25, 3.0], [2, 1, 3]),
        ([2**40, 2**40 + 1, -3], [2**40, 2**40 + 1, -3]),
        ([0, 5, 300], [0, 5, 300]),
    ],
)
def test_kinds_of_class_field(classify, classes, values):
    result = classify([(wkt, {"class": name}) for (wkt, _), name in zip(FEATURES, classes)])
    assert np.array_equal(result, np.array(values)[SCENE.labels - 1])


def test_a_null_class_is_skipped_with_a_warning(check):
    assert "no class" in check([*FEATURES, (STRAY[0], {"class": None})])


def rings(*blocks):
    return ", ".join(box(*block)[8:-1] for block in blocks)


@pytest.mark.parametrize(
    ("shapes", "covered"),
    [
        ([point(4, 4), point(30, 9)], under((4, 4, 1, 1), (30, 9, 1, 1))),
        (
            [f"MULTIPOLYGON(({rings((1, 1, 2, 3))}), ({rings((30, 5, 4, 2))}))"],
            under((1, 1, 2, 3), (30, 5, 4, 2)),
        ),
        (
            [f"POLYGON({rings((2, 2, 9, 8), (4, 4, 3, 2))})"],
            under((2, 2, 9, 8)) & ~under((4, 4, 3, 2)),
        ),
        (  # A ring that crosses itself between two blocks that touch at a corner.
            [
                "POLYGON((500020 4999980, 500050 4999980, 500050 4999920, 500090 4999920, "
                "500090 4999960, 500020 4999960, 500020 4999980))"
            ],
            under((2, 2, 2, 3), (4, 5, 4, 4)),
        ),
        ([box(6.1, 7.1, 0.2, 0.3)], under((6, 7, 1, 1))),
        ([box(-4, -5, 7, 9)], under((0, 0, 3, 4))),
    ],
)
def test_kinds_of_geometry(check, shapes, covered):
    assert not check([*((shape, {"class": 1}) for shape in shapes), *FEATURES[1:]], covered)


def test_polygons_off_the_scene_or_on_nodata(check, tmp_path):
    values = np.where(under((24, 34, 8, 8))[..., None], np.nan, SCENE.values)
    image = write_raster(tmp_path / "holed.tif", values, SCENE.wavelengths)
    features = [*FEATURES, STRAY, (box(400, 3, 5, 5), {"class": 2})]
    assert "2 feature(s)" in check(features, image=image)


def test_the_overlap_of_two_classes_is_left_out_with_a_warning(check):
    features = [*FEATURES, (box(3, 2, 2, 4), {"class": 2})]
    assert "8 pixel(s)" in check(features, under(BLOCKS[0]) & ~under((3, 2, 2, 4)))


@pytest.mark.parametrize("sizes", [(2, 2, 2), (6, 1, 5)])
def test_fewer_pixels_than_bands_and_a_class_of_one_pixel(classify, sizes):
    features = [(box(9, 5 + 16 * n, size, size), {"class": n + 1}) for n, size in enumerate(sizes)]
    assert np.mean(classify(features) == SCENE.labels) > 0.99


def test_one_class_is_refused(classify):
    with pytest.raises(QgsProcessingException, match="at least two classes"):
        classify([FEATURES[0], STRAY])


def test_too_many_classes_are_refused(classify):
    with pytest.raises(QgsProcessingException, match="limit is 250"):
        classify([(point(n // 40, n % 40), {"class": n}) for n in range(251)])


def test_millions_of_pixels(toolbox, cube, tmp_path):
    rows, cols = 37 * 50, 48 * 50
    image = str(tmp_path / "large.vrt")
    gdal.Translate(image, str(cube), format="VRT", width=cols, height=rows, bandList=[2, 9, 19])
    features = [(box(0, 16 * n, 37, 16), {"class": n + 1}) for n in range(3)]
    training = write_vector(tmp_path / "areas.gpkg", features)
    inputs = {"INPUT": image, "TRAINING": training, "CLASS_FIELD": "class"}
    toolbox.run("samplespectra", **inputs, OUTPUT=tmp_path / "means.csv")
    expected = [SCENE.values[SCENE.labels == n + 1][:, [1, 8, 18]].mean(axis=0) for n in range(3)]
    np.testing.assert_allclose(read_library(tmp_path / "means.csv").spectra, expected, atol=0.01)


def test_class_names_stay_text_in_reports_styles_and_cells(toolbox, cube, tmp_path):
    names = ["$\\x{$ & 'a'", "<b>bold</b>", '=1+"1"']
    features = [(wkt, {"class": name}) for (wkt, _), name in zip(FEATURES, names)]
    training = write_vector(tmp_path / "areas.gpkg", features)
    inputs = {"INPUT": cube, "TRAINING": training, "CLASS_FIELD": "class"}
    layer = toolbox.load("classify", ["OUTPUT"], **inputs, REPORT=tmp_path / "r.html")["OUTPUT"]
    assert [entry.label for entry in layer.renderer().classes()] == names
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;bold" in page and "<b>bold" not in page
    toolbox.run("samplespectra", **inputs, OUTPUT=tmp_path / "means.csv")
    assert "'=1+" in (tmp_path / "means.csv").read_text()
    assert list(read_library(tmp_path / "means.csv").names) == names
