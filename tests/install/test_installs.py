"""Each way of installing, outside the checkout, ends in a classified scene."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from hyperbayes.scripts import package
from hyperbayes.scripts.qgis_process import QgisProcess
from hyperbayes.tests.install.scenarios import install_and_classify
from hyperbayes.tests.support.desktop import run_in_qgis
from hyperbayes.tests.support.files import read_raster
from hyperbayes.tests.support.scenes import stripes

API_JOB = """
import sys, hyperbayes
from hyperbayes.core.workflows import classify
classify(sys.argv[1], sys.argv[2], "class_id", sys.argv[3])
print(hyperbayes.__file__)
"""


@pytest.fixture(scope="module")
def plugin_zip(tmp_path_factory):
    return package.build_zip(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a git repository, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("origin")
    for file in [*package.shipped_files(), Path("pyproject.toml"), Path("tests/conftest.py")]:
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(package.ROOT / file, folder / file)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
        subprocess.run([*git, *command], cwd=folder, check=True)
    return folder


@pytest.fixture
def job(tmp_path):
    return {
        "INPUT": str(stripes().write_cube(tmp_path / "cube.tif")),
        "TRAINING": str(stripes().write_training(tmp_path / "training.gpkg")),
        "OUTPUT": str(tmp_path / "classes.tif"),
    }


def assert_classified(job):
    assert (read_raster(job["OUTPUT"]) == stripes().labels).mean() > 0.98


def test_the_zip_meets_the_rules_of_the_plugin_repository(plugin_zip):
    members = zipfile.ZipFile(plugin_zip).infolist()
    names = [Path(member.filename) for member in members]
    assert {name.parts[0] for name in names} == {"hyperbayes"}
    assert {"LICENSE", "metadata.txt", "__init__.py"} <= {name.name for name in names}
    kinds = {"", ".py", ".txt", ".md", ".qrc", ".svg", ".png", ".model3"}
    assert {name.suffix for name in names} <= kinds
    assert not [name for name in names for part in name.parts if part.startswith(".")]
    assert not any(member.external_attr >> 16 & 0o111 for member in members)


def test_the_zip_is_clean_under_bandit_and_detect_secrets(plugin_zip, tmp_path):
    zipfile.ZipFile(plugin_zip).extractall(tmp_path)
    python = [sys.executable, "-m"]
    subprocess.run([*python, "bandit", "-q", "-r", str(tmp_path)], check=True)
    scan = [*python, "detect_secrets", "scan", "--all-files", "--no-verify", "."]
    assert json.loads(subprocess.check_output(scan, cwd=tmp_path))["results"] == {}


def test_the_zip_through_the_installer_into_a_clean_profile(plugin_zip, job, tmp_path):
    home = tmp_path / "home"
    used = run_in_qgis(install_and_classify, home, linked=False, archive=str(plugin_zip), job=job)
    assert Path(used).resolve().is_relative_to(home)
    assert_classified(job)


def test_a_git_clone_under_any_name_in_the_plugins_folder(repository, job, tmp_path):
    qgis = QgisProcess(tmp_path / "home", plugin=None, NUMBA_THREADING_LAYER="workqueue")
    subprocess.run(["git", "clone", "-q", repository, qgis.plugins / "HyperBayes-main"], check=True)
    qgis.enable("HyperBayes-main").run("classify", **job, CLASS_FIELD="class_id")
    assert_classified(job)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_installs_the_python_api(source, repository, job, tmp_path):
    wanted = package.build_wheel(tmp_path) if source == "wheel" else f"git+file://{repository}"
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, wanted]
    subprocess.run(pip, check=True)
    installed = {file.relative_to(site / "hyperbayes") for file in site.glob("hyperbayes/**/*.py")}
    assert installed == {file for file in package.shipped_files() if file.suffix == ".py"}
    used = subprocess.check_output(
        [sys.executable, "-c", API_JOB, *job.values()], env={**os.environ, "PYTHONPATH": str(site)}
    )
    assert Path(used.decode().strip()).is_relative_to(site)
    assert_classified(job)
