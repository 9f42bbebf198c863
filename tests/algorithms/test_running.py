"""What can go wrong around a run, whichever the algorithm."""

import os
import resource
import signal
import sys
import threading

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsRasterLayer,
    QgsVectorLayer,
)

from hyperbayes.algorithms.support.time_left import TimeLeft
from hyperbayes.core.errors import Cancelled
from hyperbayes.core.runtime.pool import interruptible
from hyperbayes.tests.support.files import read_raster
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes
from hyperbayes.tests.support.toolbox import Log

MAPPERS = {
    "classify": "OUTPUT",
    "unmix": "ABUNDANCE",
    "unmixnonlinear": "ABUNDANCE",
    "unmixclassify": "OUTPUT",
    "segment": "OUTPUT",
}


@pytest.fixture
def inputs(tmp_path):
    folder = tmp_path / "données 高光谱 in"
    folder.mkdir()
    scene = stripes()
    return {
        "INPUT": str(scene.write_cube(folder / "scène 图.tif")),
        "ENDMEMBERS": str(scene.write_library(folder / "é 库.csv")),
        "TRAINING": str(scene.write_training(folder / "é 区.gpkg")),
        "CLASS_FIELD": "class_id",
    }


@pytest.fixture
def out(tmp_path):
    (tmp_path / "résultats 结果").mkdir()
    return tmp_path / "résultats 结果"


def start_task(project, name, parameters):
    """Run in the background as the toolbox does. The returned list receives (success, results)."""
    context, log, ended = QgsProcessingContext(), Log(), []
    context.setProject(project)
    algorithm = QgsApplication.processingRegistry().algorithmById(f"hyperbayes:{name}")
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, log)
    task.executed.connect(lambda *outcome, keep=(context, log): ended.append(outcome))
    QgsApplication.taskManager().addTask(task)
    return ended


@pytest.mark.parametrize("name", MAPPERS)
def test_one_worker_or_two_give_the_same_layer_without_a_console(
    toolbox, inputs, out, name, monkeypatch
):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    for workers in (1, 2):
        output = {MAPPERS[name]: out / f"carte 图 {workers}.tif"}
        toolbox.run(name, **inputs, **output, WORKERS=workers, TILE_SIZE=20)
    assert np.array_equal(*(read_raster(out / f"carte 图 {n}.tif") for n in (1, 2)))
    assert toolbox.log.progress() == 100


@pytest.mark.parametrize("percent", [0, 30, 90])
@pytest.mark.parametrize("name", MAPPERS)
def test_cancel_keeps_the_former_result_and_leaves_nothing(toolbox, inputs, out, name, percent):
    (out / "map.tif").write_text("the former result")
    log = Log()
    log.progressChanged.connect(lambda done: log.cancel() if done > percent else None)
    results = toolbox.run(name, log, **inputs, **{MAPPERS[name]: out / "map.tif"}, TILE_SIZE=8)
    assert results == {}
    assert os.listdir(out) == ["map.tif"]
    assert (out / "map.tif").read_text() == "the former result"


def test_cancel_does_not_wait_for_work_that_cannot_look_up_such_as_compiling():
    listener, release = Recorder(), threading.Event()

    def stuck(_):
        listener.cancel_at = 0
        release.wait()

    try:
        with pytest.raises(Cancelled):
            interruptible(stuck, listener.progress)
    finally:
        release.set()


@pytest.mark.parametrize("name", MAPPERS)
def test_an_unwritable_folder_is_named_before_the_work(toolbox, inputs, name):
    below_a_file = f"{inputs['ENDMEMBERS']}/folder/map.tif"
    with pytest.raises(QgsProcessingException, match="Cannot write in the folder"):
        toolbox.run(name, **inputs, **{MAPPERS[name]: below_a_file})
    assert toolbox.log.progress() == 0


def test_two_outputs_with_one_name_are_refused(toolbox, inputs, out):
    with pytest.raises(QgsProcessingException, match="both named"):
        toolbox.run("unmix", **inputs, ABUNDANCE=out / "a.tif", RESIDUAL=out / "a.tif")
    assert not os.listdir(out)


def test_a_full_disk_leaves_no_partial_output(toolbox, inputs, out):
    toolbox.run("unmix", **inputs, ABUNDANCE="TEMPORARY_OUTPUT")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, limits[1]))
    try:
        with pytest.raises(QgsProcessingException, match="Free some disk space"):
            toolbox.run("unmix", **inputs, ABUNDANCE=out / "a.tif")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert not os.listdir(out)


def test_a_truncated_cube_leaves_no_partial_output(toolbox, inputs, out):
    cube = stripes(rows=200).write_cube(out.parent / "cube.img", driver="ENVI")
    os.truncate(cube, os.path.getsize(cube) - 1000)
    with pytest.raises(QgsProcessingException, match=r"cube\.img' is cut short"):
        toolbox.run("unmix", **{**inputs, "INPUT": cube}, ABUNDANCE=out / "a.tif")
    assert not os.listdir(out)


def test_two_background_runs_survive_the_removal_of_their_layers(project, inputs, out, qtbot):
    layers = [QgsRasterLayer(inputs["INPUT"], "cube"), QgsVectorLayer(inputs["TRAINING"], "areas")]
    project.addMapLayers(layers)
    shared = {**inputs, "INPUT": layers[0].id(), "TRAINING": layers[1].id()}
    runs = [
        start_task(project, "classify", {**shared, "OUTPUT": str(out / f"{n}.tif")}) for n in "ab"
    ]
    project.removeAllMapLayers()
    qtbot.waitUntil(lambda: all(runs), timeout=300_000)
    for [(succeeded, results)] in runs:
        assert succeeded
        assert (read_raster(results["OUTPUT"]) == stripes().labels).mean() > 0.98


def test_the_time_left_follows_the_recent_pace():
    estimate = TimeLeft(now=100)
    assert estimate.notice(105, 0.2) is None
    assert estimate.notice(110, 0.25) == "About 30 s left."
    assert estimate.notice(140, 0.28) == "About 12 min left."


def test_the_time_left_does_not_count_compiling():
    estimate = TimeLeft(now=0)
    estimate.restart()
    assert estimate.notice(30, 0.02) is None
    assert estimate.notice(40, 0.51) == "About 10 s left."
