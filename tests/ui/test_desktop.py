import pytest

from hyperbayes.scripts.screenshots import follow_the_tutorial
from hyperbayes.tests.support.desktop import AVAILABLE, run_in_qgis
from hyperbayes.tests.ui.scenarios import a_day_of_training, rough_handling

pytestmark = pytest.mark.skipif(not AVAILABLE, reason="needs qgis, xvfb-run and xdotool")


def test_draw_grow_undo_classify_save_reopen_and_reload(tmp_path):
    run_in_qgis(a_day_of_training, tmp_path)


def test_foreign_layers_and_rough_handling(tmp_path):
    run_in_qgis(rough_handling, tmp_path)


@pytest.mark.slow
def test_the_tutorial_can_be_followed(tmp_path):
    assert run_in_qgis(follow_the_tutorial, tmp_path, "Night Mapping") > 0.9
