"""A simulated landscape with known truth. Its spectra are formulas, not measurements."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.special import expit

from ...arrays import Array
from ...runtime.products import matmul

MATERIALS = ("Vegetation", "Soil", "Water", "Concrete")
CLASSES = ("Water", "Forest", "Crop", "Bare soil", "Built-up")
_WATER, _FOREST, _CROP, _BARE, _BUILT = range(len(CLASSES))

# The mean share of each material in each class. In a forest, dark water stands in for shade.
_RECIPES = np.array(
    [
        [0.02, 0.04, 0.93, 0.01],
        [0.74, 0.08, 0.17, 0.01],
        [0.62, 0.30, 0.06, 0.02],
        [0.12, 0.78, 0.04, 0.06],
        [0.14, 0.18, 0.10, 0.58],
    ]
)
_VARIABILITY = 0.22  # Of the mixtures within a class; chosen by eye.
_FIELD_SIZE = 30  # Pixels; chosen by eye.
NOISE_SD = 0.006  # In reflectance.


@dataclass(frozen=True)
class Landscape:
    """Images of class indices, abundances, ‖nonlinear part‖² and noisy reflectance."""

    classes: Array
    abundances: Array
    nonlinear_energy: Array
    reflectance: Array


def analytic_spectra(wavelengths: Array) -> Array:
    """Reflectance (materials, bands) at `wavelengths` in nm, from steps and bell curves."""

    def bell(centre: float, width: float) -> Array:
        return np.exp(-0.5 * ((wavelengths - centre) / width) ** 2)

    def step(centre: float, width: float) -> Array:
        return expit((wavelengths - centre) / width)

    leaf_water = 1 - 0.08 * bell(970, 30) - 0.14 * bell(1200, 45) - 0.6 * bell(1450, 70)
    leaf_water -= 0.75 * bell(1940, 80)
    plateau = 0.5 * step(718, 14) - 0.17 * step(1380, 50) - 0.15 * step(1900, 60)
    vegetation = 0.03 + 0.08 * bell(552, 30) + (plateau - 0.12 * step(2380, 60)) * leaf_water
    soil = 0.06 + 0.17 * step(570, 55) + 0.2 * step(1000, 220) - 0.03 * bell(900, 90)
    soil *= 1 - 0.12 * bell(1420, 35) - 0.22 * bell(1920, 55) - 0.18 * bell(2205, 30)
    water = 0.006 + 0.07 * bell(490, 110)
    concrete = 0.24 + 0.16 * step(430, 70) - 0.1 * step(1700, 350) - 0.05 * bell(2335, 35)
    return np.array([vegetation, soil, water, concrete])


def simulate_landscape(shape: tuple[int, int], endmembers: Array, seed: int) -> Landscape:
    """Fields, woods, a town and a river. Light scatters twice in the woods alone."""
    generator = np.random.default_rng(seed)
    classes = _land_cover(shape, generator)
    drift = np.stack([_smooth_noise(shape, 5, generator) for _ in MATERIALS], axis=2)
    grain = generator.normal(size=drift.shape)
    abundances = ndimage.gaussian_filter(_RECIPES[classes], (0.6, 0.6, 0))
    abundances *= np.exp(_VARIABILITY * (drift + grain))
    abundances /= abundances.sum(axis=2, keepdims=True)
    canopy = ndimage.gaussian_filter((classes == _FOREST).astype(float), 0.6)
    nonlinear = _second_scattering(0.6 * canopy * abundances[..., 0], endmembers)
    reflectance: Array = matmul(abundances, endmembers) + nonlinear
    reflectance += generator.normal(0, NOISE_SD, reflectance.shape)
    return Landscape(classes, abundances, (nonlinear**2).sum(axis=2), reflectance)


def simulate_table(rows: int, endmembers: Array, seed: int) -> tuple[Array, Array]:
    """A look-up table of the same physics: abundances (rows, materials) and their spectra."""
    generator = np.random.default_rng([seed, 1])
    abundances = generator.dirichlet(np.full(len(endmembers), 0.5), rows)
    strength = 0.7 * generator.random(rows) * abundances[:, 0]
    spectra = matmul(abundances, endmembers) + _second_scattering(strength, endmembers)
    return abundances, spectra + generator.normal(0, NOISE_SD, spectra.shape)


def training_squares(classes: Array, per_class: int) -> list[tuple[int, int, int, int]]:
    """Class index, centre row, centre column and radius of squares well inside each class."""
    rows, cols = np.indices(classes.shape)
    squares = []
    for index in range(len(CLASSES)):
        inside = np.pad(classes == index, 1)
        depth = ndimage.distance_transform_cdt(inside, "chessboard")[1:-1, 1:-1]
        for _ in range(per_class):
            row, col = map(int, np.unravel_index(depth.argmax(), depth.shape))
            if depth[row, col] < 2:
                break
            squares.append((index, row, col, int(np.clip(depth[row, col] - 2, 1, 3))))
            depth[np.hypot(rows - row, cols - col) < min(classes.shape) / 7] = 0
    return squares


def _second_scattering(strength: Array, endmembers: Array) -> Array:
    vegetation, soil = endmembers[:2]
    return strength[..., None] * vegetation * (0.6 * vegetation + 0.4 * soil)


def _land_cover(shape: tuple[int, int], generator: np.random.Generator) -> Array:
    rows, cols = np.indices(shape)
    down, across = rows / shape[0], cols / shape[1]
    strip = ((rows + 0.25 * cols) // (0.8 * _FIELD_SIZE)).astype(int)
    plot = ((cols - 0.25 * rows + shape[0] + 11 * strip) // _FIELD_SIZE).astype(int)
    crops = generator.choice([_CROP, _BARE], (strip.max() + 1, plot.max() + 1), p=[0.55, 0.45])
    classes = crops[strip, plot]
    ragged = 0.025 * _smooth_noise(shape, 4, generator)
    for row, col, radius in ((0.12, 0.14, 0.24), (0.9, 0.86, 0.22), (0.86, 0.2, 0.1)):
        classes[np.hypot(down - row, across - col) + ragged < radius] = _FOREST
    classes[np.hypot(down - 0.2, across - 0.76) + ragged < 0.17] = _BUILT
    classes[np.abs(across - 0.62 - 0.2 * (0.5 - down)) * shape[1] < 1.5] = _BUILT
    river = 0.55 + 0.09 * np.sin(8 * across) - 0.08 * across
    classes[np.abs(down - river) < 0.028 + 0.012 * np.cos(5 * across)] = _WATER
    return classes


def _smooth_noise(shape: tuple[int, int], size: float, generator: np.random.Generator) -> Array:
    noise = ndimage.gaussian_filter(generator.normal(size=shape), size)
    return noise / noise.std()
