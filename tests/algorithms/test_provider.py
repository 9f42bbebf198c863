import subprocess
import sys

import pytest
from qgis.core import QgsApplication

from hyperbayes.scripts import reference
from hyperbayes.scripts.qgis_process import ROOT, QgisProcess
from hyperbayes.tests.support.files import read_raster
from hyperbayes.tests.support.scenes import stripes

LOAD = """
import sys
from hyperbayes.scripts.headless import start_qgis
with start_qgis():
    print([name for name in ("numba", "hyperbayes.core.stats") if name in sys.modules])
"""


def own_algorithms():
    return [algorithm for algorithm in reference.algorithms() if algorithm.groupId() != "workflows"]


def test_every_algorithm_has_help_and_its_own_icon(qapp):
    pictures = set()
    for algorithm in own_algorithms():
        assert len(algorithm.shortHelpString()) > 100, algorithm.name()
        picture = algorithm.icon().pixmap(24, 24).toImage()
        assert not picture.isNull(), algorithm.name()
        pictures.add(picture.constBits().asstring(picture.sizeInBytes()))
    assert len(pictures) == len(own_algorithms()) == 22


def test_loading_the_plugin_imports_no_kernel():
    assert subprocess.check_output([sys.executable, "-c", LOAD], text=True).strip() == "[]"


@pytest.mark.parametrize("page", reference.PAGES)
def test_the_generated_reference_is_current(qapp, page):
    written = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert written == reference.PAGES[page](), "run `make reference`"


def test_the_ready_models_are_in_the_toolbox(qapp):
    for name in ("classifyandassess", "extractandunmix", "tabletomaps"):
        model = QgsApplication.processingRegistry().algorithmById(f"hyperbayes:{name}")
        assert model.canExecute()[0] and model.validate()[0]
        assert model.destinationParameterDefinitions()


def test_one_definition_runs_row_after_row_as_in_batch_mode(toolbox, tmp_path):
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("hyperbayes:unmix")
    for materials in (2, 4):
        scene, output = stripes(materials=materials), str(tmp_path / f"a{materials}.tif")
        row = {
            "INPUT": str(scene.write_cube(tmp_path / f"cube{materials}.tif")),
            "ENDMEMBERS": str(scene.write_library(tmp_path / f"library{materials}.csv")),
            "ABUNDANCE": output,
        }
        assert algorithm.run(row, toolbox.context, toolbox.log)[1]
        assert abs(read_raster(output) - scene.abundances).max() < 0.05


def test_a_plain_call_prints_no_traceback(tmp_path):
    qgis = QgisProcess(tmp_path).enable()
    (tmp_path / "notes.tif").write_text("not an image")
    with pytest.raises(RuntimeError, match="Cannot open") as refusal:
        qgis.run("segment", INPUT=tmp_path / "notes.tif", OUTPUT=tmp_path / "segments.tif")
    assert "Traceback" not in str(refusal.value)
