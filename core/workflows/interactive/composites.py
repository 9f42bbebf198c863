"""Colour composites chosen by wavelength."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...io.cubes.bands import Bands
from ...io.cubes.cube import Cube
from ...io.cubes.patches import sample_pixels
from ...runtime.progress import Progress

# Red, green and blue, in nm.
COMPOSITES = {
    "true_colour": (640.0, 550.0, 470.0),
    "infrared": (840.0, 660.0, 550.0),
    "swir": (2200.0, 1650.0, 840.0),
}
_FARTHEST = 0.1  # A band stands in for a wavelength within this share of it.
_SAMPLE = 20_000  # Pixels: enough for steady percentiles.


class Channel(NamedTuple):
    """A band of the file, and its stretch in the values that QGIS sees."""

    number: int
    low: float
    high: float


def composite_bands(bands: Bands) -> dict[str, Array]:
    """For each composite that `bands` cover, the indices of its red, green and blue."""
    if bands.wavelengths is None:
        return {}
    found = {}
    for name, wanted in COMPOSITES.items():
        distance = np.abs(bands.wavelengths[:, None] / wanted - 1)
        nearest = distance.argmin(axis=0)
        if distance.min(axis=0).max() <= _FARTHEST and len(set(nearest)) == len(wanted):
            found[name] = nearest
    return found


def stretched_channels(cube: Cube, indices: Array, progress: Progress) -> list[Channel]:
    """The cube's bands `indices`, each stretched from its 2nd to its 98th percentile."""
    shown = cube.subset(indices)
    spectra, _, _ = sample_pixels(shown, _SAMPLE, 0, progress)
    stored = (np.percentile(spectra, (2, 98), axis=0) - shown.offset) / shown.gain
    channels = []
    with cube.reader.dataset() as dataset:
        for number, limits in zip(shown.numbers.tolist(), stored.T):
            band = dataset.GetRasterBand(number)
            seen = limits * (band.GetScale() or 1.0) + (band.GetOffset() or 0.0)
            channels.append(Channel(number, float(seen.min()), float(seen.max())))
    return channels
