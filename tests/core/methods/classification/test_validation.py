import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.spatial.distance import cdist

from hyperbayes.core.methods.classification.additions.calibration import (
    HeldOutLabels,
    prior_offsets,
)
from hyperbayes.core.methods.classification.additions.smoothing import try_fields
from hyperbayes.core.methods.classification.paper.field import PottsField
from hyperbayes.core.methods.classification.settings import BETAS
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.folds.spatial import GUARD, spatial_folds
from hyperbayes.core.stats.metrics import softmax


def squares(*entries):
    """Places, features and labels of squares given as (row, col, side, label)."""
    parts = [np.argwhere(np.ones((side, side))) + np.array([r, c]) for r, c, side, _ in entries]
    features = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return np.concatenate(parts), features, np.array([entry[3] for entry in entries])[features]


def folds_of(places, features, labels):
    return spatial_folds(places, features, labels, 6, np.random.default_rng(0)).folds


@given(st.lists(st.tuples(st.integers(1, 6), st.integers(0, 3)), min_size=1, max_size=12))
def test_folds_keep_every_class_and_test_each_pixel_once(shapes):
    entries = [(6 * (i // 4), 6 * (i % 4), *shape) for i, shape in enumerate(shapes)]
    places, features, labels = squares(*entries)
    folds = folds_of(places, features, labels)
    for fold in folds:
        assert set(labels[fold.used]) == set(labels)
        assert not (fold.used & fold.held_out).any()
    tested = sum((fold.held_out for fold in folds), np.zeros(len(labels), int))
    assert np.array_equal(tested, np.bincount(labels)[labels] > 1)


def test_polygons_go_whole_and_a_lone_one_is_cut_with_a_guard():
    places, features, labels = squares((0, 0, 24, 0), *((40, 10 * n, 5, 1) for n in range(4)))
    for fold in folds_of(places, features, labels):
        assert cdist(places[fold.used], places[fold.held_out], "chebyshev").min() > GUARD
        assert set(features[fold.used]) & set(features[fold.held_out]) <= {0}


def test_points_packed_like_a_polygon_are_guarded_like_one():
    places, _, labels = squares((0, 0, 24, 0), (40, 0, 24, 1))
    for fold in folds_of(places, np.arange(len(labels)), labels):
        assert cdist(places[fold.used], places[fold.held_out], "chebyshev").min() > GUARD


def test_pooling_recovers_the_weights_that_made_the_labels():
    generator = np.random.default_rng(0)
    scores, weights = generator.normal(size=(3, 20_000, 4)), np.array([2.0, 0.5, -1.0])
    labels = (np.tensordot(weights[:2], scores[:2], 1) + generator.gumbel(size=(20_000, 4))).argmax(
        1
    )
    scores[2] -= scores[0] + np.eye(4)[labels]  # Misleading, so it must get no weight.
    found, _ = HeldOutLabels(labels, 4, len(labels)).pool(scores, np.ones(3), 1.0)
    assert found == pytest.approx([2.0, 0.5, 0.0], abs=0.06)


def test_flawless_validation_gives_the_confidence_of_the_rule_of_succession():
    labels = np.arange(18) % 3
    scores = 1e4 * np.eye(3)[labels]
    sharpness, _ = HeldOutLabels(labels, 3, 18).sharpness(scores)
    assert softmax(sharpness * scores).max(axis=1) == pytest.approx(19 / 20, abs=0.003)


def test_priors_move_towards_the_scene_within_bounds():
    scores = np.eye(3)[np.repeat([0, 1], [900, 100])]
    assert np.exp(prior_offsets(scores, np.array([1, 50, 49]))) == pytest.approx([4, 0.36, 0.2])


@pytest.mark.parametrize("coherent", [True, False])
def test_a_field_helps_only_where_neighbours_share_a_class(coherent):
    generator = np.random.default_rng(0)
    truth = generator.integers(0, 3, (400, 1, 1) if coherent else (400, 5, 5)) + np.zeros(
        (5, 5), int
    )
    chips = (np.eye(3)[truth] + generator.normal(size=(*truth.shape, 3))).astype(np.float32)
    held_out, fields = HeldOutLabels(truth[:, 2, 2], 3, 400), [PottsField(beta) for beta in BETAS]
    trials = try_fields(chips, np.ones(truth.shape, bool), held_out, fields, True, SILENT)
    assert (min(trials, key=lambda trial: trial.brier).field.beta > 0.2) == coherent
