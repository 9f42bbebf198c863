import numpy as np
import pytest
from scipy import stats

from hyperbayes.core.io.areas.training import TrainingPixels
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.interactive.separability import separability


def areas_of(centres, labels, size, spread=1.0):
    """One row of `size` pixels an area, scattered about its centre."""
    features = np.repeat(np.arange(len(centres)), size)
    noise = np.random.default_rng(0).normal(0, spread, (len(features), np.shape(centres)[1]))
    cols = np.tile(np.arange(size), len(centres))
    spectra = np.asarray(centres)[features] + noise
    return TrainingPixels(10 * features, cols, features, np.asarray(labels)[features], spectra)


def test_normal_classes_are_told_apart_at_the_bayes_rate():
    pixels = areas_of([[0], [0], [5], [5], [1], [1]], [0, 0, 1, 1, 2, 2], 5000)
    pairs = separability(pixels, SILENT)
    assert [{pair.first, pair.second} for pair in pairs] == [{0, 2}, {1, 2}, {0, 1}]
    assert [p.told_apart for p in pairs] == pytest.approx(stats.norm.cdf([0.5, 2, 2.5]), abs=0.02)
    assert all(pair.on_new_areas for pair in pairs)


def test_areas_that_differ_as_much_within_a_class_as_between_are_not_told_apart():
    centres = np.random.default_rng(1).normal(size=(8, 40))
    [pair] = separability(areas_of(centres, np.arange(8) % 2, 50, spread=0.05), SILENT)
    assert pair.told_apart < 0.8


@pytest.mark.parametrize("size", [1, 12, 50])
def test_one_class_drawn_twice_is_not_told_apart_with_more_bands_than_pixels(size):
    [pair] = separability(areas_of(np.zeros((2, 200)), [0, 1], size), SILENT)
    assert pair.told_apart < 0.8 and not pair.on_new_areas
