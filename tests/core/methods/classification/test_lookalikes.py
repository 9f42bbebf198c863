import itertools

import numpy as np
import pytest

from hyperbayes.core.methods.classification.additions import lookalikes
from hyperbayes.core.runtime.progress import SILENT


def log_odds(views, drawn, places=None, seed=0):
    """For point features, scattered at random unless `places` are given."""
    if places is None:
        places = np.random.default_rng(1).integers(0, 500, (len(drawn), 2))
    features = np.arange(len(drawn))
    return lookalikes.lookalike_log_odds(views, places, features, np.array(drawn), seed, SILENT)


def clusters(truth, spread=0.2):
    generator = np.random.default_rng(0)
    centres = generator.normal(size=(max(truth) + 1, 12))
    return centres[truth] + generator.normal(0, spread, (len(truth), 12))


def with_a_tenth_wrong(count, classes):
    truth = np.arange(count) % classes
    wrong = np.random.default_rng(2).permutation(count) < count // 10
    return truth, np.where(wrong, (truth + 1) % classes, truth), wrong


def test_the_sampler_reaches_the_stationary_law_of_its_updates(monkeypatch):
    likeness, drawn = np.array([[0, 5, 900], [5, 0, 60], [900, 60, 0.0]]), np.array([0, 0, 1])
    states = list(itertools.product(range(3), repeat=3))
    moves = np.zeros((3, 27, 27))
    for (number, state), index in itertools.product(enumerate(states), range(3)):
        others = np.delete(state, index)
        sums = np.bincount(others, np.delete(likeness[index], index), 3)
        chances = lookalikes._pulls(sums, np.bincount(others, minlength=3))
        chances *= np.where(np.arange(3) == drawn[index], 0.9, 0.1)
        for label, chance in enumerate(chances / chances.sum()):
            moves[index, number, states.index((*state[:index], label, *state[index + 1 :]))] = (
                chance
            )
    sweep = np.mean([a @ b @ c for a, b, c in itertools.permutations(moves)], axis=0)
    exact = np.tensordot(np.linalg.matrix_power(sweep, 500)[0], np.eye(3)[np.array(states)], 1)
    monkeypatch.setattr(lookalikes, "_MOST_SWEEPS", 3000)
    found = lookalikes._sample_classes(likeness, drawn, np.random.default_rng(0), SILENT)
    np.testing.assert_allclose(found, exact, atol=0.04)


def test_an_intruder_does_not_make_a_class_s_only_example_suspect():
    found = log_odds([clusters([0] * 6 + [1] * 6 + [2])], [2] + [0] * 5 + [1] * 6 + [2])
    assert np.flatnonzero(found > 0).tolist() == [0]


def test_a_view_that_says_nothing_of_the_classes_is_ignored():
    truth, drawn, wrong = with_a_tenth_wrong(200, 4)
    noise = np.random.default_rng(3).normal(size=(3, 200, 2))
    found = log_odds([clusters(truth, 0.5), *noise], drawn)
    assert found[wrong].min() > found[~wrong].max()


def test_places_decide_where_spectra_cannot():
    truth, drawn, wrong = with_a_tenth_wrong(90, 3)
    places = np.column_stack([200 * truth, np.arange(90) // 3])
    found = log_odds([np.ones((90, 4))], drawn, places)
    assert found[wrong].min() > found[~wrong].max()


def test_features_beyond_the_references_are_judged_too(monkeypatch):
    monkeypatch.setattr(lookalikes, "_REFERENCES", 100)
    truth, drawn, wrong = with_a_tenth_wrong(1200, 5)
    found = log_odds([clusters(truth)], drawn)
    assert found[wrong].min() > found[~wrong].max()


@pytest.mark.parametrize("drawn", [[0, 1], [0, 0, 0, 1, 1, 1]])
def test_identical_features_accuse_nobody(drawn):
    found = log_odds([np.ones((len(drawn), 3))], drawn, np.zeros((len(drawn), 2)))
    assert (found < 0).all()


def test_a_seed_gives_one_answer():
    truth, drawn, _ = with_a_tenth_wrong(30, 3)
    np.testing.assert_array_equal(*(log_odds([clusters(truth, 1)], drawn, seed=4) for _ in "ab"))
