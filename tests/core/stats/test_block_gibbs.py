from itertools import product

import numpy as np
import pytest

from hyperbayes.core.stats.potts.block_gibbs import Hints, field_marginals
from hyperbayes.core.stats.potts.blocks import LANES, PixelBlocks, mix


@pytest.mark.parametrize("neighbours", [4, 8])
def test_marginals_under_class_priors_are_those_of_exact_enumeration(neighbours):
    copies, beta, priors = 3000, 0.6, np.array([1, 0.3, 0.1], "f4")
    square = np.argwhere(np.ones((2, 2)))
    places = (square + 3 * np.arange(copies)[:, None, None] * (1, 0)).reshape(-1, 2)
    evidence = np.random.default_rng(0).uniform(0.1, 1, (4, 3))
    pairs = [(0, 1), (0, 2), (1, 3), (2, 3), (0, 3), (1, 2)][: 4 if neighbours == 4 else 6]
    exact = np.zeros((4, 3))
    for labels in product(range(3), repeat=4):
        agreeing = sum(labels[one] == labels[other] for one, other in pairs)
        weight = np.prod((evidence * priors)[range(4), labels]) * np.exp(beta * agreeing)
        exact[range(4), labels] += weight
    sites = PixelBlocks.at(*places.T, seed=0, neighbours=neighbours)
    hints = Hints.absent(sites, 3)._replace(priors=priors)
    found = field_marginals(sites.planes(np.tile(evidence, (copies, 1))), sites, hints, beta)
    marginals = sites.values(found).reshape(copies, 4, 3).mean(axis=0)
    assert marginals == pytest.approx(exact / exact.sum(axis=1, keepdims=True), abs=0.01)


def test_mixing_planes_is_a_matrix_product_in_every_block():
    generator = np.random.default_rng(0)
    weights, planes = generator.random((5, 3)).T, generator.random((4, 5, LANES), np.float32)
    np.testing.assert_allclose(mix(weights, planes), weights @ planes, rtol=1e-5)
