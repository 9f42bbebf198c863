"""Each class's spectra, from a library or from under training areas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, rank_within
from ...errors import InputError
from ...io.areas.features import Areas
from ...io.areas.legend import Legend
from ...io.areas.training import read_training
from ...io.cubes.cube import Cube
from ...io.libraries import Library, fit_to_cube
from ...limits import MAX_ENDMEMBERS, require_at_most
from ...methods.cover.mixtures import Bundles
from ...methods.cover.settings import MAX_COVER_CLASSES
from ...runtime.progress import Progress
from ..endmembers import library_classes

_PIXELS_A_CLASS = 200  # The synthetic mixtures would hardly get round to more.


@dataclass(frozen=True)
class ClassSpectra:
    """The `bundles` of the classes in `legend`, on the bands of `cube`.

    They come from `origin`, whose independent sources are `units`, such as features.
    """

    legend: Legend
    bundles: Bundles
    cube: Cube
    origin: str
    units: str


def from_areas(cube: Cube, areas: Areas, field: str, seed: int, progress: Progress) -> ClassSpectra:
    training = read_training(cube, areas, field, _PIXELS_A_CLASS, seed, progress)
    what = f"classes in field '{field}' of '{areas.name}'"
    require_at_most(len(training.legend), MAX_COVER_CLASSES, what, "Merge similar classes.")
    pixels = training.pixels
    bundles = Bundles(pixels.spectra, pixels.labels, pixels.features, cube.bands.axis)
    origin = f"'{areas.name}', field '{field}'"
    return ClassSpectra(training.legend, bundles, cube, origin, "features")


def from_library(cube: Cube, library: Library, field: str, progress: Progress) -> ClassSpectra:
    """Without a `field`, spectra of one name make a class."""
    fields = ", ".join(library.attributes)
    if field:
        legend, labels = library_classes(library, field, progress)
    else:
        names, labels = np.unique(library.names, return_inverse=True)
        legend = Legend.numbered(names.tolist())
    remedy = "Set 'Class field of the library'" + (f" to one of: {fields}." if fields else ".")
    require_at_most(len(legend), MAX_COVER_CLASSES, f"classes in {library.label}", remedy)
    if len(legend) < 2:
        raise InputError(
            f"{library.label} has only one class, '{legend.names[0]}', whose fraction would be 1 "
            "everywhere. Give spectra of every kind of cover in the image."
        )
    if fields and not field:
        progress.warn(f"Each name in {library.label} counts as a class. To group them: {remedy}")
    kept = _even_subset(labels)
    if len(kept) < (count := int((labels >= 0).sum())):
        progress.info(f"Of the {count:,} spectra, {len(kept)} are used, spread over the classes.")
    library, cube = fit_to_cube(library.subset(kept), cube, progress)
    if not library.spectra.any():
        raise InputError("Every spectrum is zero on the image's bands. Choose another library.")
    bundles = Bundles(library.spectra, labels[kept], np.arange(len(library)), cube.bands.axis)
    origin = f"{library.label}, field '{field}'" if field else library.label
    return ClassSpectra(legend, bundles, cube, origin, "spectra")


def _even_subset(labels: Array) -> Array:
    """The indices of as many spectra with a class as unmixing takes; classes give one in turn."""
    known = np.flatnonzero(labels >= 0)
    turns = rank_within(labels[known], np.random.default_rng(0).random(len(known)))
    return np.sort(known[np.argsort(turns, kind="stable")[:MAX_ENDMEMBERS]])
