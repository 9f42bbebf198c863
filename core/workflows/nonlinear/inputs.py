"""A library as the nonlinear model takes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...io.libraries import Library
from ...limits import require_at_most
from ...methods.gamma_rca.additions.materials import Materials
from ...methods.gamma_rca.settings import MAX_ENDMEMBERS
from ...runtime.progress import Progress
from ..endmembers import library_classes

_BRIGHTEST = 1.5  # Reflectance passes 1 only in glints, so more is a wrong scale.


def bundled(library: Library, field: str, progress: Progress) -> tuple[Library, list[Array]]:
    """The mean spectrum of each class in `field`, sorted, and each class's spectra."""
    legend, classes = library_classes(library, field, progress)
    bundles = [library.spectra[classes == index] for index in range(len(legend))]
    means = np.array([members.mean(axis=0) for members in bundles])
    return replace(library, names=tuple(legend.names), spectra=means, attributes={}), bundles


def checked_materials(
    library: Library, progress: Progress, bundles: Sequence[Array] = ()
) -> Materials:
    """The endmembers to model, with a word on each thing that weakens the result."""
    materials = Materials.of(library.spectra, bundles)
    require_at_most(
        len(materials.kept),
        MAX_ENDMEMBERS,
        "different endmembers for nonlinear unmixing",
        "Keep the materials that the scene holds, group the spectra with 'Class field of the "
        "library', or use 'Unmix'.",
    )
    for index in materials.shade:
        progress.info(
            f"'{library.names[index]}' is nearly black and is taken for shade: it gets what the "
            "other abundances leave of one."
        )
    if materials.endmembers.max() > _BRIGHTEST:
        progress.warn(
            f"The endmembers reach {materials.endmembers.max():.3g}, but their products have a "
            "meaning only as reflectance from 0 to 1. Set 'Reflectance scale' and 'Library scale'."
        )
    rank, size = materials.rank()
    if rank < size:
        progress.warn(
            f"The endmembers and their products lose rank: only {rank} of the {size} spectra are "
            "independent on these bands, so the results lean on the prior. Use fewer or more "
            "distinct endmembers, or more bands."
        )
    return materials
