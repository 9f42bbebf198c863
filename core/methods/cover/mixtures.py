"""Synthetic pixels of known class fractions."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, one_hot
from ...runtime.products import matmul
from .settings import LIGHTING, MOST_PATCHES, OVERSHOOT, SCATTERING, SHADE, TILT, TILT_TERMS


@dataclass(frozen=True)
class Bundles:
    """Reflectance `spectra` (count, bands) with their class `labels`, 0 to C − 1.

    Spectra of one of the `sources`, such as a polygon, are not independent of each other.
    `positions` place the bands along the spectrum, in any unit.
    """

    spectra: Array
    labels: Array
    sources: Array
    positions: Array

    @property
    def class_count(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def source_counts(self) -> Array:
        """The number of independent sources of each class."""
        return np.bincount(np.unique(np.column_stack([self.labels, self.sources]), axis=0)[:, 0])


@dataclass(frozen=True)
class Mixtures:
    """`spectra` (rows, bands) and their class `fractions` (rows, C).

    `areas` (rows, library spectra) is sparse, and `patches` (rows,) counts each row's patches.
    """

    spectra: Array
    fractions: Array
    areas: csr_matrix
    patches: Array


@dataclass(frozen=True)
class Mixer:
    """The generative model of a pixel: a few patches of one class each, of flat Dirichlet areas.

    A patch is of a class with probability `shares` (C,), and blends two of that class's spectra,
    drawn by `popularity` (spectra,). `patchiness` is the probability of 1, 2, … patches. Each
    pixel gets one of the `misfits` (count, bands) at a random size, and white `noise` of that
    deviation.
    """

    bundles: Bundles
    shares: Array
    popularity: Array
    patchiness: Array
    misfits: Array
    noise: float

    def limited_to(self, keep: Array) -> Mixer:
        """The mixer of the spectra in the mask `keep`, which must hold some of every class."""
        return replace(self, popularity=self.popularity * keep)

    def draw(self, count: int, generator: np.random.Generator) -> Mixtures:
        library = self.bundles.spectra.astype(np.float32)
        patches = 1 + generator.choice(MOST_PATCHES, count, p=self.patchiness)
        shape = (count, MOST_PATCHES)
        sizes = generator.exponential(size=shape) * (np.arange(MOST_PATCHES) < patches[:, None])
        sizes /= sizes.sum(axis=1, keepdims=True)
        classes = generator.choice(len(self.shares), shape, p=self.shares)
        picks = self._pick_pairs(classes, generator)
        # A class reaches beyond the examples of it that were measured.
        blend = generator.uniform(-OVERSHOOT, 1 + OVERSHOOT, shape)
        blends = np.stack([blend, 1 - blend], axis=2)
        areas = sizes[..., None] * blends.clip(0, 1)
        lit = sizes[..., None] * blends * np.exp(LIGHTING * generator.standard_normal((*shape, 1)))
        spectra = _by_spectrum(lit, picks, len(library)) @ library

        bounces = SCATTERING * generator.random(count) * 4 * sizes[:, 0] * sizes[:, 1]
        # Values above 1 are no reflectance, and their products would swamp the rest.
        bounces /= max(float(library.max()), 1.0)
        spectra += bounces[:, None] * library[picks[:, 0, 0]] * library[picks[:, 1, 0]]
        light = np.exp(LIGHTING * generator.standard_normal(count))
        spectra *= (light * (1 - SHADE * generator.random(count)))[:, None]
        tilts = generator.standard_normal((count, TILT_TERMS), np.float32)
        spectra *= 1 + matmul(tilts, self._tilts())
        spectra += self.noise * generator.standard_normal(spectra.shape, np.float32)
        if len(self.misfits):
            misfits = self.misfits[generator.integers(len(self.misfits), size=count)]
            spectra += generator.standard_normal((count, 1), np.float32) * misfits
        fractions = np.einsum("np,npc->nc", sizes, one_hot(classes, len(self.shares)))
        return Mixtures(spectra, fractions, _by_spectrum(areas, picks, len(library)), patches)

    def _pick_pairs(self, classes: Array, generator: np.random.Generator) -> Array:
        """Two library spectra for each entry of `classes`."""
        picks = np.empty((*classes.shape, 2), int)
        for label in range(len(self.shares)):
            own, where = np.flatnonzero(self.bundles.labels == label), classes == label
            chances = self.popularity[own] / self.popularity[own].sum()
            picks[where] = generator.choice(own, (where.sum(), 2), p=chances)
        return picks

    def _tilts(self) -> Array:
        """Cosines (terms, bands) of falling size, whose sum of squares is about `TILT`²."""
        positions = self.bundles.positions
        along = (positions - positions.min()) / (np.ptp(positions) or 1.0)
        orders = np.arange(1, TILT_TERMS + 1)[:, None]
        return (TILT * np.cos(np.pi * orders * along) / orders).astype(np.float32)


def _by_spectrum(values: Array, picks: Array, library_size: int) -> csr_matrix:
    """`values` (rows, ...) of the library spectra `picks`, as a sparse (rows, library_size)."""
    starts = np.arange(len(picks) + 1) * picks[0].size
    entries = (values.ravel().astype(np.float32), picks.ravel(), starts)
    return csr_matrix(entries, (len(picks), library_size))
