import numpy as np
import pytest

from hyperbayes.core.methods.classification.additions.context import fit_guides, smoothed
from hyperbayes.core.methods.classification.settings import CONTEXT_LEVELS


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize("shape", [(9, 11), (1, 3)])
def test_the_average_follows_its_definition(level, shape):
    generator = np.random.default_rng(level)
    planes, valid = generator.normal(size=(3, *shape)).astype("f"), generator.random(shape) < 0.8
    guide, step = np.array([0.5, 0.2], np.float32), 2 ** (level - 1)
    found = smoothed(planes, valid, level, guide)
    places = np.argwhere(valid)
    for row, col in places:
        taps = places[np.isin(places - (row, col), (-step, 0, step)).all(axis=1)]
        values = planes[:, taps[:, 0], taps[:, 1]]
        weights = np.exp(-guide @ (values - planes[:, row, col, None])[:2] ** 2)
        assert found[:, row, col] == pytest.approx(values @ weights / weights.sum(), abs=1e-5)


def test_noise_falls_while_a_one_pixel_road_stays():
    road = np.zeros((8, 50, 60), np.float32)
    road[:, :, 30] = 1
    planes = road + np.random.default_rng(0).normal(0, 0.1, road.shape).astype("f")
    valid = np.ones(road.shape[1:], bool)
    guides = fit_guides([(planes, valid)], np.ones(8, np.float32))
    for level in range(1, CONTEXT_LEVELS + 1):
        planes = smoothed(planes, valid, level, guides[level - 1])
    assert (planes - road).std() < 0.02
    assert planes[:, :, 30].mean() == pytest.approx(1, abs=0.02)
