import itertools

import numpy as np
import pytest
from scipy.special import softmax

from hyperbayes.core.stats.potts import sweeps as potts
from hyperbayes.core.stats.potts.lattice import COLOURS, Lattice, neighbour_sums
from hyperbayes.core.stats.potts.mean_field import MeanField, mean_field

VALID = np.array([[True, True, True], [True, False, True]])
WEIGHTS = np.random.default_rng(0).normal(size=(2, 3, 3))


def enumerate_field(beta, neighbours):
    """Every labelling of the valid pixels, with its exact probability."""
    places = np.argwhere(VALID)
    reach = 1 if neighbours == 4 else 2
    pairs = [
        (a, b)
        for a, b in itertools.combinations(range(len(places)), 2)
        if ((places[a] - places[b]) ** 2).sum() <= reach
    ]
    states = np.array(list(itertools.product(range(3), repeat=len(places))))
    energy = WEIGHTS[VALID][np.arange(len(places)), states].sum(axis=1)
    energy += beta * sum(states[:, a] == states[:, b] for a, b in pairs)
    return states, softmax(energy)


@pytest.mark.parametrize("neighbours", [4, 8])
@pytest.mark.parametrize("sweep", [potts.gibbs_sweep, potts.metropolis_sweep])
def test_samplers_agree_with_exact_enumeration(sweep, neighbours):
    # Copies of the lattice, parted by nodata, are independent chains.
    copies = 40_000
    valid = np.tile(np.pad(VALID, ((0, 1), (0, 0))), (copies, 1))
    weights = np.tile(np.pad(WEIGHTS, ((0, 1), (0, 0), (0, 0))), (copies, 1, 1)).astype("f4")
    labels = potts.best_labels(weights, valid)
    for iteration in range(60):
        sweep(labels, weights, Lattice(valid, (0, 0), neighbours), 0.7, (1, 0, iteration))
    codes = labels[valid].reshape(copies, -1) @ 3 ** np.arange(5)[::-1]
    expected = copies * enumerate_field(0.7, neighbours)[1]
    counts = np.bincount(codes, minlength=len(expected))
    assert np.abs((counts - expected) / np.sqrt(expected + 2)).max() < 4


@pytest.mark.parametrize("neighbours", [4, 8])
def test_mean_field_reaches_its_fixed_point(neighbours):
    marginals = mean_field(WEIGHTS, Lattice(VALID, (0, 0), neighbours), 0.5, 60)
    expected = softmax(WEIGHTS + 0.5 * neighbour_sums(marginals, neighbours), axis=2)
    np.testing.assert_allclose(marginals[VALID], expected[VALID], atol=1e-5)
    assert not marginals[~VALID].any()


def test_annealing_finds_the_most_probable_labelling():
    states, probabilities = enumerate_field(0.7, 8)
    labels = potts.annealed_metropolis(WEIGHTS, Lattice(VALID), 0.7, 500, seed=0)
    assert labels[VALID].tolist() == states[probabilities.argmax()].tolist()


def test_a_window_agrees_with_the_whole_away_from_its_edge():
    weights = np.random.default_rng(1).normal(size=(40, 50, 4))
    valid = np.ones((40, 50), bool)
    whole = mean_field(weights, Lattice(valid), 0.6, 3)
    part = mean_field(weights[5:, 7:], Lattice(valid[5:, 7:], (5, 7)), 0.6, 3)
    assert np.array_equal(whole[17:, 19:], part[12:, 12:])


@pytest.mark.parametrize("shape", [(45, 150), (700, 5), (1, 1)])
@pytest.mark.parametrize("neighbours", [4, 8])
def test_overlapping_passes_give_what_one_colour_after_another_would(shape, neighbours):
    generator = np.random.default_rng(2)
    weights, valid = generator.normal(size=(*shape, 5)), generator.random(shape) < 0.9
    lattice, sharpness = Lattice(valid, (3, 6), neighbours), generator.uniform(0.5, 2, shape)
    rows, cols = np.indices(shape) + np.reshape(lattice.origin, (2, 1, 1))
    expected = softmax(weights, axis=2) * valid[..., None]
    for row, col in [*COLOURS] * 3:
        own = valid & (rows % 2 == row) & (cols % 2 == col)
        expected[own] = softmax(weights + 0.4 * neighbour_sums(expected, neighbours), axis=2)[own]
    np.testing.assert_allclose(mean_field(weights, lattice, 0.4, 3), expected, atol=1e-5)
    scores = sharpness[..., None] * (weights + 0.4 * neighbour_sums(expected, neighbours))
    shares, labels, highest = MeanField(weights, lattice, 0.4, 3).decide(sharpness)
    np.testing.assert_allclose(shares[valid], softmax(scores, axis=2)[valid], atol=1e-5)
    assert np.array_equal(labels[valid], scores.argmax(axis=2)[valid])
    assert np.array_equal(highest[valid], shares.max(axis=2)[valid])
