import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core import workflows as hb
from hyperbayes.core.workflows.assessment.counting import assess_accuracy
from hyperbayes.tests.support.class_maps import write_class_map
from hyperbayes.tests.support.files import box, point, write_raster, write_vector

CLASSES = np.tile(np.arange(30, dtype=np.uint8) // 10 + 1, (12, 1))


def named_raster(path, values, names):
    dataset = gdal.Open(str(write_raster(path, values)), gdal.GA_Update)
    dataset.GetRasterBand(1).SetCategoryNames(names)
    return path


def test_a_map_with_a_repeated_class_name_agrees_with_itself(tmp_path):
    path = named_raster(tmp_path / "map.tif", CLASSES, ["", "forest", "forest", "water"])
    assert assess_accuracy(path, path).confusion.tolist() == (120 * np.eye(3)).tolist()


def test_names_that_differ_only_in_case_stay_two_classes(tmp_path):
    path = named_raster(tmp_path / "map.tif", CLASSES, ["", "crop", "Water", "water"])
    features = [(box(0, 10, 4, 5), {"c": "Water"}), (box(0, 20, 4, 5), {"c": "water"})]
    result = assess_accuracy(path, write_vector(tmp_path / "truth.gpkg", features), "c")
    assert result.confusion.tolist() == np.diag([0, 20, 20]).tolist()


@pytest.mark.parametrize(("zero", "counted"), [("Unclassified", 180), ("shadow", 360)])
def test_a_reference_zero_counts_unless_its_name_says_unlabelled(tmp_path, zero, counted):
    truth = np.where(np.arange(12)[:, None] < 6, 0, CLASSES).astype(np.uint8)
    reference = named_raster(tmp_path / "truth.tif", truth, [zero, "crop", "forest", "water"])
    result = assess_accuracy(write_raster(tmp_path / "map.tif", CLASSES), reference)
    assert (np.trace(result.confusion), result.confusion.sum()) == (180, counted)


def points(path, labelled):
    """`labelled` holds each point's row, column and attributes."""
    return write_vector(path, [(point(row, col), fields) for row, col, fields in labelled])


@pytest.mark.parametrize("codes", [(2, 1, 3), (2, 3, 1), (0, 1, 2), (10, 20, 30)])
def test_a_map_of_text_classes_against_other_codes_stops_and_shows_the_pairing(tmp_path, codes):
    names = ["bare", "forest", "water"]
    class_map = write_class_map(tmp_path / "map.tif", CLASSES, names)
    reference = write_raster(tmp_path / "truth.tif", np.uint8(codes)[CLASSES - 1])
    with pytest.raises(hb.InputError, match=r"forest \(2\).*Pair them under 'Pairing'"):
        assess_accuracy(class_map, reference)
    assert assess_accuracy(class_map, reference, pairing=zip(names, codes)).overall_accuracy == 1


def test_swapped_codes_of_the_users_own_are_counted_with_a_caution(tmp_path):
    class_map = write_raster(tmp_path / "map.tif", CLASSES)
    reference = write_raster(tmp_path / "truth.tif", np.uint8([2, 1, 3])[CLASSES - 1])
    result = assess_accuracy(class_map, reference)
    assert result.overall_accuracy == pytest.approx(1 / 3)
    assert "coincide as 1 with 2; 2 with 1" in result.cautions()[0]


def test_a_poor_map_is_not_taken_for_a_mispaired_one(tmp_path):
    class_map = write_class_map(tmp_path / "map.tif", CLASSES, ["bare", "forest", "water"])
    truth = np.where(np.arange(12)[:, None] < 8, np.uint8([2, 2, 3])[CLASSES - 1], CLASSES)
    assert not assess_accuracy(class_map, write_raster(tmp_path / "t.tif", truth)).cautions()


def test_conflicting_names_never_pair_by_value(tmp_path):
    class_map = write_class_map(tmp_path / "map.tif", CLASSES, ["Water", "Trees", "Sealed"])
    names = ["", "Roof", "Road", "Forest", "Grass", "Soil", "Water"]
    truth = np.uint8([6, 3, 1])[CLASSES - 1]
    truth[6:, 20:] = 2
    reference = named_raster(tmp_path / "truth.tif", truth, names)
    result = assess_accuracy(class_map, reference)
    assert [pair.sides() for pair in result.classes if pair.rule] == [("Water (1)", "Water (6)")]
    assert "Roof, Road, Forest" in result.cautions()[0]
    rows = [("Trees", "forest"), (3, "Roof"), ("Sealed", 2)]
    result = assess_accuracy(class_map, reference, pairing=rows)
    assert result.confusion.tolist() == (120 * np.eye(3)).tolist() and not result.cautions()
    result = assess_accuracy(class_map, reference, pairing=[*rows[:2], ("", "Road")])
    assert result.confusion.tolist() == np.diag([120, 120, 60]).tolist()
    with pytest.raises(hb.InputError, match="has no class 'Wood'"):
        assess_accuracy(class_map, reference, pairing={"Trees": "Wood"})
    with pytest.raises(hb.InputError, match=r"No class .* The map has Water \(1\)"):
        assess_accuracy(class_map, named_raster(tmp_path / "other.tif", CLASSES, names))


@pytest.mark.parametrize("names", [[], ["", "Tile", "Metal", "Water"]])
def test_a_grouped_map_pairs_with_the_classes_that_it_was_made_of(tmp_path, names):
    class_map = write_class_map(tmp_path / "map.tif", CLASSES, ["Tile", "Metal", "Water"])
    hb.clean_map(class_map, tmp_path / "clean.tif", groups={"Tile": "Roof", "Metal": "Roof"})
    result = assess_accuracy(
        tmp_path / "clean.tif", named_raster(tmp_path / "t.tif", CLASSES, names)
    )
    assert result.confusion.tolist() == [[240, 0], [0, 120]] and result.classes[0].name == "Roof"


@pytest.mark.parametrize("zeros", [np.s_[5, 5], np.s_[0, 0], np.s_[6:]])
@pytest.mark.parametrize("labelled_rows", [1, 2])
def test_an_undeclared_zero_in_the_map_does_not_make_unlabelled_a_class(
    tmp_path, zeros, labelled_rows
):
    values, truth = CLASSES.copy(), CLASSES.copy()
    values[zeros], truth[labelled_rows:] = 0, 0
    class_map = write_raster(tmp_path / "map.tif", values)
    result = assess_accuracy(class_map, write_raster(tmp_path / "truth.tif", truth))
    assert result.overall_accuracy == result.weighted_accuracy == 1
    assert len(result.classes) == 3 and "taken as unlabelled" in result.cautions()[0]


@pytest.mark.parametrize("count", [2, 3])
def test_classes_numbered_from_zero_keep_their_zero(tmp_path, count):
    values = (CLASSES - 1) % count
    truth = np.where(np.arange(12)[:, None] < 3, (values + 1) % count, values)
    class_map = write_raster(tmp_path / "map.tif", values)
    result = assess_accuracy(class_map, write_raster(tmp_path / "truth.tif", truth))
    assert (result.confusion.sum(), result.overall_accuracy) == (360, 0.75)


def test_every_point_that_is_not_compared_is_counted(tmp_path):
    places = [(50, col) for col in range(20)] + [(0, 0)] * 9 + [(0, 15), (0, 25)]
    labelled = [(row, col, {"class_id": col // 10 + 1}) for row, col in places]
    reference = points(tmp_path / "truth.gpkg", [*labelled, (3, 3, {"class_id": None})])
    result = assess_accuracy(write_raster(tmp_path / "map.tif", CLASSES), reference)
    assert result.confusion.sum() == 3
    assert result.cautions() == [
        "Of 32 reference points, these are skipped: 1 without a class, 20 off the map, "
        "8 in a pixel that another already counts."
    ]


def test_web_mercator_areas_are_those_on_the_ground(tmp_path):
    at_52_north = (1e6, 30.0, 0.0, 6_801_625.0, 0.0, -30.0)
    path = write_class_map(tmp_path / "map.tif", np.ones((100, 100)), ["a"], at_52_north, 3857)
    assert assess_accuracy(path, path).mapped_areas == pytest.approx([342], abs=0.5)


def test_classes_paired_together_keep_their_own_weights(tmp_path):
    values = np.tile(np.repeat([1, 2, 3], [18, 2, 10]), (12, 1))
    class_map = write_class_map(tmp_path / "map.tif", values, ["Tile", "Metal", "Water"])
    found = {0: "Roof", 18: "Water", 25: "Water"}  # Metal, the rare roof, is all wrong.
    labelled = [(row, col, {"class": name}) for col, name in found.items() for row in range(5)]
    pairing = {"Tile": "Roof", "Metal": "Roof"}
    result = assess_accuracy(class_map, points(tmp_path / "t.gpkg", labelled), pairing=pairing)
    assert result.confusion.tolist() == [[5, 5], [0, 5]]
    assert result.weighted_accuracy == pytest.approx(28 / 30)
    assert result.estimates.users.value == pytest.approx([0.9, 1])


def test_a_sample_is_known_by_its_map(tmp_path):
    class_map = write_class_map(tmp_path / "map.tif", CLASSES, ["a", "b", "c"])
    hb.sample_reference(class_map, tmp_path / "points.gpkg", count=12)
    drawn = hb.read_areas(tmp_path / "points.gpkg")
    with pytest.raises(hb.InputError, match="Give each feature a class"):
        assess_accuracy(class_map, drawn)
    for feature in drawn.features:
        feature.attributes["class_id"] = 1
    assert not assess_accuracy(class_map, drawn).cautions()
    hb.clean_map(class_map, tmp_path / "clean.tif", groups={"b": "a"})
    assert "drawn from another map" in assess_accuracy(tmp_path / "clean.tif", drawn).cautions()[0]
