import numpy as np
import pytest
from scipy.ndimage import convolve
from scipy.spatial.distance import cdist

from hyperbayes.core.methods.classification.additions import texture
from hyperbayes.core.methods.classification.additions.confidence import (
    ConfidenceCues,
    accuracy_interval,
)
from hyperbayes.core.methods.classification.additions.features import (
    SURVEYED,
    fit_feature_space,
)
from hyperbayes.core.methods.classification.additions.novelty import strangeness
from hyperbayes.core.methods.classification.additions.second_round import feature_trust
from hyperbayes.core.methods.classification.additions.whitening import class_whitening
from hyperbayes.core.methods.classification.paper.kernels import LandmarkMetric
from hyperbayes.core.methods.classification.sample import LabelledPixels, TrainingSample


def test_the_texture_is_local_means_and_log_variances():
    planes = np.random.default_rng(0).normal(size=(2, 15, 15)).astype(np.float32)
    scales = np.array([[1, 1, 1, 1, 2, 2], [0, 0, 0, 0, 0.1, 0.1]], np.float32)
    found = texture.described(planes, np.ones((15, 15), bool), scales)[:, 7, 7]
    spaced = np.zeros((15, 15))
    spaced[5:10:2, 5:10:2] = 1 / 9
    wide = convolve(spaced, np.ones((3, 3)) / 9)
    means = (planes * wide).sum(axis=(1, 2))
    variances = (planes**2 * wide).sum(axis=(1, 2)) - means**2
    near = planes[:, 6:9, 6:9].mean(axis=(1, 2))
    assert found == pytest.approx([*near, *means, *2 * np.log(variances + 0.1)], abs=1e-4)


def test_what_differs_between_areas_of_a_class_counts_least():
    generator = np.random.default_rng(0)
    features = np.repeat(np.arange(200), 10)
    points = np.column_stack(
        [generator.normal(size=200)[features], generator.normal(size=2000), features % 2]
    )
    between, within, class_only = np.linalg.norm(
        class_whitening(points, features, features % 2), axis=1
    )
    assert between < 0.8 * within < 0.8 * class_only


def test_a_whitened_metric_measures_between_whitened_points():
    generator = np.random.default_rng(0)
    shapes = (30, 4), (7, 4), (4, 4)
    landmarks, points, matrix = (generator.normal(size=s).astype(np.float32) for s in shapes)
    unit = cdist(landmarks @ matrix, landmarks @ matrix, "sqeuclidean").mean()
    exact = cdist(landmarks @ matrix, points @ matrix, "sqeuclidean") / unit
    distances = LandmarkMetric(landmarks, matrix).distances(points)
    assert distances == pytest.approx(exact, abs=1e-4)
    outward = np.square((points - landmarks.mean(axis=0)) @ matrix).sum(axis=1) / unit + 0.1
    found = strangeness(distances.min(axis=0), distances.mean(axis=0))
    assert found == pytest.approx(np.log(exact.min(axis=0) / outward**0.5), abs=1e-2)


def test_only_an_area_that_others_outvote_counts_for_less():
    labels = np.array([0, 0, 0, 1, 1])
    pixels = LabelledPixels(np.zeros((5, 2)), np.arange(5), labels)
    sample = TrainingSample(pixels, np.arange(5), None, {}, None)
    first_class = np.array([0.95, 0.6, 0.001, 0.05, 0.999])
    trust = feature_trust(sample, np.arange(5), np.column_stack([first_class, 1 - first_class]))
    assert trust == pytest.approx([1, 0.98, 0.03, 1, 1], abs=0.01)


def test_an_extra_layer_is_not_damped_and_does_not_damp():
    generator, valid = np.random.default_rng(0), np.ones((20, 20), bool)
    values = generator.uniform(0.1, 0.5, (20, 20, 6)).astype(np.float32)
    space = fit_feature_space([(values, valid)], extras=1)
    view = SURVEYED[1]._replace(level=0)
    plain, brighter, higher = (
        space.describe(values * np.float32(factors), valid, [view])[view]
        for factors in ([1] * 6, [2] * 5 + [1], [1] * 5 + [50])
    )
    assert brighter[..., 0] == pytest.approx(plain[..., 0], abs=1e-5)
    assert higher[..., 1:] == pytest.approx(plain[..., 1:], abs=1e-5)
    assert plain[..., 0].var() / plain.var(axis=(0, 1)).sum() == pytest.approx(0.25, abs=0.01)


def test_points_keep_their_held_out_temperature_and_more_areas_narrow_the_interval():
    assert ConfidenceCues.of(0.8, 50, -3.0, 1.0, np.inf).sharpness(0.7, 2.0, 0.4) == pytest.approx(
        0.7
    )
    (low, high), (lower, higher) = accuracy_interval(0.8, 100), accuracy_interval(0.8, 10)
    assert 0 < lower < low < 0.8 < high < higher < 1
