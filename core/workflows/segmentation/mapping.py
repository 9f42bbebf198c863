"""Segmentation without training data, file to file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...io.legend import Legend
from ...io.libraries import Library, write_library
from ...io.libraries.writing import require_library_name
from ...io.patches import sample_patches
from ...methods.segmentation import Segmentation, Settings, fit
from ...methods.segmentation.estimators import ESTIMATORS
from ...pool import interruptible
from ...progress import Progress
from ...stats.potts import Lattice, best_labels
from ...stats.potts_estimation import MAX_BETA
from ...tiling import Tile
from ..mapping import DEFAULT_RUN, Mapped, Run, open_scene, stage, write_layers
from ..options import require_choice, require_seed
from .report import segmentation_report, settling

MAX_SEGMENT_CLASSES = 100
MIN_ITERATIONS = 16
_SAMPLE_PIXELS = 50_000
_SAMPLE_VALUES = 8_000_000
_PATCH = 32
_HALO = 24


@dataclass(frozen=True)
class Segments:
    """Each class's mean spectrum and its number of pixels, and the field's strength β."""

    library: Library
    pixels: Array
    beta: float


def segment(
    scene: Scene | FilePath,
    output: FilePath,
    *,
    sources: FilePath | None = None,
    spectra: FilePath | None = None,
    uncertainty: FilePath | None = None,
    report: FilePath | None = None,
    classes: int | None = None,
    estimator: str = "mean_field",
    beta: float | None = None,
    iterations: int = 100,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> Segments:
    """Write a map of classes found in the scene itself, their source images and their spectra.

    `estimator` is `mean_field`, `joint_map` or `gibbs`. The number of `classes` and the field's
    strength `beta` are estimated if not given.
    """
    settings = Settings(classes, estimator, beta, iterations, seed)
    _check_options(settings)
    if spectra:
        require_library_name(spectra)
    cube = open_scene(scene, run)
    with stage(cube.files, [output, sources, uncertainty], [spectra, report]) as staging:
        model = interruptible(partial(_fit, cube, settings), run.progress.part(0, 0.5))
        _log_fit(model, run.progress)
        legend = Legend.numbered([f"Class {k + 1}" for k in range(len(model.spectra))])
        layers: dict[str, Layer] = {
            "labels": ClassLayer(output, legend),
            "sources": share_layer(sources, legend.names),
            "uncertainty": ValueLayer(uncertainty, ["Uncertainty"], "doubt", (0.0, 1.0)),
        }
        pixels = np.zeros(len(legend), np.int64)

        def count(mapped: Mapped) -> None:
            pixels[:] += np.bincount(mapped.arrays["labels"][mapped.valid], minlength=len(legend))

        used = Settings(len(legend), estimator, model.beta, iterations, seed)
        metadata = provenance("segment", **vars(used), scale=cube.divisor)
        step = partial(_segment_tile, model)
        write_layers(cube, step, layers, metadata, staging, run.part(0.5, 0.95), _HALO, count)
        library = Library(legend.names, model.spectra, cube.bands, 1.0)
        if spectra:
            write_library(staging.path(spectra), library)
        if report:
            last = run.progress.part(0.95, 1)
            page = interruptible(lambda _: segmentation_report(cube, model, legend, pixels), last)
            page.write(staging.path(report))
    return Segments(library, pixels, model.beta)


def _check_options(settings: Settings) -> None:
    require_choice(settings.estimator, ESTIMATORS, "estimator")
    if settings.classes is not None and not 1 <= settings.classes <= MAX_SEGMENT_CLASSES:
        raise InputError(
            f"Ask for 1 to {MAX_SEGMENT_CLASSES} classes, or leave the count to be found."
        )
    if settings.beta is not None and not 0 <= settings.beta <= MAX_BETA:
        raise InputError(f"Give a smoothing of 0 to {MAX_BETA:g}, or leave it to be estimated.")
    if settings.iterations < MIN_ITERATIONS:
        raise InputError(f"Run at least {MIN_ITERATIONS} iterations.")
    require_seed(settings.seed)


def _fit(cube: Cube, settings: Settings, progress: Progress) -> Segmentation:
    pixels = min(_SAMPLE_PIXELS, _SAMPLE_VALUES // len(cube.bands))
    patches = sample_patches(cube, pixels, _PATCH, progress.part(0, 0.2))
    return fit([(patch.values, patch.valid) for patch in patches], settings, progress.part(0.2, 1))


def _log_fit(model: Segmentation, progress: Progress) -> None:
    found, wanted = len(model.spectra), model.settings.classes
    progress.info(f"Fitted {found} class(es), with smoothing β = {model.beta:.2f}.")
    if wanted and found < wanted:
        progress.warn(
            f"Only {found} of the {wanted} classes kept any pixels, so the others are left out. "
            "The scene holds no more that differ."
        )
    verdict, sentence = settling(model)
    if not verdict.settled:
        progress.warn(sentence)


def _segment_tile(model: Segmentation, tile: Tile, progress: Progress) -> dict[str, Array]:
    lattice = Lattice(tile.valid, tile.window.origin)
    probabilities, sources = model.apply(tile.values, lattice, progress)
    return {
        "labels": best_labels(probabilities, tile.valid),
        "sources": sources,
        "uncertainty": 1 - probabilities.max(axis=2),
    }
