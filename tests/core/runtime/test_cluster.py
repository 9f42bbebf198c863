"""A real Dask scheduler and worker processes, on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import hyperbayes
from hyperbayes.core.errors import Cancelled, ClusterError
from hyperbayes.core.runtime.cluster import cluster_map
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.version import VERSION
from hyperbayes.core.workflows import mapping
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.unmixing import unmix
from hyperbayes.tests.support.class_maps import write_class_map
from hyperbayes.tests.support.cluster_work import process_id_after
from hyperbayes.tests.support.files import read_raster, write_raster
from hyperbayes.tests.support.listeners import Recorder
from hyperbayes.tests.support.scenes import stripes

distributed = pytest.importorskip("distributed")


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def dask(program, *arguments, **environment):
    command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    process = subprocess.Popen(
        command, env={**os.environ, **environment}, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def worker(address, **environment):
    options = ["--nthreads", "1", "--no-nanny", "--host", "127.0.0.1"]
    return dask("worker", address, *options, **environment)


def wait_for_workers(address, count):
    with distributed.Client(address, timeout=120, set_as_default=False) as client:
        deadline = time.monotonic() + 120
        while len(client.nthreads()) != count:
            assert time.monotonic() < deadline
            time.sleep(0.1)


@pytest.fixture(scope="module")
def cluster():
    address = free_address()
    with dask("scheduler", "--host", address), worker(address), worker(address):
        wait_for_workers(address, 2)
        yield address


@pytest.fixture
def inputs(tmp_path):
    scene = stripes()
    return {
        "INPUT": scene.write_cube(tmp_path / "cube.tif"),
        "ENDMEMBERS": scene.write_library(tmp_path / "library.csv"),
        "TRAINING": scene.write_training(tmp_path / "training.gpkg"),
        "CLASS_FIELD": "class_id",
        "TILE_SIZE": 16,
    }


@pytest.fixture
def on_both(toolbox, cluster, tmp_path, monkeypatch):
    """Runs an algorithm here and on the cluster, and compares its layers."""
    sent = []

    def recorded(work, items, *rest):
        sent.extend(items)
        return cluster_map(work, items, *rest)

    def run(algorithm, output, **parameters):
        local, remote = (tmp_path / f"{algorithm} {place}.tif" for place in ("local", "remote"))
        toolbox.run(algorithm, **parameters, **{output: local})
        sent.clear()
        toolbox.run(algorithm, **parameters, **{output: remote}, SCHEDULER=cluster)
        assert len(sent) >= 9
        assert np.array_equal(read_raster(local), read_raster(remote))
        return local

    monkeypatch.setattr(mapping, "cluster_map", recorded)
    return run


@pytest.mark.parametrize(
    ("algorithm", "output"),
    [
        ("unmix", "ABUNDANCE"),
        ("unmixnonlinear", "ABUNDANCE"),
        ("unmixclassify", "OUTPUT"),
        ("segment", "OUTPUT"),
        ("matchlibrary", "OUTPUT"),
    ],
)
def test_a_cluster_gives_the_layers_of_a_local_run(toolbox, on_both, inputs, algorithm, output):
    on_both(algorithm, output, **inputs, LIBRARY=inputs["ENDMEMBERS"])
    assert any("2 worker(s)" in line for line in toolbox.log.infos)


def test_a_cluster_classifies_and_cleans_the_map(on_both, inputs, tmp_path):
    model, shares = tmp_path / "model.hbm", tmp_path / "shares.tif"
    on_both("classify", "OUTPUT", **inputs, MODEL=model)
    on_both("applyclassifier", "OUTPUT", **inputs, MODEL=model, PROBABILITY=shares)
    speckled = np.random.default_rng(0).integers(1, 4, stripes().labels.shape)
    classes = write_class_map(tmp_path / "speckled.tif", speckled, list("abc"))
    options = {"MINIMUM_PIXELS": 6, "PROBABILITY": shares, "TILE_SIZE": 16}
    assert (read_raster(on_both("cleanmap", "OUTPUT", INPUT=classes, **options)) != speckled).any()


def test_a_cluster_maps_cover(toolbox, cluster, on_both, inputs, tmp_path):
    del inputs["ENDMEMBERS"]
    inputs["MODEL"] = tmp_path / "model.hbm"
    toolbox.run("unmixcover", **inputs, ABUNDANCE=tmp_path / "first.tif", SCHEDULER=cluster)
    local = read_raster(on_both("applycover", "ABUNDANCE", **inputs))
    np.testing.assert_allclose(read_raster(tmp_path / "first.tif"), local, atol=1e-5)


def test_a_cluster_applies_a_regression(toolbox, on_both, inputs, tmp_path):
    model, values = tmp_path / "model.hbm", write_raster(tmp_path / "y.tif", stripes().abundances)
    samples = {"INPUT": inputs["INPUT"], "VALUE_RASTER": values}
    toolbox.run("trainregression", **samples, COMPONENTS=2, FITS=1, MODEL=model)
    on_both("applyregression", "OUTPUT", **inputs, MODEL=model)


def test_the_work_runs_in_both_worker_processes(cluster):
    ids = set(cluster_map(process_id_after, [0.1] * 8, SILENT, cluster))
    assert len(ids) == 2 and os.getpid() not in ids


def test_a_worker_killed_midway_changes_nothing(cluster, inputs, tmp_path):
    run = partial(unmix, inputs["INPUT"], inputs["ENDMEMBERS"])
    run(tmp_path / "local.tif", run=Run(tile_size=4))
    with worker(cluster) as doomed:
        wait_for_workers(cluster, 3)

        class Killer(Recorder):
            def set_fraction(self, fraction):
                if fraction > 0.4:
                    doomed.kill()

        run(tmp_path / "remote.tif", run=Killer().run(tile_size=4, scheduler=cluster))
        assert doomed.wait(10) == -9
    wait_for_workers(cluster, 2)
    assert np.array_equal(read_raster(tmp_path / "local.tif"), read_raster(tmp_path / "remote.tif"))


def test_cancel_leaves_no_file(cluster, inputs, tmp_path):
    run = Recorder(cancel_at=0.3).run(tile_size=8, scheduler=cluster)
    with pytest.raises(Cancelled):
        unmix(inputs["INPUT"], inputs["ENDMEMBERS"], tmp_path / "out" / "a.tif", run=run)
    assert not list((tmp_path / "out").iterdir())


def test_a_worker_with_another_version_is_named(cluster, inputs, tmp_path):
    root, other = Path(hyperbayes.__file__).parent, tmp_path / "old" / "hyperbayes"
    shutil.copytree(root / "core", other / "core")
    shutil.copy(root / "__init__.py", other)
    metadata = (root / "metadata.txt").read_text().replace(f"version={VERSION}", "version=0.1")
    (other / "metadata.txt").write_text(metadata)
    with worker(cluster, PYTHONPATH=str(other.parent)):
        wait_for_workers(cluster, 3)
        with pytest.raises(ClusterError, match=r"Worker tcp://.* has HyperBayes 0\.1"):
            unmix(
                inputs["INPUT"],
                inputs["ENDMEMBERS"],
                tmp_path / "a.tif",
                run=Run(scheduler=cluster),
            )
    wait_for_workers(cluster, 2)


def test_an_unreachable_scheduler_is_named(inputs, tmp_path):
    address = free_address()
    with pytest.raises(ClusterError, match=f"Cannot reach a Dask scheduler at '{address}'"):
        unmix(inputs["INPUT"], inputs["ENDMEMBERS"], tmp_path / "a.tif", run=Run(scheduler=address))
