"""The usual ways to get class fractions from a library with several spectra a class."""

from __future__ import annotations

from itertools import product

import numpy as np
from sklearn.kernel_ridge import KernelRidge

from hyperbayes.benchmarks.baselines.regressors import ALPHAS, GAMMAS, ridge_path
from hyperbayes.core.arrays import Array, one_hot
from hyperbayes.core.methods.cover.fit import CoverSample, fit
from hyperbayes.core.methods.cover.mixtures import Bundles
from hyperbayes.core.methods.cover.model import compress, on_simplex
from hyperbayes.core.methods.cover.settings import CoverSettings
from hyperbayes.core.stats.least_squares import fcls

MIXTURES, TUNING_MIXTURES = 4000, 800
MESMA_MODELS = 6000  # Random draws for each number of classes.
MESMA_GAIN = 0.75  # A further class must bring the RMSE down to this share.


def fcls_on_means(bundles: Bundles, _: Array, tested: Array) -> Array:
    members = one_hot(bundles.labels, bundles.class_count)
    return fcls(tested, members.T @ bundles.spectra / members.sum(axis=0)[:, None])


def fcls_on_all(bundles: Bundles, _: Array, tested: Array) -> Array:
    return fcls(tested, bundles.spectra) @ one_hot(bundles.labels, bundles.class_count)


def mesma(bundles: Bundles, _: Array, tested: Array) -> Array:
    """One to three spectra of different classes, under at most 80 % of shade, which is divided out.

    A pixel may be brighter than its spectra, as it may for `unmixcover`.
    """
    generator, labels = np.random.default_rng(0), bundles.labels
    gram, products = bundles.spectra @ bundles.spectra.T, bundles.spectra @ tested.T
    squares = (tested.astype(float) ** 2).sum(axis=1)
    members = one_hot(labels, bundles.class_count)
    # A pixel that no model fits within the constraints goes to its nearest spectrum in angle.
    fractions = members[(products / np.sqrt(gram.diagonal())[:, None]).argmax(axis=0)]
    errors = np.full(len(tested), np.inf)
    for size in (1, 2, 3):
        models = np.unique(np.sort(generator.choice(len(labels), (MESMA_MODELS, size))), axis=0)
        models = models[(np.diff(np.sort(labels[models]), axis=1) > 0).all(axis=1)]
        errors *= MESMA_GAIN**2
        before = errors.copy()
        for model in models:
            weights = np.linalg.pinv(gram[np.ix_(model, model)]) @ products[model]
            left, lit = squares - (weights * products[model]).sum(axis=0), weights.sum(axis=0)
            wins = (left < errors) & (weights.min(axis=0) >= -0.05) & (lit >= 0.2)
            errors[wins] = left[wins]
            fractions[wins] = (weights[:, wins] / lit[wins]).T @ members[model]
        errors[errors == before] /= MESMA_GAIN**2
    return on_simplex(fractions)


def ridge_on_plain_mixtures(bundles: Bundles, _: Array, tested: Array) -> Array:
    """One to five spectra, flat Dirichlet weights, 10 % of brightness jitter, noise of 0.003."""
    generator = np.random.default_rng(0)
    picks = generator.choice(len(bundles.labels), (MIXTURES, 5))
    weights = generator.exponential(size=picks.shape)
    weights *= np.arange(5) <= generator.integers(5, size=(MIXTURES, 1))
    weights /= weights.sum(axis=1, keepdims=True)
    spectra = np.einsum("np,npb->nb", weights, bundles.spectra[picks])
    spectra *= generator.normal(1, 0.1, (MIXTURES, 1))
    spectra += generator.normal(0, 0.003, spectra.shape)
    classes = one_hot(bundles.labels[picks], bundles.class_count)
    return _kernel_ridge(spectra, np.einsum("np,npc->nc", weights, classes), tested)


def ridge_on_our_mixtures(bundles: Bundles, scene: Array, tested: Array) -> Array:
    """With all that `unmixcover` learns from the scene."""
    generator = np.random.default_rng(0)
    mixer = fit(CoverSample(bundles, generator.permutation(scene)[:1500]), CoverSettings()).mixer
    drawn = mixer.draw(MIXTURES, generator)
    return _kernel_ridge(compress(drawn.spectra).astype(float), drawn.fractions, compress(tested))


def _kernel_ridge(spectra: Array, fractions: Array, tested: Array) -> Array:
    """Tuned on held-out mixtures."""
    mean, scale = spectra.mean(axis=0), np.sqrt(spectra.var(axis=0).sum())
    spectra, tested = (spectra - mean) / scale, (tested - mean) / scale
    used, held = slice(TUNING_MIXTURES), slice(TUNING_MIXTURES, 2 * TUNING_MIXTURES)
    errors = ridge_path(spectra[used], fractions[used], spectra[held]) - fractions[held]
    gamma, alpha = list(product(GAMMAS, ALPHAS))[(errors**2).sum(axis=(1, 2)).argmin()]
    ridge, usual = KernelRidge(alpha=alpha, kernel="rbf", gamma=gamma), fractions.mean(axis=0)
    return on_simplex(usual + ridge.fit(spectra, fractions - usual).predict(tested))
