import numpy as np
import pytest

from hyperbayes.core.stats.potts import sweeps as potts
from hyperbayes.core.stats.potts.estimation import (
    MAX_BETA,
    PottsParameters,
    estimate_beta,
    estimate_field,
)
from hyperbayes.core.stats.potts.lattice import Lattice

ALPHA = np.array([0.3, 0.0, -0.3])


def drawn_field(beta, alpha, neighbours, valid):
    labels = np.where(valid, 0, -1).astype(np.int32)
    weights = np.broadcast_to(alpha, (*valid.shape, len(alpha)))
    for sweep in range(60):
        potts.gibbs_sweep(labels, weights, Lattice(valid, (0, 0), neighbours), beta, (1, 0, sweep))
    return (labels[..., None] == np.arange(len(alpha))).astype(np.float32)


@pytest.mark.parametrize(("beta", "neighbours"), [(0.0, 8), (0.3, 8), (0.7, 4)])
def test_beta_of_a_drawn_field_is_recovered_from_patches_with_nodata(beta, neighbours):
    valid = np.random.default_rng(0).random((120, 130)) > 0.1
    field = drawn_field(beta, np.zeros(3), neighbours, valid)
    assert estimate_beta([field[:50], field[50:]], neighbours) == pytest.approx(beta, abs=0.04)


def test_alpha_and_beta_are_recovered_together():
    found = estimate_field([drawn_field(0.25, ALPHA, 8, np.ones((150, 160), bool))], 8)
    assert found.beta == pytest.approx(0.25, abs=0.03)
    np.testing.assert_allclose(found.alpha, ALPHA, atol=0.07)


def test_without_interaction_alpha_is_the_log_of_the_label_shares():
    marginals = np.random.default_rng(0).dirichlet([1, 2, 5], (40, 50))
    found = estimate_field([marginals], 8, PottsParameters(0.0, np.zeros(3)), hold_beta=True)
    shares = np.exp(found.alpha) / np.exp(found.alpha).sum()
    assert found.beta == 0
    np.testing.assert_allclose(shares, marginals.mean(axis=(0, 1)), atol=1e-3)


def test_perfect_regions_and_absent_labels_give_finite_parameters():
    marginals = np.zeros((20, 30, 4), np.float32)
    marginals[:, :15, 0] = marginals[:, 15:, 1] = 1
    found = estimate_field([marginals], 8)
    assert 2 < found.beta <= MAX_BETA
    assert np.isfinite(found.alpha).all()
    held = estimate_field([marginals], 8, PottsParameters(500.0, np.zeros(4)), hold_beta=True)
    assert held.beta == 500
    assert np.isfinite(held.alpha).all()
