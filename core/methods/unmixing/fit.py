"""Least squares learns nothing from the scene, so the fit only checks the endmembers."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ...limits import require_at_most
from ...runtime.progress import SILENT, Progress
from ...stats.shade import is_shade
from .model import LeastSquaresModel
from .settings import BILINEAR, MAX_BILINEAR_ENDMEMBERS, UnmixingSettings


def fit(
    endmembers: Array,
    settings: UnmixingSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> LeastSquaresModel:
    """`endmembers` are (count, bands)."""
    (count, bands), method = endmembers.shape, settings.method
    if method in BILINEAR:
        what, remedy = "endmembers for a nonlinear model", "Use fewer, or a linear method."
        require_at_most(count, MAX_BILINEAR_ENDMEMBERS, what, remedy)
    pairs = count * (count - 1) // 2
    further = {"fcls": -1, "hapke": -1, "nascimento": pairs - 1, "gbm": pairs - 1}.get(method, 0)
    if count + further > bands:
        progress.warn(
            f"The model has {count + further} unknowns in each pixel, but there are only {bands} "
            "bands, so other abundances may fit as well. Use fewer endmembers."
        )
    brightest = (settings.library_geometry or settings.geometry).brightest
    if method == "hapke" and (excess := np.mean(endmembers > brightest, axis=1).max()):
        progress.warn(
            f"Up to {excess:.0%} of an endmember's values exceed {brightest:.2f}, the most that "
            "Hapke's model gives at these angles, and are clipped. Check the angles, "
            "'Reflectance scale' and 'Library scale'."
        )
    weighed = method in ("ncls", "ncls_rescaled") or bool(settings.mass_factors)
    return LeastSquaresModel(endmembers, is_shade(endmembers) & weighed, settings)
