"""Matching learns nothing from the scene, so the fit only prepares the library's spectra."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import SILENT, Progress
from .model import MatchingModel, compared_values, squared_floor
from .settings import MatchingSettings


@dataclass(frozen=True)
class References:
    """A library's `spectra` (count, bands) at the wavelengths or band numbers of `axis`.

    Where `covered` (count, bands) is false a value only bridges a gap, and is not compared.
    """

    spectra: Array
    covered: Array
    axis: Array


def fit(
    references: References,
    settings: MatchingSettings,
    progress: Progress = SILENT,
    workers: int | None = None,
) -> MatchingModel:
    least = 3 if settings.continuum else 2
    if len(references.axis) < least:
        raise InputError(
            f"Matching needs at least {least} bands that the spectra and the library share, but "
            f"there are {len(references.axis)}."
        )
    order = np.argsort(references.axis, kind="stable")
    axis, covered = references.axis[order].astype(float), references.covered[:, order]
    shapes = compared_values(references.spectra, order, axis, settings) * covered
    if settings.continuum:
        shapes -= shapes.sum(axis=1, keepdims=True) / covered.sum(axis=1, keepdims=True) * covered
    floors = squared_floor(covered.sum(axis=1), settings)
    norms = np.sqrt(np.sum(shapes**2, axis=1) + floors)
    coverages, coverage_of = np.unique(covered, axis=0, return_inverse=True)
    return MatchingModel(
        shapes=np.ascontiguousarray(shapes / norms[:, None], np.float32),
        floors=(floors / norms).astype(np.float32),
        log_norms=np.log(norms).astype(np.float32),
        coverages=coverages.astype(float),
        coverage_of=coverage_of.ravel().astype(np.uint32),
        order=order,
        axis=axis,
        settings=settings,
    )
