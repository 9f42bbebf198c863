"""Screens the pixels, finds the signal subspace, and picks its vertices."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import SILENT, Progress
from ...stats.least_squares import fcls
from ...stats.subspaces.hysime import MOST_MATERIALS, hysime
from ...stats.subspaces.screening import sound_pixels
from .model import Endmembers
from .settings import ExtractionSettings
from .vertices import pure_pixels


def fit(
    spectra: Array,
    settings: ExtractionSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> Endmembers:
    """Endmembers among `spectra` (pixels, bands). The fit runs on one thread."""
    spectra = spectra.astype(np.float64)
    rng = np.random.default_rng(settings.seed)
    sound = sound_pixels(spectra)
    progress.update(0.2)
    _, first, copies = np.unique(
        spectra[sound] @ rng.random(spectra.shape[1]), return_index=True, return_counts=True
    )
    distinct = sound[first]
    # Resampling by nearest neighbour repeats pixels, whose shared noise would pass for signal.
    # But a handful of spectra that fill a scene are its materials.
    subspace = hysime(spectra[distinct if len(distinct) > MOST_MATERIALS else sound])
    progress.update(0.4)
    count = settings.count or min(subspace.material_count, len(distinct))
    if count > min(len(distinct), spectra.shape[1]):
        raise InputError(
            f"Cannot find {count} endmembers in {len(distinct):,} distinct spectra of "
            f"{spectra.shape[1]} bands. Ask for fewer."
        )
    basis = subspace.axes[:, : max(count, subspace.rank)]
    points = spectra[distinct] @ (basis / subspace.noise[:, None])
    chosen = pure_pixels(points, count, rng, progress.part(0.4, 1))
    abundances = np.average(fcls(points, points[chosen]), axis=0, weights=copies)
    order = np.argsort(-abundances, kind="stable")
    denoised = points[chosen[order]] @ basis.T * subspace.noise
    return Endmembers(
        denoised, distinct[chosen[order]], abundances[order], len(spectra) - len(sound)
    )
