"""Simulated spectra that depend smoothly, and not linearly, on two parameters."""

import numpy as np

from hyperbayes.core.io.tables.table import Table

NAMES = ("pigment", "cover")
WAVELENGTHS = np.arange(420.0, 1400.0, 28.0)


def spectra_of(parameters, wavelengths=WAVELENGTHS, noise=0.002, seed=0):
    """`parameters` (..., 2): pigment from 10 to 70, and cover from 0.2 to 1."""
    pigment, cover = np.moveaxis(np.asarray(parameters), -1, 0)[..., None]
    leaf = 0.5 * np.exp(-pigment / 15 * np.exp(-(((wavelengths - 620) / 170) ** 2)))
    clean = cover**2 * leaf + (1 - cover**2) * (0.1 + wavelengths / 9000)
    return clean + np.random.default_rng(seed).normal(0, noise, clean.shape)


def draw_parameters(*shape, seed=0):
    return np.random.default_rng(seed).uniform((10, 0.2), (70, 1), (*shape, 2))


def regions(rows=36, cols=48, seed=1):
    """Parameters (rows, cols, 2) that are constant on each of 12 rectangles."""
    return draw_parameters(3, 4, seed=seed).repeat(rows // 3, axis=0).repeat(cols // 4, axis=1)


def table(rows=300, wavelengths=WAVELENGTHS, scale=1.0, noise=0.002):
    parameters = draw_parameters(rows, seed=7)
    spectra = scale * spectra_of(parameters, wavelengths, noise, seed=8)
    return Table((*NAMES, *(f"{w:g}" for w in wavelengths)), np.hstack([parameters, spectra]))


def csv_text(source, separator=","):
    rows = (["" if np.isnan(value) else f"{value:.7g}" for value in row] for row in source.numbers)
    return "".join(separator.join(cells) + "\n" for cells in (source.names, *rows))


def nrmse(found, truth):
    found, truth = found.reshape(-1, truth.shape[-1]), truth.reshape(-1, truth.shape[-1])
    return np.sqrt(((found - truth) ** 2).mean(axis=0)) / truth.std(axis=0)
