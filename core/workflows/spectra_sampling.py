"""Training spectra, or their class means, as a library."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.areas.features import Areas, read_areas
from ..io.areas.outliers import without_outliers
from ..io.areas.training import Training, read_training
from ..io.cubes.cube import Scene
from ..io.gdal_access import FilePath
from ..io.libraries import Library, write_library
from ..io.libraries.writing import require_library_name
from ..options import require_choice, require_seed
from ..runtime.pool import interruptible
from ..runtime.progress import Progress
from .mapping import DEFAULT_RUN, Run, open_scene, stage

GROUPINGS = ("class", "feature", "pixel")


def sample_spectra(
    scene: Scene | FilePath,
    training: Areas | FilePath,
    class_field: str,
    output: FilePath,
    *,
    one_per: str = "class",
    pixels_per_class: int = 10_000,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> Library:
    """Write the reflectance under training areas as a library.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        training: Polygons or points: a vector file, or `Areas`.
        class_field: The field that holds each feature's class.
        output: The library, .csv or .sli.
        one_per: "class" or "feature" for mean spectra, which leave out glint, or "pixel".
        pixels_per_class: A class with more is thinned evenly across its features.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_choice(one_per, GROUPINGS, "grouping")
    require_seed(seed)
    if pixels_per_class < 1:
        raise InputError("The number of pixels a class must be at least 1.")
    require_library_name(output)
    cube, areas = open_scene(scene, run), read_areas(training)

    def gather(progress: Progress) -> Library:
        sample = read_training(
            cube, areas, class_field, pixels_per_class, seed, progress, min_classes=1
        )
        if one_per != "pixel":
            kept = without_outliers(
                sample.pixels, sample.legend.names, progress, one_per == "class"
            )
            sample = replace(sample, pixels=kept)
        return Library(*_grouped(sample, one_per), cube.bands, 1.0)

    with stage(cube.files + areas.files, [], [output]) as staging:
        library = interruptible(gather, run.progress)
        write_library(staging.path(output), library)
    return library


def _grouped(sample: Training, one_per: str) -> tuple[tuple[str, ...], Array]:
    pixels = sample.pixels
    member = {"class": pixels.labels, "feature": pixels.features}.get(
        one_per, np.arange(len(pixels))
    )
    groups, index = np.unique(np.column_stack([pixels.labels, member]), axis=0, return_inverse=True)
    sums = np.zeros((len(groups), pixels.spectra.shape[1]))
    np.add.at(sums, index.ravel(), pixels.spectra.astype(float))
    names = [sample.legend.names[label] for label in groups[:, 0]]
    if one_per != "class":
        seen: Counter[str] = Counter()
        for place, name in enumerate(names):
            seen[name] += 1
            names[place] = f"{name} {seen[name]}"
    return tuple(names), sums / np.bincount(index.ravel())[:, None]
