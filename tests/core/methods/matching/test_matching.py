"""Library matching against plain formulas."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from hyperbayes.core.errors import InputError
from hyperbayes.core.methods.matching.continuum import band_depths
from hyperbayes.core.methods.matching.fit import References, fit
from hyperbayes.core.methods.matching.settings import MatchingSettings
from hyperbayes.core.runtime.windows import Tile, Window
from hyperbayes.core.stats.metrics import spectral_angles

AXIS = np.linspace(400, 2400, 120)


def dip(centre, depth=0.3, width=40):
    return 1 - depth * np.exp(-0.5 * ((AXIS - centre) / width) ** 2)


def random_spectra(count, rng):
    centres = rng.uniform(500, 2300, (count, 4))
    return np.array([rng.uniform(0.2, 0.7) * np.prod([*map(dip, row)], axis=0) for row in centres])


def model_of(spectra, covered=None, axis=AXIS, **settings):
    covered = np.ones(spectra.shape, bool) if covered is None else covered
    return fit(References(spectra, covered, axis), MatchingSettings(**settings))


def predict(model, spectra):
    values = np.asarray(spectra, np.float32)[None]
    found = model.predict(
        Tile(Window(0, 0, 1, len(spectra)), values, np.ones(values.shape[:2], bool))
    )
    return found.best[0], found.score[0]


def test_a_shape_wins_at_any_brightness_among_thousands():
    rng = np.random.default_rng(0)
    library = random_spectra(2000, rng)
    truth = rng.integers(2000, size=600)
    pixels = library[truth] * rng.uniform(0.3, 2, (600, 1)) + rng.normal(0, 0.002, (600, 120))
    assert np.array_equal(predict(model_of(library), pixels)[0], truth)


def test_the_score_stands_for_the_angle_on_the_bands_that_a_spectrum_covers():
    rng = np.random.default_rng(1)
    library, pixels = random_spectra(30, rng), random_spectra(50, rng)
    covered = rng.random(library.shape) > 0.1
    model = model_of(np.where(covered, library, 9.0), covered, threshold=0)
    best, score = predict(model, pixels)
    angles = [
        spectral_angles(pixel[None, covered[index]], library[None, index, covered[index]]).item()
        for pixel, index in zip(pixels, best)
    ]
    assert score == pytest.approx(1 / (1 + (np.array(angles) / 15) ** 2), abs=1e-4)
    assert np.array_equal(model.scores(pixels).argmax(axis=1), best)


def test_brightness_decides_between_shapes_that_fit_about_equally():
    pixel = 0.1 * dip(1000, width=150)
    library = np.array([0.6 * dip(1000, 0.21, 150), 0.1 * dip(1000, 0.2, 150)])
    assert spectral_angles(pixel[None], library).argmin() == 0
    assert predict(model_of(library), [pixel])[0] == [1]


def test_a_score_below_the_threshold_is_no_match():
    library = np.array([dip(900), dip(2200)])
    best, score = predict(model_of(library), [dip(900), AXIS**3 / 1e10, 0 * AXIS])
    assert best.tolist() == [0, -1, -1] and score[0] > 0.999 and np.isfinite(score).all()


def test_band_depths_lie_under_the_convex_hull():
    spectra = np.random.default_rng(2).uniform(0.1, 1, (20, 120)).astype(np.float32)
    for spectrum, depths in zip(spectra, band_depths(spectra, AXIS)):
        points = np.vstack([np.column_stack([AXIS, spectrum]), [[AXIS[0], -1], [AXIS[-1], -1]]])
        corners = np.sort(ConvexHull(points).vertices)[:-2]
        hull = np.interp(AXIS, AXIS[corners], spectrum[corners])
        assert depths == pytest.approx(1 - spectrum / hull, abs=1e-6)


def test_continuum_removal_finds_a_weak_feature_on_another_slope_in_any_band_order():
    slope = AXIS / 4000
    library = np.array([0.6 * dip(2200), slope * dip(2330), slope])
    pixels = np.array([slope * dip(2200, 0.08), 0.9 - slope])
    assert predict(model_of(library), pixels)[0][0] != 0
    order = np.random.default_rng(3).permutation(120)
    model = model_of(library[:, order], axis=AXIS[order], continuum=True)
    assert predict(model, pixels[:, order])[0].tolist() == [0, 2]


def test_bad_settings_and_too_few_bands_are_refused():
    with pytest.raises(InputError, match="between 0 and 1"):
        MatchingSettings(threshold=15)
    with pytest.raises(InputError, match="at least 3 bands"):
        model_of(np.ones((2, 2)), axis=AXIS[:2], continuum=True)
