import sys

import pytest

from hyperbayes.core.errors import MissingDependency
from hyperbayes.core.runtime import dependencies


@pytest.fixture
def macos_app(tmp_path, monkeypatch):
    """The layout of QGIS's app, with a Python that fails as an unsigned numba would make it."""
    folder = tmp_path / "QGIS.app" / "Contents" / "MacOS"
    folder.mkdir(parents=True)
    for name in ("QGIS", "python", "python{}.{}".format(*sys.version_info)):
        (folder / name).write_text("#!/bin/sh\nexit 1\n")
        (folder / name).chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(folder / "QGIS"))
    monkeypatch.setenv("HYPERBAYES_CACHE", str(tmp_path / "cache"))
    return folder


def test_in_a_macos_app_pip_runs_through_the_wrapper(macos_app):
    assert dependencies.interpreter() == macos_app / "python"


def test_in_a_macos_app_no_child_judges_numba(macos_app):
    assert dependencies._probe(dependencies.SILENT) is None


def test_without_pip_the_installer_names_the_systems_packages(monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    with pytest.raises(MissingDependency, match=r"(?s)no pip.*OSGeo4W.*apt install python3-numba"):
        dependencies.install_packages()
