"""The rule for outputs, through QGIS: vector files, styles and open layers."""

import os

import pytest
from osgeo import ogr
from qgis.core import (
    QgsFeature,
    QgsProcessingException,
    QgsRasterLayer,
    QgsVectorLayer,
)

from hyperbayes.tests.support.disks import contents, files_limited_to, windows_locks
from hyperbayes.tests.support.files import write_vector
from hyperbayes.tests.support.scenes import stripes
from hyperbayes.tests.support.toolbox import Log


@pytest.fixture
def job(tmp_path):
    scene = stripes()
    return {
        "INPUT": scene.write_cube(tmp_path / "cube.tif"),
        "TRAINING": scene.write_training(tmp_path / "landcover.gpkg"),
        "CLASS_FIELD": "class_id",
    }


@pytest.fixture
def out(tmp_path):
    (tmp_path / "é 出").mkdir()
    return tmp_path / "é 出"


def test_the_style_of_the_training_layer_is_kept(toolbox, job, tmp_path):
    QgsVectorLayer(str(job["TRAINING"])).saveNamedStyle(str(tmp_path / "landcover.qml"))
    style = (tmp_path / "landcover.qml").read_bytes()
    layers = toolbox.load("classify", ["OUTPUT"], **job, OUTPUT=tmp_path / "landcover.tif")
    labels = [entry.label for entry in layers["OUTPUT"].renderer().classes()]
    assert labels == ["material 1", "material 2", "material 3"]
    assert (tmp_path / "landcover.qml").read_bytes() == style
    assert any("landcover.tif.qml" in line for line in toolbox.log.infos)


@pytest.mark.parametrize("ending", ["geojson", "csv", "gpkg", "shp", "gml", "kml", "xlsx", "tab"])
def test_a_vector_file_is_whole_or_the_former_is_kept(toolbox, job, out, ending):
    output = out / f"checked.{ending}"
    toolbox.run("checklabels", **job, OUTPUT=output)
    before = contents(out)
    almost = max(map(len, before.values())) - 20
    with files_limited_to(almost), pytest.raises(QgsProcessingException, match="Free some disk"):
        toolbox.run("checklabels", **job, OUTPUT=output)
    assert contents(out) == before
    assert toolbox.run("checklabels", **job, OUTPUT=output)["OUTPUT"] == str(output)
    assert contents(out).keys() == before.keys()
    dataset = ogr.Open(str(output))
    if dataset.GetDriver().GetName() == "KML":  # Without LIBKML, GDAL reads no attributes back.
        assert output.read_text("utf-8").count('"verdict">consistent<') == 6
    else:
        assert [feature["verdict"] for feature in dataset.GetLayer(0)] == ["consistent"] * 6


def test_training_areas_that_change_during_the_check_are_written_as_checked(toolbox, job, out):
    def empty(done):
        if done > 20:
            job["TRAINING"].write_bytes(b"")

    log = Log()
    log.progressChanged.connect(empty)
    toolbox.run("checklabels", log, **job, OUTPUT=out / "checked.gpkg")
    assert QgsVectorLayer(str(out / "checked.gpkg")).featureCount() == 6


def test_a_spatial_index_goes_with_its_shapefile(toolbox, job, out):
    output = out / "checked.shp"
    toolbox.run("checklabels", **job, OUTPUT=output)
    ogr.Open(str(output), 1).ExecuteSQL("CREATE SPATIAL INDEX ON checked")
    assert output.with_suffix(".qix").exists()
    toolbox.run("checklabels", **job, OUTPUT=output)
    assert not output.with_suffix(".qix").exists()


def test_a_failed_vector_output_holds_back_the_other_outputs(toolbox, job, out):
    outputs = {"OUTPUT": out / "library.csv", "LOCATIONS": out / "places.gpkg"}
    toolbox.run("extractendmembers", INPUT=job["INPUT"], COUNT=2, **outputs)
    before = contents(out)
    with files_limited_to(20_000), pytest.raises(QgsProcessingException, match=r"places\.gpkg"):
        toolbox.run("extractendmembers", INPUT=job["INPUT"], COUNT=3, **outputs)
    assert contents(out) == before


def test_a_vector_and_another_output_cannot_share_a_name(toolbox, out):
    with pytest.raises(QgsProcessingException, match="both named"):
        toolbox.run(
            "samplescene", OUTPUT=out / "a.tif", TRAINING=out / "a.csv", TABLE=out / "a.csv"
        )
    assert not os.listdir(out)


def test_an_unknown_vector_ending_is_refused(toolbox, job, out):
    with pytest.raises(QgsProcessingException, match="no vector format"):
        toolbox.run("checklabels", **job, OUTPUT=out / "checked.v2")


def test_a_table_joins_a_geopackage_but_never_replaces_the_input(toolbox, job, out):
    def into(file):
        toolbox.run("checklabels", **job, OUTPUT=f"ogr:dbname='{file}' table=\"Areas\" (geom)")

    with pytest.raises(QgsProcessingException, match="also an input"):
        into(job["TRAINING"])
    into(write_vector(out / "all.gpkg", stripes().training_features()[:2], layer="roads"))
    dataset = ogr.Open(str(out / "all.gpkg"))
    assert {table.GetName(): len(table) for table in dataset} == {"roads": 2, "Areas": 6}


def test_unsaved_edits_on_the_output_are_not_lost(toolbox, job, out):
    toolbox.run("checklabels", **job, OUTPUT=out / "checked.gpkg")
    layer = toolbox.project.addMapLayer(QgsVectorLayer(str(out / "checked.gpkg"), "Reviewed"))
    layer.startEditing()
    layer.addFeature(QgsFeature(layer.fields()))
    with pytest.raises(QgsProcessingException, match="'Reviewed' has unsaved edits"):
        toolbox.run("checklabels", **job, OUTPUT=out / "checked.gpkg")
    layer.rollBack()


@pytest.fixture
def rerun(toolbox, job, out):
    """Its second output is open as a layer."""
    outputs = {"OUTPUT": out / "map.tif", "UNCERTAINTY": out / "doubt.tif"}
    toolbox.run("classify", **job, **outputs)
    toolbox.project.addMapLayer(QgsRasterLayer(str(out / "doubt.tif"), "My doubts"))
    return lambda log=None: toolbox.run("classify", log, **job, **outputs, SEED=5)


def test_a_locked_layer_is_named_before_the_work(toolbox, rerun, out, monkeypatch):
    before = contents(out)
    windows_locks(monkeypatch).add(out / "doubt.tif")
    with pytest.raises(QgsProcessingException, match="open as the layer 'My doubts'"):
        rerun()
    assert toolbox.log.progress() == 0
    assert contents(out) == before


def test_a_lock_that_comes_during_the_work_loses_nothing(rerun, out, monkeypatch):
    before, locked, log = contents(out), windows_locks(monkeypatch), Log()
    log.progressChanged.connect(lambda done: done > 50 and locked.add(out / "doubt.tif"))
    with pytest.raises(QgsProcessingException, match=r"'My doubts'.*finished results are in"):
        rerun(log)
    assert before.items() <= contents(out).items()
    [kept] = out.glob("hyperbayes-kept-*")
    assert all(QgsRasterLayer(str(kept / name)).isValid() for name in ("map.tif", "doubt.tif"))
