"""Scenes after scenario 2 of the G-RCA paper, and that paper's measures of error."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from hyperbayes.benchmarks.support import usgs_spectra
from hyperbayes.core.arrays import Array

MIXING_MODELS = ("Linear", "Linear, sum 1", "Fan", "PPNMM", "Nascimento", "RCA")
WAVELENGTHS = np.linspace(400, 2500, 207)
NOISE_VARIANCE = 3e-4


@dataclass(frozen=True)
class Simulated:
    """`cube` is (rows, cols, bands); the 1-based `models`, `abundances` and the `energy` of the
    nonlinear part have a row a pixel."""

    cube: Array
    endmembers: Array
    abundances: Array
    models: Array
    energy: Array


def simulate(size: int, library: int | Array, seed: int = 0, regions: int = 6) -> Simulated:
    """Regions of the first so many mixing models, from a `library` or a count of USGS spectra."""
    generator = np.random.default_rng(seed)
    endmembers = library
    if isinstance(endmembers, int):
        endmembers = generator.permutation(list(usgs_spectra(WAVELENGTHS).values()))[:endmembers]
    count = len(endmembers)
    fields = gaussian_filter(
        generator.normal(size=(regions, size, size)), (0, size / 16, size / 16), mode="wrap"
    )
    models = fields.argmax(axis=0).ravel() + 1
    first, second = np.triu_indices(count, 1)
    pairs = endmembers[first] * endmembers[second]
    abundances = generator.dirichlet(np.ones(count), size**2)
    free, fan, post, extended, signed = (models == number for number in (1, 3, 4, 5, 6))
    abundances[free | signed] = np.abs(
        generator.normal(0, 0.3**0.5, ((free | signed).sum(), count))
    )
    shares = generator.dirichlet(np.ones(count + len(pairs)), extended.sum())
    abundances[extended] = shares[:, :count]
    spectra = abundances @ endmembers
    spectra[fan] += (abundances[fan][:, first] * abundances[fan][:, second]) @ pairs
    spectra[post] += 0.2 * spectra[post] ** 2
    spectra[extended] += shares[:, count:] @ pairs
    products = np.vstack([2**0.5 * pairs, endmembers**2])
    spectra[signed] += generator.normal(0, 0.1**0.5, (signed.sum(), len(products))) @ products
    energy = ((spectra - abundances @ endmembers) ** 2).sum(axis=1)
    spectra += NOISE_VARIANCE**0.5 * generator.standard_normal(spectra.shape, np.float32)
    cube = spectra.astype(np.float32).reshape(size, size, -1)
    return Simulated(cube, endmembers, abundances, models, energy)


def by_model(errors: Array, models: Array) -> list[float]:
    """100 × the root mean square of `errors` (pixels, values) in each model: (37) and (38).

    RCA can make a spectrum negative throughout, which is nodata and is left out.
    """
    return [100 * float(np.sqrt(np.nanmean(errors[models == n] ** 2))) for n in np.unique(models)]


def coverage(errors: Array, deviations: Array, models: Array) -> float:
    """The per cent within 1.96 deviations, outside RCA, whose negative terms G-RCA+ rules out."""
    return 100 * float(np.mean((np.abs(errors) <= 1.96 * deviations)[models < 6]))
