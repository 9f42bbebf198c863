"""What extraction finds. It maps nothing itself: any unmixing method takes these spectra."""

from __future__ import annotations

from dataclasses import dataclass

from ...arrays import Array


@dataclass(frozen=True)
class Endmembers:
    """Denoised `spectra` (count, bands) of the `pixels` chosen, the most abundant first.

    `abundances` are their mean abundances, and `faulty` counts the pixels screened out. Variants
    of one material share a number in `materials`, from 0. `components` is true where the bands
    seem to be PCA or MNF components.
    """

    spectra: Array
    pixels: Array
    abundances: Array
    faulty: int
    materials: Array
    components: bool
