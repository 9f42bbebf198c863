import numba
import numpy as np
import pytest
from scipy import stats

from hyperbayes.core.stats import draws

COUNT = 1_000_000


@numba.njit
def sample(draw, arguments):
    values = np.empty(COUNT)
    for index in range(COUNT):
        values[index] = draw(draws.keyed(1, 0, 0, index // 500, index % 500), *arguments)[0]
    return values


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-3


def test_neighbouring_keys_give_independent_uniforms():
    values = sample(draws.uniform, ())
    assert follows(values, stats.uniform)
    for lag in (1, 500):
        assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 0.01


def test_normal_with_its_tails():
    values = sample(draws.normal, ())
    assert follows(values, stats.norm)
    assert (np.abs(values) > 3.66).sum() == pytest.approx(2 * COUNT * stats.norm.sf(3.66), abs=50)


@pytest.mark.parametrize(
    "bounds",
    [(-np.inf, np.inf), (-1, np.inf), (0.2, 3), (-0.3, 0.6), (6, np.inf), (-9, -8.9), (-5, -1)],
)
def test_truncated_normal(bounds):
    values = sample(draws.truncated_normal, tuple(map(float, bounds)))
    at_low, at_high = stats.norm.sf(bounds) if bounds[0] > 0 else stats.norm.cdf(bounds)
    share = stats.norm.sf(values) if bounds[0] > 0 else stats.norm.cdf(values)
    assert follows((share - at_low) / (at_high - at_low), stats.uniform)


@pytest.mark.parametrize("shape", [0.1, 1.0, 7.5])
def test_gamma(shape):
    assert follows(sample(draws.gamma, (shape,)), stats.gamma(shape))


def test_a_block_of_uniforms_continues_each_pixels_stream():
    states = np.array([draws.keyed(1, 0, 0, 0, col) for col in range(5)], np.uint64)
    values, advanced = np.empty((3, 5)), states.copy()
    draws.fill_uniforms(advanced, values)
    for col, state in enumerate(states):
        for row in range(3):
            value, state = draws.uniform(np.uint64(state))
            assert values[row, col] == value
        assert advanced[col] == np.uint64(state)
