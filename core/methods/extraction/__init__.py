"""Endmember extraction: screen the pixels, find the signal subspace, pick its vertices."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...progress import SILENT, Progress
from ..linear_unmixing import fcls
from .screening import sound_pixels
from .subspace import MOST_MATERIALS, signal_subspace
from .vertices import pure_pixels


@dataclass(frozen=True)
class Endmembers:
    """Denoised `spectra` (count, bands) of the `pixels` chosen, the most abundant first.

    `shares` are their mean abundances, and `faulty` counts the pixels screened out.
    """

    spectra: Array
    pixels: Array
    shares: Array
    faulty: int


def extract(
    spectra: Array, count: int | None = None, seed: int = 0, progress: Progress = SILENT
) -> Endmembers:
    """Endmembers among `spectra` (pixels, bands); their `count` is estimated if not given."""
    spectra = spectra.astype(np.float64)
    rng = np.random.default_rng(seed)
    sound = sound_pixels(spectra)
    progress.update(0.2)
    _, first, copies = np.unique(
        spectra[sound] @ rng.random(spectra.shape[1]), return_index=True, return_counts=True
    )
    distinct = sound[first]
    # Resampling by nearest neighbour repeats pixels, whose shared noise would pass for signal.
    # But a handful of spectra that fill a scene are its materials.
    subspace = signal_subspace(spectra[distinct if len(distinct) > MOST_MATERIALS else sound])
    progress.update(0.4)
    count = count or min(subspace.material_count, len(distinct))
    if count > min(len(distinct), spectra.shape[1]):
        raise InputError(
            f"Cannot find {count} endmembers in {len(distinct):,} distinct spectra of "
            f"{spectra.shape[1]} bands. Ask for fewer."
        )
    basis = subspace.axes[:, : max(count, subspace.rank)]
    points = spectra[distinct] @ (basis / subspace.noise[:, None])
    chosen = pure_pixels(points, count, rng, progress.part(0.4, 1))
    shares = np.average(fcls(points, points[chosen]), axis=0, weights=copies)
    order = np.argsort(-shares, kind="stable")
    denoised = points[chosen[order]] @ basis.T * subspace.noise
    return Endmembers(denoised, distinct[chosen[order]], shares[order], len(spectra) - len(sound))
