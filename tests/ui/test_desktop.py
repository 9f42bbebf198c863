import pytest

from hyperbayes.scripts.screenshots import follow_the_tutorial
from hyperbayes.tests.support.desktop import AVAILABLE, run_in_qgis
from hyperbayes.tests.ui.guard_scenarios import editing_a_users_shapefile, from_one_step_to_the_next
from hyperbayes.tests.ui.image_scenarios import an_image_as_it_comes
from hyperbayes.tests.ui.result_scenarios import seeing_results
from hyperbayes.tests.ui.scenarios import a_day_of_training, rough_handling
from hyperbayes.tests.ui.spectra_scenarios import working_with_spectra

pytestmark = pytest.mark.skipif(not AVAILABLE, reason="needs qgis, xvfb-run and xdotool")


def test_draw_grow_undo_classify_save_reopen_and_reload(tmp_path):
    run_in_qgis(a_day_of_training, tmp_path)


def test_foreign_layers_and_rough_handling(tmp_path):
    run_in_qgis(rough_handling, tmp_path)


def test_a_users_shapefile_loses_nothing_and_takes_every_way_of_drawing(tmp_path):
    run_in_qgis(editing_a_users_shapefile, tmp_path)


def test_each_result_flows_to_the_next_step(tmp_path):
    run_in_qgis(from_one_step_to_the_next, tmp_path)


def test_plots_pins_excluded_bands_and_a_large_library(tmp_path):
    run_in_qgis(working_with_spectra, tmp_path)


def test_results_are_seen_cleaned_and_checked(tmp_path):
    run_in_qgis(seeing_results, tmp_path)


def test_raw_counts_a_layers_nodata_and_missing_wavelengths(tmp_path):
    run_in_qgis(an_image_as_it_comes, tmp_path)


@pytest.mark.slow
def test_the_tutorials_pictures_can_be_retaken(tmp_path):
    assert run_in_qgis(follow_the_tutorial, tmp_path, "Night Mapping") > 0.9
