import numpy as np
import pytest
from hypothesis import given, strategies as st

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.cubes.bands import Bands, describe_numbers, match_bands, parse_selection
from hyperbayes.core.io.cubes.wavelengths import bands_at, spectral_columns, wavelengths_in_names

NAMES = ("one", "other")


def at(centres, widths=None):
    return Bands.all(len(centres), np.array(centres, float), widths)


def test_a_gaussian_response_widens_a_gaussian_feature_as_theory_says():
    fine, centres = np.arange(400.0, 1000), np.linspace(600.3, 800.3, 9)
    weights, covered = match_bands(at(fine), at(centres, np.full(9, 30.0)), NAMES)
    variance = 20**2 + (30 / 2.35482) ** 2
    expected = 20 / np.sqrt(variance) * np.exp(-((centres - 700) ** 2) / (2 * variance))
    assert covered.all()
    np.testing.assert_allclose(weights @ np.exp(-((fine - 700) ** 2) / 800), expected, atol=1e-4)


def test_uneven_sampling_does_not_tilt_a_response():
    fine = np.r_[np.arange(400, 700, 0.5), np.arange(700, 1000, 4.0)]
    weights, _ = match_bands(at(fine), at([700.2], np.array([40.0])), NAMES)
    assert weights @ fine == pytest.approx(700.2, abs=0.3)


def test_nothing_is_covered_across_a_water_gap_or_past_the_ends():
    source = np.r_[np.arange(500, 1340, 10.0), np.arange(1450, 1800, 10.0)]
    _, covered = match_bands(at(source), at([480.3, 503.3, 1333, 1400, 1792, 1810]), NAMES)
    assert covered.tolist() == [False, True, True, False, True, False]


def test_a_finer_grid_with_shared_points_is_interpolated():
    weights, covered = match_bands(at(np.arange(400, 501, 10)), at(np.arange(400, 501, 5)), NAMES)
    assert covered.all()
    np.testing.assert_allclose(weights @ np.arange(400, 501, 10), np.arange(400, 501, 5))


@given(st.lists(st.booleans(), min_size=40, max_size=40).filter(any), st.booleans(), st.booleans())
def test_any_subset_of_a_sensor_is_copied(keep, reverse, with_widths):
    centres = np.r_[400.3 + 9.7 * np.arange(25), 601.1 + 11.3 * np.arange(15)]
    sensor = at(centres, np.full(40, 25.0) if with_widths else None)
    source = at(centres[::-1]) if reverse else sensor
    weights, covered = match_bands(source, sensor.subset(np.array(keep)), NAMES)
    assert covered.all() and np.array_equal(weights @ source.axis, centres[keep])


@given(*[st.lists(st.floats(300, 2600), min_size=1, max_size=30)] * 2)
def test_weights_are_always_an_average(source, target):
    weights, _ = match_bands(at(source), at(target), NAMES)
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(axis=1), 1)


def test_equal_selections_of_unequal_cubes_are_not_taken_for_the_same_bands():
    with pytest.raises(InputError, match="no wavelengths"):
        match_bands(
            Bands.all(103).subset(np.arange(50)), Bands.all(224).subset(np.arange(50)), NAMES
        )


def test_a_selection_mixes_numbers_and_wavelengths():
    bands = at(np.arange(400, 500, 10))
    assert (
        describe_numbers(bands.numbers[parse_selection("1-2; 445-470nm, 9", bands)]) == "1-2, 6-9"
    )


@pytest.mark.parametrize(
    ("names", "columns", "centres"),
    [
        (["id", "trait1", "trait2", "454", "458.5", "462"], [3, 4, 5], [454, 458.5, 462]),
        (["N_g_m2", "C_g_m2", "Wave_500", "wave_501", "WAVE_502"], [2, 3, 4], [500, 501, 502]),
        (["0,45 µm", "0,55 µm", "2,2 µm"], [0, 1, 2], [450, 550, 2200]),
        (["X450.5", "X460.5", "y"], [0, 1], [450.5, 460.5]),
        (["990", "1,000", "1,010"], [0, 1, 2], [990, 1000, 1010]),
        (["B1 (450)", "B2 (460)"], [0, 1], [450, 460]),
        (["cover", "B2", "B3", "B4"], [1, 2, 3], None),
    ],
)
def test_spectral_columns(names, columns, centres):
    found, bands = spectral_columns(names)
    assert found.tolist() == columns
    assert (bands.wavelengths is None) if centres is None else (bands.axis.tolist() == centres)


@pytest.mark.parametrize(
    "names",
    [
        [f"Band {n}" for n in range(120, 160)],
        [f"Layer_{n}" for n in range(5, 40)],
        ["450 nm", "550 nm", "NDVI"],
        [f"Resize (Band {n}:f080611t01)" for n in range(1, 9)],
        ["2019", "2020", "2021"],
    ],
)
def test_other_numbers_in_band_names_are_no_wavelengths(names):
    assert wavelengths_in_names(names) is None


def test_widths_in_the_other_unit_are_converted():
    for centres, widths in (([0.45, 0.55], [9.0, 10]), ([450, 550], [0.009, 0.01])):
        assert bands_at(np.array(centres), None, np.array(widths)).widths.tolist() == [9, 10]
