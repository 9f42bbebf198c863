import gc

import pytest
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsFillSymbol,
    QgsGeometry,
    QgsRendererCategory,
    QgsVectorLayer,
)

from hyperbayes.algorithms.support.sources import read_source, shown_legends
from hyperbayes.core.errors import InputError, OutputError
from hyperbayes.core.io.areas.features import Areas, read_areas
from hyperbayes.core.io.areas.legend import read_classes
from hyperbayes.tests.support.files import box, write_vector
from hyperbayes.ui.training.classes import drawn_classes
from hyperbayes.ui.training.layer import Training, create_training_layer

SQUARE = QgsGeometry.fromWkt(box(0, 0, 2, 2))


def areas_of(training):
    layer = training.layer
    read = read_source(layer, layer.crs(), layer.transformContext(), layer.name())
    return Areas(read.features, legends=shown_legends(layer))


def state(training):
    """Name, colour and polygon count of each class, after the layer has been read again."""
    training.drawn = drawn_classes(areas_of(training), training.field)
    return [(entry.name, entry.colour, entry.features) for entry in training.classes]


@pytest.fixture(params=["class_id", "class_name"])
def training(request, project, tmp_path):
    names = ["a", "b", "b", "c"]
    features = [
        (box(3 * index, 0, 2, 2), {"class_id": ord(name), "class_name": name})
        for index, name in enumerate(names)
    ]
    layer = QgsVectorLayer(str(write_vector(tmp_path / "areas.gpkg", features)), "areas")
    project.addMapLayer(layer)
    made = Training(layer, request.param)
    state(made)
    return made


@pytest.mark.parametrize(
    ("act", "expected"),
    [
        (lambda t, k: t.add_class(), {"a": 1, "b": 2, "c": 1, "Class 4": 0}),
        (lambda t, k: t.add_feature(SQUARE, k[2]), {"a": 1, "b": 2, "c": 2}),
        (lambda t, k: t.add_feature(SQUARE, None), {"a": 1, "b": 2, "c": 1, "Class 4": 1}),
        (lambda t, k: t.rename(k[1], "l'été <b>"), {"a": 1, "l'été <b>": 2, "c": 1}),
        (lambda t, k: t.recolour(k[0], "#123456"), {"a": 1, "b": 2, "c": 1}),
        (lambda t, k: t.merge(k[:2], k[2]), {"c": 4}),
        (lambda t, k: t.delete(k[1:]), {"a": 1}),
        (lambda t, k: t.move_feature(2, k[0]), {"a": 2, "b": 1, "c": 1}),
        (lambda t, k: t.delete_feature(2), {"a": 1, "b": 1, "c": 1}),
    ],
)
def test_each_action_is_one_step_of_undo(training, act, expected):
    before = state(training)
    act(training, [entry.key for entry in training.classes])
    after = state(training)
    assert {name: count for name, _, count in after} == expected
    assert after != before
    gc.collect()
    stack = training.layer.undoStack()
    assert stack.count() == 1
    stack.undo()
    assert state(training) == before
    stack.redo()
    assert state(training) == after


def test_names_and_colours_reach_the_algorithms_the_file_and_the_project(
    training, project, tmp_path
):
    key = training.rename(training.classes[0].key, "a meadow")
    training.recolour(key, "#123456")
    training.add_class()
    legend, _ = read_classes(areas_of(training), training.field)
    assert (legend.names[0], legend.colours[0]) == ("a meadow", "#123456")
    training.save(stop_editing=True)
    assert read_areas(tmp_path / "areas.gpkg").values("class_name")[0] == "a meadow"
    saved, name = state(training), training.layer.id()
    project.write(str(tmp_path / "project.qgs"))
    project.read(str(tmp_path / "project.qgs"))
    assert state(Training(project.mapLayer(name), training.field)) == saved


def test_the_users_own_symbols_stay(training):
    key = training.classes[0].key
    hatched = QgsFillSymbol.createSimple({"style": "cross", "color": "#aa0000"})
    categories = [
        QgsRendererCategory(key, hatched.clone(), "Mine"),
        QgsRendererCategory("", hatched.clone(), "The rest"),
    ]
    training.layer.setRenderer(QgsCategorizedSymbolRenderer(training.field, categories))
    training.add_class()
    shown = training.layer.renderer().categories()
    assert [category.label() for category in shown] == ["Mine", "b", "c", "Class 4", "The rest"]
    assert shown[0].symbol().symbolLayer(0).properties()["style"] == "cross"


@pytest.mark.parametrize("name", [" ", "b"])
def test_an_empty_or_taken_name_is_refused(training, name):
    with pytest.raises(InputError, match="name of its own"):
        training.rename(training.classes[0].key, name)
    assert training.layer.undoStack().count() == 0


def test_a_read_only_layer_is_refused(training):
    training.layer.setReadOnly(True)
    with pytest.raises(InputError, match="'areas' cannot be edited"):
        training.add_feature(SQUARE, None)


def test_a_name_that_the_field_would_cut_is_refused(project):
    training = Training(QgsVectorLayer("Polygon?field=kind:string(8)", "short", "memory"), "kind")
    key = training.add_feature(SQUARE, None).key
    with pytest.raises(InputError, match="8 characters"):
        training.rename(key, "Broadleaf forest")
    assert [entry.name for entry in training.classes] == ["Class 1"]


def test_a_new_layer_never_replaces_a_file(project, tmp_path):
    crs, file = QgsCoordinateReferenceSystem("EPSG:32632"), tmp_path / "été 訓練.gpkg"
    first = Training(create_training_layer(file, crs), "class_id")
    first.add_feature(SQUARE, None)
    first.save(stop_editing=True)
    second = create_training_layer(file, crs)
    assert (second.name(), second.featureCount(), second.crs()) == ("été 訓練_2", 0, crs)
    assert read_areas(file, "été 訓練").values("class_name") == ["Class 1"]
    (tmp_path / "notes.gpkg").write_text("not a GeoPackage")
    for unusable in (tmp_path / "notes.gpkg", tmp_path / "absent" / "new.gpkg"):
        with pytest.raises(OutputError, match="Choose another file"):
            create_training_layer(unusable, crs)
    assert (tmp_path / "notes.gpkg").read_text() == "not a GeoPackage"


def test_a_class_turns_blue_as_water_unless_its_colour_was_chosen(training):
    training.recolour(training.classes[0].key, "#123456")
    training.rename(training.classes[0].key, "Lake")
    training.rename(training.add_class(), "Water")
    colours = {entry.name: entry.colour for entry in training.classes}
    assert (colours["Lake"], colours["Water"]) == ("#123456", "#3b75c4")
