"""A scene of three classes that each vary, with a library of other examples of them."""

import numpy as np

from hyperbayes.core.io.cubes.bands import Bands
from hyperbayes.core.io.libraries import Library

WAVELENGTHS = np.linspace(450, 2400, 24)
CLASSES = ("grass", "roof", "soil")
_ALONG = np.linspace(0, 1, len(WAVELENGTHS))
_MEANS = np.array(
    [0.05 + 0.4 * np.exp(-(((_ALONG - 0.3) / 0.15) ** 2)), 0.3 - 0.15 * _ALONG, 0.1 + 0.3 * _ALONG]
)


def examples(count, seed):
    """(count, classes, bands): each class departs from its mean in ways that mimic the others."""
    generator = np.random.default_rng(seed)
    waves = np.cos(np.pi * np.arange(3)[:, None] * _ALONG)
    return _MEANS * np.exp(0.12 * generator.standard_normal((count, 3, 3)) @ waves)


def library(count=8):
    """Listed from the last class to the first."""
    spectra = examples(count, seed=1)[:, ::-1].reshape(-1, len(WAVELENGTHS))
    bands = Bands(np.arange(1, len(WAVELENGTHS) + 1), len(WAVELENGTHS), WAVELENGTHS)
    names = tuple(f"sample {n}" for n in range(len(spectra)))
    return Library(names, spectra, bands, 1.0, attributes={"cover": CLASSES[::-1] * count})


def scene(rows=30, cols=40, concentration=(0.7, 0.7, 0.7)):
    """Reflectance under uneven light, and the true fractions. Rows 0 to 2 are pure classes."""
    generator = np.random.default_rng(2)
    fractions = generator.dirichlet(concentration, (rows, cols))
    fractions[:3] = np.eye(3)[:, None]
    spectra = examples(rows * cols, seed=3).reshape(rows, cols, 3, -1)
    values = np.einsum("rck,rckb->rcb", fractions, spectra)
    values *= generator.uniform(0.7, 1.1, (rows, cols, 1))
    return (values + generator.normal(0, 0.002, values.shape)).astype("f4"), fractions
