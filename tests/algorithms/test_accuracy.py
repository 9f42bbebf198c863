import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsRasterRange

from hyperbayes.core.io.areas.legend import Legend
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.core.io.outputs.layers import ClassLayer, LayerWriter
from hyperbayes.core.workflows.assessment.counting import assess_accuracy
from hyperbayes.tests.support.class_maps import write_class_map
from hyperbayes.tests.support.files import TRANSFORM, box, crs, point, write_raster, write_vector

# Columns 0-9 are class 1, 10-19 class 2 and 20-29 class 3.
CLASSES = np.tile(np.arange(30, dtype=np.uint8) // 10 + 1, (12, 1))


@pytest.fixture
def named_map(tmp_path):
    path, grid = tmp_path / "named.tif", Grid(12, 30, TRANSFORM, crs(32632).ExportToWkt())
    layer = ClassLayer(path, Legend.numbered(["<b>crop</b>", "forest", "water"]))
    with LayerWriter(layer, path, grid, {}) as writer:
        writer.write(grid.bounds, CLASSES.astype(int) - 1, np.ones((12, 30), bool))
    return path


def assess(toolbox, tmp_path, class_map, reference, **more):
    report = tmp_path / "report.html"
    results = toolbox.run("accuracy", INPUT=class_map, REFERENCE=reference, REPORT=report, **more)
    return results, report.read_text(encoding="utf-8")


@pytest.mark.parametrize("tile_size", [7, None])
def test_a_raster_reference_gives_the_counted_figures(toolbox, tmp_path, named_map, tile_size):
    truth = CLASSES.copy()
    truth[:6, :10], truth[0, 20:] = 2, 0
    reference = write_raster(tmp_path / "truth.tif", truth)
    results, report = assess(toolbox, tmp_path, named_map, reference, TILE_SIZE=tile_size)
    chance = (120 * 60 + 120 * 180 + 110 * 110) / 350**2
    assert results["OVERALL_ACCURACY"] == pytest.approx(290 / 350)
    assert results["KAPPA"] == pytest.approx((290 / 350 - chance) / (1 - chance))
    assert "probability sample" in report
    assert "&lt;b&gt;crop" in report and "<b>" not in report


def test_text_classes_pair_by_name_when_one_is_missing(toolbox, tmp_path, named_map):
    features = [(box(0, 10, 4, 5), {"c": "Forest"}), (box(0, 20, 4, 5), {"c": "water"})]
    features += [(box(6, 0, 2, 5), {"c": "urban"})]
    reference = write_vector(tmp_path / "truth.gpkg", features)
    results, _ = assess(toolbox, tmp_path, named_map, reference, CLASS_FIELD="c")
    assert results["OVERALL_ACCURACY"] == pytest.approx(40 / 50)
    assert any("urban" in warning for warning in toolbox.log.warnings)


def test_unclassified_pixels_are_counted_apart(toolbox, tmp_path):
    holed = np.where(np.arange(12)[:, None] < 3, 255, CLASSES).astype(np.uint8)
    class_map = write_raster(tmp_path / "map.tif", holed, nodata=255)
    reference = write_raster(tmp_path / "truth.tif", CLASSES)
    results, report = assess(toolbox, tmp_path, class_map, reference)
    assert results["OVERALL_ACCURACY"] == 1
    assert "90 reference pixel(s) are unclassified" in report and "75.00 %" in report


def test_a_finer_reference_is_read_on_the_maps_grid(tmp_path, named_map):
    fine = (TRANSFORM[0], 5.0, 0.0, TRANSFORM[3], 0.0, -5.0)
    truth = CLASSES.repeat(2, axis=0).repeat(2, axis=1)[:10]
    result = assess_accuracy(named_map, write_raster(tmp_path / "t.tif", truth, transform=fine))
    assert result.confusion.tolist() == (50 * np.eye(3)).tolist()
    np.testing.assert_allclose(result.estimates.areas.value, [1.2, 1.2, 1.2])


def test_areas_in_degrees_shrink_with_latitude(tmp_path):
    degrees = (10.0, 0.001, 0.0, 60.006, 0.0, -0.001)
    path = write_raster(tmp_path / "map.tif", CLASSES, transform=degrees, epsg=4326)
    hectares = assess_accuracy(path, path).mapped_areas
    np.testing.assert_allclose(hectares, 120 * 111.412 * 55.800 / 1e4, rtol=1e-4)  # On WGS 84.


@pytest.mark.parametrize(
    ("values", "message"),
    [(CLASSES / 7, "fractions"), (np.dstack([CLASSES, CLASSES]), "2 bands")],
)
def test_a_raster_that_is_no_class_map_is_refused(toolbox, tmp_path, named_map, values, message):
    with pytest.raises(QgsProcessingException, match=message):
        assess(toolbox, tmp_path, write_raster(tmp_path / "map.tif", values), named_map)
    assert not (tmp_path / "report.html").exists()


def test_a_vector_reference_needs_its_field_and_must_overlap(toolbox, tmp_path, named_map):
    reference = write_vector(tmp_path / "truth.gpkg", [(box(90, 90, 2, 2), {"c": 1, "d": 2})])
    with pytest.raises(QgsProcessingException, match=r"Name the field .* It has: c, d"):
        assess(toolbox, tmp_path, named_map, reference)
    with pytest.raises(QgsProcessingException, match="Check the CRS"):
        assess(toolbox, tmp_path, named_map, reference, CLASS_FIELD="c")


def test_a_field_with_a_usual_name_need_not_be_named(toolbox, tmp_path, named_map):
    reference = write_vector(tmp_path / "truth.gpkg", [(box(0, 8, 2, 8), {"id": 1, "Class": 2})])
    assert assess(toolbox, tmp_path, named_map, reference)[0]["OVERALL_ACCURACY"] == 0.75


def test_the_python_api_takes_vector_files_as_reference_and_mask(tmp_path, named_map):
    reference = write_vector(tmp_path / "truth.gpkg", [(box(0, 8, 2, 8), {"class": 2})])
    mask = write_vector(tmp_path / "mask.gpkg", [(box(0, 0, 1, 12), {"id": 1})])
    assert assess_accuracy(named_map, reference, mask=mask).confusion.tolist() == [[0, 2], [0, 2]]


def test_the_sample_of_olofsson_2014_leads_with_its_weighted_figures(toolbox, tmp_path):
    table_8 = [[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]]
    values = np.tile(np.repeat([1, 2, 3, 4], [4, 3, 64, 129]), (325, 1))
    features = [
        (point(row, col), {"class_id": int(label)})
        for col, counts in zip((0, 4, 7, 71), table_8)
        for row, label in enumerate(np.repeat([1, 2, 3, 4], counts))
    ]
    class_map = write_class_map(tmp_path / "map.tif", values, ["Loss", "Gain", "Forest", "Other"])
    results, report = assess(
        toolbox, tmp_path, class_map, write_vector(tmp_path / "t.gpkg", features)
    )
    assert results["WEIGHTED_ACCURACY"] == pytest.approx(0.9465, abs=1e-4)
    assert results["OVERALL_ACCURACY"] == pytest.approx(587 / 640)
    hectares = f">{21_158 / 900_000 * 650:.1f}<"
    places = [report.index(part) for part in ("94.7", "<img", hectares, "Diagnostics", "91.72 %")]
    assert places == sorted(places)


def test_classes_are_paired_by_hand(toolbox, tmp_path, named_map):
    reference = write_raster(tmp_path / "truth.tif", 4 - CLASSES)
    results, report = assess(toolbox, tmp_path, named_map, reference, PAIRING=[1, 3, "water", "1"])
    assert results["OVERALL_ACCURACY"] == results["WEIGHTED_ACCURACY"] == 1
    assert "<td>hand</td>" in report and not toolbox.log.warnings


def test_an_exclusion_and_the_references_nodata_in_qgis_are_left_out(toolbox, tmp_path, named_map):
    truth = CLASSES.copy()
    truth[:2], truth[-2:] = 99, 1
    reference = QgsRasterLayer(str(write_raster(tmp_path / "truth.tif", truth)), "truth")
    reference.dataProvider().setUserNoDataValue(1, [QgsRasterRange(99, 99)])
    cloud = write_vector(tmp_path / "cloud.gpkg", [(box(10, 0, 2, 30), {"id": 1})])
    results, report = assess(toolbox, tmp_path, named_map, reference, EXCLUDE=cloud)
    assert results["WEIGHTED_ACCURACY"] == pytest.approx(1) and "240 reference pixels" in report
