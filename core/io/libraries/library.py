"""A spectral library in memory."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Array
from ..bands import Bands


@dataclass(frozen=True)
class Library:
    """`spectra` is float64 (spectra, bands), NaN in gaps.

    `divisor` is the stored value of reflectance 1, where the source states it. `files` are those
    it was read from.
    """

    names: tuple[str, ...]
    spectra: Array
    bands: Bands
    divisor: float | None = None
    files: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)
