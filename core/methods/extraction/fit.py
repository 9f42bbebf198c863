"""Screens the pixels, finds the signal subspace, picks its vertices, and groups them."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime import buffers
from ...runtime.products import matmul
from ...runtime.progress import SILENT, Progress
from ...stats.least_squares import fcls
from ...stats.subspaces.hysime import MOST_MATERIALS, hysime
from ...stats.subspaces.screening import sound_pixels
from .components import are_components, component_points
from .model import Endmembers
from .settings import ExtractionSettings
from .variants import group_variants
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
        (spectra @ rng.random(spectra.shape[1]))[sound], return_index=True, return_counts=True
    )
    distinct = sound[first]
    # Resampling by nearest neighbour repeats pixels, whose shared noise would pass for signal.
    # But a handful of spectra that fill a scene are its materials.
    subspace = hysime(buffers.take(spectra, distinct if len(distinct) > MOST_MATERIALS else sound))
    progress.update(0.4)
    components = are_components(spectra, subspace.noise)
    as_components = components and not settings.plain
    if as_components:
        # In a component, a value far from the rest is a rare material and not a spike.
        distinct, copies = np.unique(spectra, axis=0, return_index=True, return_counts=True)[1:]
        sound = np.arange(len(spectra))
        points, count = component_points(spectra[distinct], settings.count)
    else:
        count = settings.count or min(subspace.material_count, len(distinct))
        basis = subspace.axes[:, : max(count, subspace.rank)]
        points = matmul(spectra, basis / subspace.noise[:, None])[distinct]
    if count > points.shape[1] or count > len(distinct):
        raise InputError(
            f"Cannot find {count} endmembers in {len(distinct):,} distinct spectra of "
            f"{spectra.shape[1]} bands. Ask for fewer."
        )
    chosen = pure_pixels(points, count, rng, progress.part(0.4, 0.9))
    abundances = np.average(fcls(points, points[chosen]), axis=0, weights=copies)
    order = np.argsort(-abundances, kind="stable")
    chosen, materials = chosen[order], np.arange(count)
    if not settings.plain:
        exact = as_components or subspace.rank <= subspace.material_count
        materials = group_variants(points, chosen, exact, progress.part(0.9, 1))
    pixels = distinct[chosen]
    found = spectra[pixels] if as_components else points[chosen] @ basis.T * subspace.noise
    faulty = len(spectra) - len(sound)
    return Endmembers(found, pixels, abundances[order], faulty, materials, components)
