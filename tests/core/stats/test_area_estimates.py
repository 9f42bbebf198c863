import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.stats import binomtest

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


@pytest.mark.parametrize("right", [0, 1, 17, 50])
def test_the_interval_of_one_stratum_is_wilsons(right):
    confusion = np.array([[right, 50 - right], [3, 40]])
    low, high = stratified_estimates(confusion, np.array([2.0, 5.0])).users.interval
    wilson = binomtest(right, 50).proportion_ci(method="wilson")
    assert (low[0], high[0]) == pytest.approx(wilson, abs=1e-5)


def pearson_at_best_fit(hits, sizes, second_share):
    """Of the likeliest two proportions, the second a function of the first."""

    def proportions(first):
        return np.clip([first, second_share(first)], 1e-13, 1 - 1e-13)

    def misfit(first):
        outside = abs(proportions(first)[1] - second_share(first))
        p = proportions(first)
        return 1e9 * outside - np.sum(hits * np.log(p) + (sizes - hits) * np.log1p(-p))

    p = proportions(minimize_scalar(misfit, bounds=(0, 1), method="bounded").x)
    return np.sum((hits - sizes * p) ** 2 / (sizes * p * (1 - p)))


@pytest.mark.parametrize("omitted", [0, 4])
def test_the_score_test_just_rejects_the_limits_of_an_area_and_of_a_ratio(omitted):
    hits, sizes = np.array([41, omitted]), np.array([50, 200])
    result = stratified_estimates(np.column_stack([hits, sizes - hits]), np.array([1.0, 20.0]))
    area, found = result.areas.interval[1][0], result.producers.interval[0][0]
    for second in (lambda p: (area - p) / 20, lambda p: p * (1 / found - 1) / 20):
        assert pearson_at_best_fit(hits, sizes, second) == pytest.approx(Z_95**2, rel=1e-3)


def test_a_census_has_no_interval_and_an_unsampled_class_no_accuracy():
    confusion = np.array([[8, 2, 0], [1, 9, 0], [0, 0, 0]])
    result = stratified_estimates(confusion, np.ones(3), pixels=np.array([10, 10, 10]))
    for estimate in (result.overall, result.users, result.producers, result.areas):
        np.testing.assert_allclose(estimate.interval, [estimate.value] * 2)
    assert np.isnan(result.users.value[2])
