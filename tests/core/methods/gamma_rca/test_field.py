import numpy as np
import pytest
from scipy import stats

from hyperbayes.core.methods.gamma_rca.paper.field import GammaField

VALID = np.array([[1, 1, 1, 0], [1, 0, 1, 1], [1, 1, 1, 1]], bool)
ROWS, COLS = np.nonzero(VALID)
CONTEXT_LEVELS = np.random.default_rng(0).lognormal(size=len(ROWS))
# Which of the 4 × 5 corners each pixel touches, without the corner that only nodata has.
TOUCHES = np.array(
    [
        [row - r in (0, 1) and col - c in (0, 1) for row in range(4) for col in range(5)]
        for r, c in zip(ROWS, COLS)
    ]
)[:, np.arange(20) != 4]


def test_corners_follow_their_conditional_at_borders_and_beside_nodata():
    field, smoothness = GammaField(ROWS + 1000, COLS + 70_000), 1.5
    draws = np.array([field.draw_corners(CONTEXT_LEVELS, smoothness, (0, n)) for n in range(3000)])
    shapes, rates = smoothness / 4 * TOUCHES.sum(axis=0), smoothness / 4 / CONTEXT_LEVELS @ TOUCHES
    assert stats.kstest(stats.gamma.cdf(draws * rates, shapes).ravel(), "uniform").pvalue > 1e-3
    np.testing.assert_allclose(field.expected_corners(CONTEXT_LEVELS), shapes / rates)


def test_support_and_roughness_are_means_over_edges():
    field, corners = GammaField(ROWS, COLS), np.random.default_rng(1).lognormal(size=19)
    np.testing.assert_allclose(field.support(corners), TOUCHES @ corners / 4)
    ratios = (corners / CONTEXT_LEVELS[:, None])[TOUCHES]
    assert field.roughness(CONTEXT_LEVELS, corners) == pytest.approx(
        np.mean(ratios - np.log(ratios) - 1)
    )
