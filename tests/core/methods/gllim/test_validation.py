import numpy as np
import pytest

from hyperbayes.core.methods.gllim.additions.basis import band_noise
from hyperbayes.core.methods.gllim.additions.neighbours import learn_pooling
from hyperbayes.core.methods.gllim.additions.stacking import stack
from hyperbayes.core.stats.folds.rows import Units, row_folds, spatial_units, table_units
from hyperbayes.tests.support import canopies


def parted(groups, units):
    """How many of `groups` lie on both sides of some fold."""
    folds = row_folds(units)[0].folds
    return sum(len(np.intersect1d(groups[f.used], groups[f.held_out])) for f in folds)


@pytest.mark.parametrize("rows", [10, 137, 2500, 100_000])
def test_folds_test_each_row_at_most_once_and_never_train_on_it(rows):
    units = Units(np.arange(rows), "rows")
    split, blocks = row_folds(units)
    tested = np.concatenate([np.flatnonzero(fold.held_out) for fold in split.folds])
    assert min(rows, 1500) <= len(tested) == len(set(tested))
    assert parted(blocks, units) == 0


def test_repeated_measurements_in_any_order_stay_together():
    samples = np.random.default_rng(0).permutation(np.arange(200) // 4)
    assert parted(samples, table_units(canopies.draw_parameters(50)[samples])) == 0


def test_a_shuffled_series_is_held_out_by_day():
    minutes = np.random.default_rng(0).permutation(np.arange(300))
    times = np.datetime64("2024-05-01T10:00") + minutes % 50 + 1440 * (minutes // 50)
    assert parted(minutes // 50, table_units(np.sin(minutes / 20)[:, None], times)) == 0


def test_a_rising_target_does_not_make_a_dated_series_a_random_sample():
    minutes = np.arange(300)
    times = np.datetime64("2024-05-01T10:00") + minutes % 50 + 1440 * (minutes // 50)
    units = table_units(np.column_stack([np.sin(minutes / 20), minutes]), times)
    assert parted(minutes // 50, units) == 0
    assert "whole days" in row_folds(units)[0].description


def test_rows_that_are_dealt_at_random_are_described_so():
    times = np.datetime64("2024-05-01") + np.arange(200)
    description = row_folds(table_units(canopies.draw_parameters(200), times))[0].description
    assert "at random" in description and "time" not in description


def test_a_table_sorted_by_its_target_is_not_taken_for_a_series():
    folds = row_folds(table_units(np.linspace(0, 1, 200)[:, None]))[0].folds
    assert all(np.ptp(np.flatnonzero(fold.held_out)) > 100 for fold in folds)


def test_spatial_folds_are_compact_and_keep_features_whole():
    places = np.argwhere(np.ones((40, 40)))
    features = places // 4 @ (10, 1)
    units = spatial_units(places, features, "areas")
    assert parted(features, units) == 0
    areas = [
        np.prod(np.ptp(places[fold.held_out], axis=0) + 1) for fold in row_folds(units)[0].folds
    ]
    assert np.median(areas) < 40 * 40 / 3


def test_stacking_weighs_each_target_and_calibrates_the_intervals():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(3000, 2))
    errors = np.array([[0.1, 1.0], [1.0, 0.1], [2.0, 2.0]])[:, None]
    means = truth + errors * rng.normal(size=(3, 3000, 2))
    result = stack(truth, means, np.broadcast_to(errors**2 / 25, means.shape), np.arange(3000) % 10)
    np.testing.assert_allclose(result.weights, [[1, 0], [0, 1], [0, 0]], atol=0.02)
    np.testing.assert_allclose(result.held_out.coverage(), 0.95, atol=0.01)


def test_choosing_among_many_worthless_candidates_does_not_flatter_the_figure():
    rng = np.random.default_rng(0)
    truth, means = rng.normal(size=(40, 1)), rng.normal(size=(500, 40, 1))
    result = stack(truth, means, np.ones(means.shape), np.arange(40) % 10)
    flattered = canopies.nrmse(np.einsum("ct,cnt->nt", result.weights, means), truth)
    assert flattered < 0.75 < 0.9 < result.held_out.nrmse


def test_band_noise_ignores_a_few_wild_spectra():
    spectra = canopies.spectra_of(canopies.draw_parameters(3000), noise=0.01)
    spectra[::12] = np.random.default_rng(0).random(spectra[::12].shape)
    assert np.sqrt(np.median(band_noise(spectra))) == pytest.approx(0.01, rel=0.1)


@pytest.mark.parametrize(("side", "least", "most"), [(50, 0.1, 0.35), (1, 0.9, 1.05)])
def test_pooling_removes_the_noise_that_it_claims_and_only_where_neighbours_agree(
    side, least, most
):
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(200 // side, 200 // side, 2)).repeat(side, 0).repeat(side, 1)
    signal, valid = signal.reshape(-1, 2), np.ones((200, 200), bool)
    noisy = (signal + rng.normal(size=signal.shape)).astype("f4")
    pooling = learn_pooling(noisy, valid, np.eye(2))
    left = (pooling.apply(noisy, valid) - signal).var(axis=0)
    assert least < left.min() <= left.max() < most
    np.testing.assert_allclose(left, np.diag(pooling.remaining), rtol=0.25)
