import pytest

from hyperbayes.scripts import package
from hyperbayes.tests.support.plain_qgis import AVAILABLE, walk_in_plain_qgis
from hyperbayes.tests.ui.tutorial_walk import walk


@pytest.mark.skipif(not AVAILABLE, reason="needs the packages that scripts/setup.sh installs")
def test_the_tutorial_works_by_hand_from_the_zip_in_a_qgis_without_scripts(tmp_path):
    walk_in_plain_qgis(walk, package.build_zip(tmp_path), tmp_path / "home")
