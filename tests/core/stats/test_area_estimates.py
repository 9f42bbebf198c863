import numpy as np
import pytest

from hyperbayes.core.stats import metrics
from hyperbayes.core.stats.area_estimates import Z_95, stratified_estimates


def test_the_worked_example_of_olofsson_2014():
    confusion = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
    result = stratified_estimates(confusion, 0.09 * np.array([2e5, 1.5e5, 3.2e6, 6.45e6]))
    np.testing.assert_allclose(result.areas.value, [21_158, 11_686, 285_770, 581_386], atol=1)
    np.testing.assert_allclose(Z_95 * result.areas.error, [6_158, 3_756, 15_510, 16_282], atol=1)
    np.testing.assert_allclose(result.users.value, [0.88, 0.73, 0.93, 0.96], atol=0.005)
    np.testing.assert_allclose(result.producers.value, [0.75, 0.85, 0.93, 0.96], atol=0.005)
    assert result.overall.value == pytest.approx(0.95, abs=0.005)


def test_standard_errors_match_the_spread_of_repeated_samples():
    generator = np.random.default_rng(0)
    truth = np.array([[0.8, 0.15, 0.05], [0.1, 0.7, 0.2], [0.05, 0.1, 0.85]])
    results = [
        stratified_estimates(generator.multinomial(200, truth), np.array([1.0, 3.0, 6.0]))
        for _ in range(2000)
    ]
    for name in ("overall", "users", "producers", "areas"):
        spread = np.std([getattr(result, name).value for result in results], axis=0)
        stated = np.mean([getattr(result, name).error for result in results], axis=0)
        np.testing.assert_allclose(stated, spread, rtol=0.06)


def test_kappa_agrees_with_scikit_learn():
    from sklearn.metrics import cohen_kappa_score

    mapped, noise = np.random.default_rng(0).integers(0, 5, (2, 300))
    reference = np.where(noise < 3, mapped, noise + 1)
    confusion = metrics.confusion_matrix(mapped, reference)
    assert metrics.kappa(confusion) == pytest.approx(cohen_kappa_score(mapped, reference))
