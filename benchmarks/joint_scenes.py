"""Scenes simulated as in section 4.2.1 of Lagrange et al., and simulated label errors."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import ogr

from hyperbayes.benchmarks.support import usgs_spectra
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.areas.features import Area, Areas
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.core.io.libraries import Library
from hyperbayes.core.stats.potts import sweeps as potts
from hyperbayes.core.stats.potts.lattice import Lattice
from hyperbayes.tests.support.files import write_raster

# Side in pixels, endmembers, clusters and classes.
IMAGES = {"Image 1": (100, 3, 3, 2), "Image 2": (200, 9, 12, 5)}
SNR_DB = 30.0


@dataclass(frozen=True)
class Simulated:
    """`merging` is the class of each cluster; the other arrays are images or spectra."""

    wavelengths: Array
    endmembers: Array
    clusters: Array
    merging: Array
    abundances: Array
    values: Array

    @property
    def classes(self) -> Array:
        return self.merging[self.clusters]


def simulate(
    side: int,
    endmembers: int,
    clusters: int,
    classes: int,
    seed: int,
    bands: int = 413,
    concentration: float = 100.0,
) -> Simulated:
    """A Potts map of clusters, each with a Dirichlet law of abundances, mixed at 30 dB.

    The paper states neither the laws nor the field. Here the cluster means are the most spread of
    20 uniform sets, and the map is 40 sweeps with β = 0.8, redrawn until the upper quarter, which
    is the training area, holds every cluster.
    """
    rng = np.random.default_rng(seed)
    wavelengths = np.linspace(400, 2450, bands)
    spectra = rng.permutation(list(usgs_spectra(wavelengths).values()))[:endmembers]
    labels = _potts_map(side, clusters, rng)
    while np.bincount(labels[: side // 4].ravel(), minlength=clusters).min() < side // 2:
        labels = _potts_map(side, clusters, rng)
    means = max(rng.dirichlet(np.ones(endmembers), (20, clusters)), key=_closest_pair)
    abundances = rng.standard_gamma(concentration * means[labels])
    abundances /= abundances.sum(axis=2, keepdims=True)
    values = abundances.astype(np.float32) @ spectra.astype(np.float32)
    noise_sd = np.sqrt(np.mean(values**2) / 10 ** (SNR_DB / 10))
    for row in values:
        row += noise_sd * rng.standard_normal(row.shape, np.float32)
    merging = rng.permutation(clusters) % classes
    return Simulated(wavelengths, spectra, labels, merging, abundances, values)


def write_scene(scene: Simulated, given: Array, path: Path) -> tuple[Path, Library, Areas]:
    """The cube's file, its endmembers, and training areas for the label image `given`."""
    write_raster(path, scene.values, scene.wavelengths, options=("TILED=YES", "INTERLEAVE=BAND"))
    cube = open_cube(path)
    names = tuple(f"Spectrum {number + 1}" for number in range(len(scene.endmembers)))
    return path, Library(names, scene.endmembers, cube.bands, 1.0), areas_of(given, cube.grid)


def areas_of(given: Array, grid: Grid, groups: Array | None = None) -> Areas:
    """One feature for each class, or each of `groups`, in a label image that is -1 outside them.

    It has a ring for each run of pixels in a row, which the even-odd fill keeps apart.
    """
    groups, features = given if groups is None else groups, []
    for group in np.unique(groups[given >= 0]).tolist():
        inside = (groups == group) & (given >= 0)
        rows, cols = np.nonzero(np.diff(inside, prepend=False, append=False))
        corners = np.array([(0, 0), (0, 1), (1, 1), (1, 0), (0, 0)])
        polygon = ogr.Geometry(ogr.wkbPolygon)
        for row, ends in zip(rows[::2], cols.reshape(-1, 2)):
            ring = ogr.Geometry(ogr.wkbLinearRing)
            for x, y in zip(*grid.to_map(row + corners[:, 0], ends[corners[:, 1]])):
                ring.AddPoint_2D(x, y)
            polygon.AddGeometry(ring)
        attributes = {"class": int(given[inside][0])}
        features.append(Area(group, bytes(polygon.ExportToIsoWkb()), attributes))
    return Areas(tuple(features))


def flipped(classes: Array, share: float, rng: np.random.Generator) -> Array:
    """`classes` with `share` of them, chosen at random, moved to any of the other classes."""
    values, indices = np.unique(classes, return_inverse=True)
    wrong = rng.permutation(len(classes))[: round(share * len(classes))]
    indices[wrong] += rng.integers(1, len(values), len(wrong))
    return values[indices % len(values)]


def _potts_map(side: int, count: int, rng: np.random.Generator) -> Array:
    labels = rng.integers(count, size=(side, side), dtype=np.int32)
    flat, lattice = np.zeros((side, side, count), np.float32), Lattice(labels >= 0)
    seed = int(rng.integers(2**31))
    for sweep in range(40):
        potts.gibbs_sweep(labels, flat, lattice, 0.8, (seed, 0, sweep))
    return labels


def _closest_pair(means: Array) -> float:
    distances = np.linalg.norm(means[:, None] - means, axis=2)
    return float(distances[np.triu_indices(len(means), 1)].min())
