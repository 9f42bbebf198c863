"""A spectral library in memory."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ...arrays import Array
from ..cubes.bands import Bands


@dataclass(frozen=True)
class Library:
    """`spectra` is float64 (spectra, bands), NaN in gaps.

    `divisor` is the stored value of reflectance 1, where the source states it. `files` are those
    it was read from. `attributes` has one text a spectrum under each field, such as its class.
    `joins` are the last wavelengths of an ASD's first two detectors, where its file states them.
    """

    names: tuple[str, ...]
    spectra: Array
    bands: Bands
    divisor: float | None = None
    files: tuple[str, ...] = ()
    attributes: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    joins: tuple[float, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"'{os.path.basename(self.files[0])}'" if self.files else "the library"

    def subset(self, indices: Array) -> Library:
        """The spectra at `indices`."""
        attributes = {
            key: tuple(values[i] for i in indices) for key, values in self.attributes.items()
        }
        names = tuple(self.names[i] for i in indices)
        return replace(self, names=names, spectra=self.spectra[indices], attributes=attributes)

    def on_bands(self, keep: Array) -> Library:
        """The bands that a boolean or index array picks."""
        return replace(self, spectra=self.spectra[:, keep], bands=self.bands.subset(keep))
