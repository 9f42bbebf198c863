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
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.unmixing import unmix
from hyperbayes.tests.support.cluster_work import process_id_after
from hyperbayes.tests.support.files import read_raster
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


@pytest.mark.parametrize(
    ("algorithm", "output"),
    [
        ("unmix", "ABUNDANCE"),
        ("classify", "OUTPUT"),
        ("unmixnonlinear", "ABUNDANCE"),
        ("unmixclassify", "OUTPUT"),
        ("segment", "OUTPUT"),
    ],
)
def test_a_cluster_gives_the_layers_of_a_local_run(
    toolbox, cluster, inputs, tmp_path, algorithm, output
):
    toolbox.run(algorithm, **inputs, **{output: tmp_path / "local.tif"})
    toolbox.run(algorithm, **inputs, **{output: tmp_path / "remote.tif"}, SCHEDULER=cluster)
    assert any("2 worker(s)" in line for line in toolbox.log.infos)
    assert np.array_equal(read_raster(tmp_path / "local.tif"), read_raster(tmp_path / "remote.tif"))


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
