"""Real QGIS processes whose Python lacks numba, scipy or matplotlib, or has a broken numba."""

import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

from hyperbayes.scripts.qgis_process import QgisProcess
from hyperbayes.tests.install.scenarios import consent_and_unmix
from hyperbayes.tests.support.desktop import run_in_qgis
from hyperbayes.tests.support.files import read_raster
from hyperbayes.tests.support.scenes import stripes

# Python runs this at start-up. It swaps the system's packages for links to all but some.
SITECUSTOMIZE = "import sys\nsys.path[sys.path.index({system!r})] = {links!r}\n"


def without(tmp_path, *packages):
    """The environment variables of such a process, whose extra packages are in `site`."""
    import osgeo

    system, links, site = Path(osgeo.__file__).parents[1], tmp_path / "links", tmp_path / "site"
    links.mkdir()
    site.mkdir()
    for entry in system.iterdir():
        if not entry.name.startswith(packages):
            (links / entry.name).symlink_to(entry)
    (site / "sitecustomize.py").write_text(
        SITECUSTOMIZE.format(system=str(system), links=str(links))
    )
    return {"PYTHONPATH": str(site)}


@pytest.fixture
def no_numba(tmp_path):
    return without(tmp_path, "numba", "llvmlite")


@pytest.fixture
def job(tmp_path):
    return {
        "INPUT": str(stripes().write_cube(tmp_path / "cube.tif")),
        "ENDMEMBERS": str(stripes().write_library(tmp_path / "library.csv")),
        "ABUNDANCE": str(tmp_path / "abundance.tif"),
    }


def assert_unmixed(job):
    assert np.abs(read_raster(job["ABUNDANCE"]) - stripes().abundances).max() < 0.03


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (None, "is not installed"),
        ("raise SystemError('initialization failed')", "does not work .*initialization failed"),
        ("import os; os.abort()", "does not work .*crashed"),
    ],
)
def test_the_plugin_loads_and_gives_the_command(no_numba, job, tmp_path, source, cause):
    if source:
        (tmp_path / "site" / "numba.py").write_text(source)
    qgis = QgisProcess(tmp_path / "home", **no_numba).enable()
    command = rf"/python3\S* -m pip install .* --target \S+/home/\S+ numba numpy=={np.__version__}"
    with pytest.raises(RuntimeError, match=rf"(?s){cause}.*{command}"):
        qgis.run("unmix", **job)


def test_without_scipy_and_matplotlib_it_loads_and_gives_the_command(job, tmp_path):
    qgis = QgisProcess(tmp_path / "home", **without(tmp_path, "scipy", "matplotlib")).enable()
    remedy = r"(?s)needs scipy and matplotlib.* -m pip install .* numba scipy matplotlib numpy=="
    with pytest.raises(RuntimeError, match=remedy):
        qgis.run("unmix", **job)
    with pytest.raises(RuntimeError, match=remedy):
        qgis.run("samplescene", OUTPUT=str(tmp_path / "scene.tif"))


@pytest.mark.slow
def test_with_consent_scipy_and_matplotlib_are_installed_too(job, tmp_path, monkeypatch):
    lacking = without(tmp_path, "numba", "llvmlite", "scipy", "matplotlib", "mpl_toolkits")
    monkeypatch.setenv("PYTHONPATH", lacking["PYTHONPATH"])
    files, installed = run_in_qgis(consent_and_unmix, tmp_path / "home", job=job)
    private = [name for name, file in files.items() if Path(file).is_relative_to(tmp_path / "home")]
    assert private == ["numba", "scipy"]
    assert "matplotlib" in installed
    assert_unmixed(job)


@pytest.mark.slow
def test_the_command_in_the_error_works(no_numba, job, tmp_path):
    qgis = QgisProcess(tmp_path / "home", **no_numba).enable()
    with pytest.raises(RuntimeError) as refusal:
        qgis.run("unmix", **job)
    command = next(line for line in str(refusal.value).splitlines() if "-m pip" in line)
    subprocess.run(shlex.split(command), env=qgis.environment, check=True)
    qgis.run("unmix", **job)
    assert_unmixed(job)


def test_with_consent_numba_is_installed_in_the_profile(no_numba, job, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", no_numba["PYTHONPATH"])
    files, installed = run_in_qgis(consent_and_unmix, tmp_path / "home", job=job)
    private = [name for name, file in files.items() if Path(file).is_relative_to(tmp_path / "home")]
    assert private == ["numba"]
    assert all(name.startswith(("numba", "llvmlite")) for name in installed)
    assert_unmixed(job)
