from dataclasses import replace

import numpy as np
import pytest

from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.runtime.windows import Window
from hyperbayes.core.workflows.interactive import preview
from hyperbayes.core.workflows.interactive.memory import remembering
from hyperbayes.tests.support.scenes import stripes


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder, scene = tmp_path_factory.mktemp("preview"), stripes(rows=151, cols=301, noise=0.1)
    scene.values[140:, :30] = np.nan
    scene.labels[140:, :30] = 0
    cube = remembering(open_cube(scene.write_cube(folder / "cube.tif")))
    return scene, preview.Previewer(cube), read_areas(scene.write_training(folder / "areas.gpkg"))


def test_a_view_is_classified_as_in_the_whole_scene(case):
    scene, previewer, areas = case
    whole = previewer.preview(areas, "class_id", Window(0, 0, 151, 301), SILENT)
    assert (whole.classes + 1 == scene.labels).mean() > 0.97
    assert np.array_equal(whole.classes < 0, scene.labels == 0)
    part = previewer.preview(areas, "class_id", Window(60, 170, 91, 120), SILENT)
    assert np.allclose(part.uncertainty[15:, 15:-15], whole.uncertainty[75:, 185:275], atol=1e-3)


def test_an_edit_changes_the_answer(case):
    _, previewer, areas = case
    view = Window(0, 220, 50, 50)
    assert (previewer.preview(areas, "class_id", view, SILENT).classes == 2).mean() > 0.97
    fewer = previewer.preview(replace(areas, features=areas.features[:4]), "class_id", view, SILENT)
    assert fewer.legend.values == (1, 2)
    assert fewer.classes.max() < 2
    assert fewer.novel.mean() > 0.5


def test_a_wide_view_is_thinned(case, monkeypatch):
    scene, previewer, areas = case
    monkeypatch.setattr(preview, "MOST_PIXELS", 6000)
    found = previewer.preview(areas, "class_id", Window(1, 4, 150, 297), SILENT)
    assert (found.step, found.window, found.classes.shape) == (3, Window(0, 3, 151, 298), (51, 100))
    assert (found.classes + 1 == scene.labels[::3, 3::3]).mean() > 0.95
