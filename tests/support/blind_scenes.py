"""Simulated scenes for the methods that get no training data."""

import numpy as np

from hyperbayes.core.stats.potts import sweeps as potts
from hyperbayes.core.stats.potts.lattice import Lattice


def smooth_spectra(count, bands, seed=0):
    """Made-up reflectances: a level and a few slow cosines."""
    rng = np.random.default_rng(seed)
    cosines = np.cos(np.pi * np.outer(np.arange(1, 13), np.linspace(0, 1, bands)))
    return 0.35 * np.exp(rng.normal(0, 0.12, (count, len(cosines))) @ cosines)


def noisy(clean, decibels, rng):
    return clean + rng.normal(0, np.sqrt(np.mean(clean**2) / 10 ** (decibels / 10)), clean.shape)


def mixtures(endmembers, pixels, decibels, rng):
    """Pixels spread evenly over the simplex; the first ones are the pure endmembers."""
    abundances = rng.dirichlet(np.ones(len(endmembers)), pixels)
    abundances[: len(endmembers)] = np.eye(len(endmembers))
    return noisy(abundances @ endmembers, decibels, rng)


def gauss_markov_potts(spectra, shape, decibels, seed, beta=0.8):
    """Values (rows, cols, bands), labels and source values drawn from `segment`'s own model."""
    rng, count = np.random.default_rng(seed), len(spectra)
    labels = rng.integers(count, size=shape, dtype=np.int32)
    lattice = Lattice(np.ones(shape, bool))
    for sweep in range(30):
        potts.gibbs_sweep(labels, np.zeros((*shape, count)), lattice, beta, (seed, 9, sweep))
    means, spreads = rng.uniform(0.8, 1.2, count), rng.uniform(0.05, 0.2, count)
    sources = rng.normal(means[labels], spreads[labels])
    values = noisy(sources[..., None] * spectra[labels], decibels, rng)
    return values.astype(np.float32), labels, sources
