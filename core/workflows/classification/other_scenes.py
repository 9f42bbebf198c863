"""Brings a scene to a saved model: its bands, its scale, its layers and its date."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...io.cubes.cube import Cube, Scene
from ...io.cubes.layering import with_known_layers
from ...io.cubes.patches import sample_patches
from ...io.cubes.sensor import as_seen_by
from ...io.gdal_access import FilePath
from ...methods.classification.additions.adaptation import Shift, measure_shift
from ...methods.classification.additions.features import SIGNAL
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ..mapping import Run, open_scene
from .files import load_classifier
from .training import TrainedClassifier

ADAPTING = {"automatic": None, "never": False, "always": True}
_PATCH = 12  # Small patches are many, and so show all kinds of cover.
_PATCH_PIXELS = 12_000  # About 80 patches.


def open_with_model(
    scene: Cube | Scene | FilePath,
    model: TrainedClassifier | FilePath,
    run: Run,
    extra_layers: Sequence[Scene | FilePath] = (),
) -> tuple[TrainedClassifier, Cube]:
    trained = interruptible(lambda _: load_classifier(model), run.progress.part(0, 0))
    cube = scene if isinstance(scene, Cube) else open_scene(scene, run)
    cube = as_seen_by(cube, trained.sensor, run.progress)
    layering = partial(with_known_layers, cube, trained.sensor.layers, listed(extra_layers))
    return trained, interruptible(layering, run.progress.part(0, 0))


def listed(sources: Sequence[Scene | FilePath]) -> list[Scene | FilePath]:
    """One path is taken for a list of one, and not for a list of letters."""
    return [sources] if isinstance(sources, (str, os.PathLike, Scene)) else list(sources or ())


def adapted(
    model: TrainedClassifier, cube: Cube, adapt: str, run: Run
) -> tuple[TrainedClassifier, Shift | None]:
    """`model` with the correction that `cube` needs, if any. The log says what was found."""
    classifier, reference = model.classifier, model.classifier.reference
    if reference is None:
        (run.progress.warn if ADAPTING[adapt] else run.progress.info)(
            "This model keeps no spectra of its training scene, so it is applied as it is. To "
            "adapt it to other dates, train it again with the automatic method."
        )
        return model, None

    def measure(progress: Progress) -> Shift:
        tiles = sample_patches(cube, _PATCH_PIXELS, _PATCH, progress, run.workers)
        spectra = np.concatenate([tile.values[tile.valid] for tile in tiles])
        picked = np.random.default_rng(0).permutation(len(spectra))[: len(reference)]
        bands = reference.shape[1]
        axes = classifier.space.bases[SIGNAL].axes[:bands]
        return measure_shift(reference, spectra[picked, :bands], axes, ADAPTING[adapt], progress)

    shift = interruptible(measure, run.progress.part(0, 0))
    _tell(shift, cube.name, adapt, run.progress)
    return replace(model, classifier=replace(classifier, correction=shift.correction)), shift


def _tell(shift: Shift, name: str, adapt: str, progress: Progress) -> None:
    found = (
        f"The spectra of '{name}' lie {shift.before:.2f} times as far from those of the training "
        "scene as these do from each other."
    )
    if shift.correction:
        low, high = np.quantile(shift.correction.gain, [0, 1])
        progress.info(
            f"{found} The model was adapted: each band got an offset and a gain of {low:.3g} to "
            f"{high:.3g}, which leaves {shift.after:.2f}."
        )
    else:
        progress.info(f"{found} The model is applied as it is, without adapting.")
    if shift.correction and shift.correction.doubt:
        progress.warn(
            f"'{name}' has too little variety to tell another date from other cover, so the "
            "adaptation may be wrong, and the uncertainty is raised. Apply the model to a larger "
            "part of the image."
        )
    if shift.differs:
        remedy = "Let the model adapt, or train" if adapt == "never" else "Train"
        progress.warn(
            f"'{name}' differs from the training scene, so expect more errors. {remedy} on this "
            "image too."
        )
