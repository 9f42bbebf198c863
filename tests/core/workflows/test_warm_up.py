import subprocess
import sys
import time

import pytest

from hyperbayes.core.workflows.warm_up import launcher

# In a process of its own, since other tests have loaded kernels in this one.
TUTORIAL_AFTER_REHEARSALS = """
from pathlib import Path
from hyperbayes.core import workflows as hb
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.workflows.interactive.preview import Previewer
from hyperbayes.core.workflows.nonlinear.inspection import inspect_pixel
from hyperbayes.core.workflows.warm_up.rehearsals import REHEARSALS, Stage
from osgeo import gdal
import gc, numba

def signatures():
    kind = numba.core.registry.CPUDispatcher
    kernels = (each for each in gc.get_objects() if issubclass(type(each), kind))
    return {(each.py_func, kinds) for each in kernels for kinds in each.signatures}

stage = Stage(Path("stage"))
for rehearse in REHEARSALS:
    rehearse(stage)
rehearsed = signatures()
areas = hb.create_sample_scene("scene.tif", endmembers="library.csv").training
cube = open_cube("scene.tif")
Previewer(cube).preview(areas, "class_id", cube.grid.bounds, hb.Progress())
hb.check_labels(cube, areas, "class_id")
inspect_pixel(cube, "library.csv", 20, 20)
hb.unmix("scene.tif", "library.csv", "shares.tif", residual="residual.tif")
hb.classify("scene.tif", areas, "class_id", "map.tif", uncertainty="doubt.tif", model="model.hbm")
hb.suggest_training(cube, "model.hbm")
hb.clean_map("map.tif", "clean.tif", minimum_pixels=9, polygons="clean.gpkg")
for kind, order in ((gdal.GDT_Int16, "BAND"), (gdal.GDT_UInt16, "PIXEL")):
    stretch = {"scaleParams": [[0, 1, 0, 10_000]], "creationOptions": [f"INTERLEAVE={order}"]}
    gdal.Translate(f"{order}.tif", "scene.tif", outputType=kind, noData=0, **stretch)
    hb.unmix(f"{order}.tif", "library.csv", "shares.tif")
    hb.apply_classifier(f"{order}.tif", "model.hbm", "map.tif")
assert rehearsed and signatures() == rehearsed, signatures() - rehearsed
"""


def test_after_the_rehearsals_the_tutorial_needs_no_other_kernel(tmp_path):
    subprocess.run([sys.executable, "-c", TUTORIAL_AFTER_REHEARSALS], cwd=tmp_path, check=True)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HYPERBAYES_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("HYPERBAYES_COMPILE_AHEAD", raising=False)
    monkeypatch.setattr(launcher, "_NICENESS", 0)  # Or other tests would starve the child.
    launcher.stop_compiling()
    yield tmp_path / "cache"
    launcher.stop_compiling()


def test_the_child_begins_with_what_is_wanted_and_leaves_only_kernels(cache):
    launcher.compile_ahead("matchlibrary")
    deadline = time.monotonic() + 300
    while not (done := list(cache.glob("*.warm_up/*/_*"))):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    [(child, _)] = launcher._children.values()
    launcher.stop_compiling()
    assert [note.name for note in done] == ["_match"]
    assert list(cache.glob("*.matching.*/**/*.nbc"))
    assert child.poll() is not None
    assert not list(cache.rglob("*.tif"))


@pytest.mark.parametrize("reason", ["finished", "unwritable", "switched off"])
def test_no_child_starts_without_need(cache, monkeypatch, reason):
    if reason == "finished":
        launcher.compile_ahead()
        launcher.stop_compiling()
        [notes] = cache.glob("*.warm_up/*")
        (notes / launcher.FINISHED).touch()
    elif reason == "unwritable":
        cache.touch()
    else:
        monkeypatch.setenv("HYPERBAYES_COMPILE_AHEAD", "0")
    started = []
    monkeypatch.setattr(launcher, "_start", started.append)
    launcher.compile_ahead()
    launcher.stop_compiling()
    assert not started
