import numpy as np
import pytest

from hyperbayes.core.methods.cover.fit import CoverSample, fit
from hyperbayes.core.methods.cover.mixtures import Bundles
from hyperbayes.core.methods.cover.model import on_simplex
from hyperbayes.core.methods.cover.settings import CoverSettings
from hyperbayes.core.stats.least_squares import fcls
from hyperbayes.tests.support import cover

BUNDLES = Bundles(
    cover.examples(8, 1).reshape(24, -1), np.arange(24) % 3, np.arange(24), cover.WAVELENGTHS
)


def mixer_of(values, **options):
    sample = CoverSample(BUNDLES, values.reshape(-1, values.shape[-1]))
    return fit(sample, CoverSettings(**options)).mixer


def test_the_projection_is_least_squares_on_the_simplex():
    values = np.random.default_rng(0).normal(0.2, 0.6, (200, 5)).astype("f4")
    np.testing.assert_allclose(on_simplex(values), fcls(values, np.eye(5)), atol=1e-5)


def test_fractions_are_the_areas_of_the_spectra_drawn_and_follow_the_shares():
    mixer = mixer_of(cover.scene(concentration=(3, 0.3, 0.3))[0]).limited_to(np.arange(24) < 9)
    drawn = mixer.draw(5000, np.random.default_rng(0))
    np.testing.assert_allclose(drawn.areas @ np.eye(3)[BUNDLES.labels], drawn.fractions, atol=1e-6)
    np.testing.assert_allclose(drawn.fractions.sum(axis=1), 1)
    np.testing.assert_allclose(drawn.fractions.mean(axis=0), mixer.shares, atol=0.02)
    assert not drawn.areas[:, 9:].sum()


def test_the_scene_draws_the_class_shares_towards_its_own():
    values, truth = cover.scene(concentration=(3, 0.3, 0.3))
    assert mixer_of(values, adapt=False).shares == pytest.approx([1 / 3] * 3)
    assert 0.55 < mixer_of(values).shares[0] < truth[..., 0].mean()


def test_the_scenes_noise_enters_the_mixtures_but_a_foreign_material_does_not():
    values = cover.scene()[0]
    noisy = values + np.random.default_rng(0).normal(0, 0.01, values.shape)
    assert mixer_of(noisy, adapt=False).misfits.std() > 3 * mixer_of(values).misfits.std()
    values[-5:] += 0.1 * (np.arange(24) % 2)
    assert np.abs(mixer_of(values, adapt=False).misfits).max() < 0.04
