import numpy as np
import pytest
from scipy.spatial.distance import pdist

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.methods.classification.settings import ClassifierSettings
from hyperbayes.core.workflows.classification.suggestions import suggest_training
from hyperbayes.core.workflows.classification.training import train_classifier
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.sample_scene.writing import create_sample_scene
from hyperbayes.tests.support.files import TRANSFORM, write_vector
from hyperbayes.tests.support.scenes import stripes


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A cube of four stripes, and a model that was not shown the last."""
    folder, scene = tmp_path_factory.mktemp("suggest"), stripes(rows=50, cols=80, materials=4)
    cube = open_cube(scene.write_cube(folder / "cube.tif"))
    areas = read_areas(write_vector(folder / "areas.gpkg", scene.training_features()[:6]))
    return cube, train_classifier(cube, areas, "class_id").model


def test_the_first_place_is_on_the_class_that_was_never_drawn(trained):
    places = suggest_training(*trained, count=8)
    assert places[0].col >= 60
    assert [place.rank for place in places] == list(range(1, 9))
    assert places[0].benefit == max(place.benefit for place in places)
    assert pdist([(place.row, place.col) for place in places]).min() > 5
    assert places[0].x == TRANSFORM[0] + 10 * (places[0].col + 0.5)


def test_tiles_do_not_move_the_places(trained):
    whole, tiled = (suggest_training(*trained, run=run) for run in (Run(), Run(tile_size=32)))
    assert np.array_equal([(p.row, p.col) for p in whole], [(p.row, p.col) for p in tiled])


def test_a_count_of_zero_is_refused(trained):
    with pytest.raises(InputError, match="between 1 and"):
        suggest_training(*trained, count=0)


def test_noisy_water_whose_class_is_clear_is_not_suggested(tmp_path):
    training = create_sample_scene(tmp_path / "scene.tif").training
    cube = open_cube(tmp_path / "scene.tif")
    model = train_classifier(cube, training, "class_id", ClassifierSettings("quick")).model
    places = suggest_training(cube, model, count=10)
    assert min(place.doubt for place in places) > 0.1
    assert len({place.likely for place in places}) > 2
