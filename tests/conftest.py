"""Fixtures for real QGIS and for the optional real data."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

settings.register_profile(
    "quick",
    derandomize=True,
    max_examples=50,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """The real scenes and libraries, which are not part of the repository.

    A copy, because QGIS writes statistics beside the rasters that it opens.
    """
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared/data is absent")
    copy = tmp_path_factory.mktemp("data")
    for file in filter(Path.is_file, folder.rglob("*")):
        target = copy / file.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(file.read_bytes())
    return copy


@pytest.fixture(scope="session")
def qapp():
    """QGIS with Processing and the plugin's provider, in a scratch profile."""
    from hyperbayes.scripts.headless import start_qgis

    with start_qgis() as application:
        yield application


@pytest.fixture
def project(qapp):
    from qgis.core import QgsProject

    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture
def toolbox(project):
    from hyperbayes.tests.support.toolbox import Toolbox

    return Toolbox(project)
