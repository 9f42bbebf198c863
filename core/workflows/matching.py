"""Matches spectra against a library: a few in memory, or every pixel of a scene."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.areas.legend import Legend
from ..io.cubes.bands import Bands
from ..io.cubes.cube import Cube, Scene
from ..io.cubes.scale import PLAUSIBLE_RATIO, brightness, ratio_apart
from ..io.gdal_access import FilePath
from ..io.libraries import Library, read_library
from ..io.libraries.fitting import on_covered_bands
from ..io.libraries.materials import materials_from_names
from ..io.libraries.resampling import gaps_bridged, resampled
from ..io.libraries.units import in_reflectance
from ..io.outputs.layers import ClassLayer, Layer, ValueLayer, provenance
from ..io.outputs.styles import write_class_style
from ..methods.matching.fit import References, fit
from ..methods.matching.model import MatchingModel
from ..methods.matching.settings import THRESHOLD, MatchingSettings
from ..runtime.pool import interruptible
from ..runtime.progress import SILENT, Progress
from ..runtime.windows import Tile
from .endmembers import library_classes
from .mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers
from .totals import SceneTotals

UNKNOWN = "Unknown"
_UNKNOWN_COLOUR = "#202020"
_LEAST_COVERAGE = 0.75  # Of the bands compared. On fewer, a spectrum would fit too easily.
_FINER = 2  # Bands this many times closer than the library's are averaged to its bands.


@dataclass(frozen=True)
class Match:
    """The library's spectrum at the 0-based `index`, its `name`, and its `score` from 0 to 1.

    `label` is its class where a field was given, and else its name. `accepted` is false where the
    score is below the threshold.
    """

    index: int
    name: str
    label: str
    score: float
    accepted: bool


@dataclass(frozen=True)
class LibraryMatches:
    """The map's `legend`, with "Unknown" last, each class's `pixels`, and the mean `score`."""

    legend: Legend
    pixels: Array
    score: float


def identify(
    spectra: Library | FilePath,
    library: Library | FilePath,
    *,
    count: int = 5,
    library_field: str = "",
    continuum: bool = False,
    threshold: float = THRESHOLD,
    library_scale: float | None = None,
    progress: Progress = SILENT,
) -> list[list[Match]]:
    """For each spectrum, a library's best matches, the best first. Their bands may differ.

    Args:
        spectra: The spectra to identify: a `Library`, or a library file.
        library: The known spectra: a `Library`, a library file, or a folder of spectra.
        count: The most matches to list for each spectrum.
        library_field: Lists only the best spectrum of each class in this field.
        continuum: Compares absorption features alone, by continuum removal.
        threshold: The least score of a match that is `accepted`.
        library_scale: The library's value for reflectance 1. None detects it.
        progress: Where warnings and progress go.
    """
    settings = MatchingSettings(continuum, threshold)
    if count < 1:
        raise InputError("Ask for at least one match.")
    spectra = in_reflectance(read_library(spectra, progress.part(0, 0)), progress)
    library = in_reflectance(read_library(library, progress.part(0, 0.5), library_scale), progress)
    library = materials_from_names(library)
    legend, classes = _classes(library, library_field, progress)
    if _spacing(library.bands) > _FINER * _spacing(spectra.bands):
        spectra = resampled(spectra, library.bands, library.label)
    library = on_covered_bands(library, spectra.bands, "the spectra to identify", progress)
    values = spectra.spectra[:, np.isin(spectra.bands.numbers, library.bands.numbers)]
    matches: list[list[Match]] = [[] for _ in values]
    patterns, pattern_of = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for pattern, known in enumerate(patterns):
        if not known.any() and len(patterns) > 1:
            continue
        model, kept, bands = _fit(library.on_bands(known), classes >= 0, settings, progress)
        for row in np.flatnonzero(pattern_of.ravel() == pattern):
            progress.check()
            [scores] = model.scores(values[row, known][None, bands])
            order = np.argsort(-scores, kind="stable")
            firsts = np.sort(np.unique(classes[kept[order]], return_index=True)[1])
            for place in order[firsts[:count]]:
                index, score = int(kept[place]), float(scores[place])
                label = legend.names[classes[index]]
                matches[row].append(
                    Match(index, library.names[index], label, score, score >= threshold)
                )
    return matches


def match_library(
    scene: Scene | FilePath,
    library: Library | FilePath,
    output: FilePath,
    *,
    library_field: str = "",
    score: FilePath | None = None,
    continuum: bool = False,
    threshold: float = THRESHOLD,
    library_scale: float | None = None,
    run: Run = DEFAULT_RUN,
) -> LibraryMatches:
    """Map the library spectrum that is most like each pixel.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        library: A library file, a folder of spectra or a `Library`. It is resampled to the image.
        output: A GeoTIFF of each best spectrum's number in the library, from 1, or of its class.
        library_field: The field that holds each spectrum's class. Empty maps the spectra.
        score: A GeoTIFF of the best match's score, from 0 to 1.
        continuum: Compares absorption features alone, by continuum removal.
        threshold: A pixel with a lower score is "Unknown", the map's highest value.
        library_scale: The library's value for reflectance 1. None detects it.
        run: Progress, tile size, workers and Dask scheduler.
    """
    settings, cube = MatchingSettings(continuum, threshold), open_scene(scene, run)
    read = partial(read_for_cube, library, library_scale, cube)
    known = interruptible(read, run.progress.part(0, 0.1))
    legend, classes = _classes(known, library_field, run.progress)
    work = partial(_fit, known, classes >= 0, settings)
    model, kept, bands = interruptible(work, run.progress.part(0.1, 0.1))
    cube = cube.subset(np.isin(cube.bands.numbers, known.bands.numbers[bands]))
    step = partial(_match_tile, model, np.append(classes[kept], len(legend)))
    legend = _with_unknown(legend)
    layers: dict[str, Layer] = {
        "classes": ClassLayer(output, legend, "Best match"),
        "score": ValueLayer(score, ["Score of the best match"], limits=(0.0, 1.0)),
    }
    totals = SceneTotals(["score"], {"classes": len(legend)})
    metadata = provenance(
        "matchlibrary",
        library=known.label,
        field=library_field,
        scale=cube.divisor,
        **vars(settings),
    )
    with stage(cube.files + known.files, [output, score]) as staging:
        write_layers(cube, step, layers, metadata, staging, run.part(0.1, 1), totals=totals)
        pixels = totals.counts["classes"]
        # A legend of the whole library would bury the few spectra that the map shows.
        write_class_style(staging.path(output), legend.subset(np.flatnonzero(pixels)))
    _tell_unknown_share(pixels[-1] / totals.pixels, threshold, run.progress)
    return LibraryMatches(legend, pixels, float(totals.mean("score")))


def read_for_cube(
    source: Library | FilePath, scale: float | None, cube: Cube, progress: Progress
) -> Library:
    """A library as reflectance on those of the cube's bands that it covers, with its gaps."""
    library = materials_from_names(read_library(source, progress, scale))
    library = on_covered_bands(library, cube.bands, f"'{cube.name}'", progress)
    library = in_reflectance(library, progress, cube)
    cube.warn_unless_reflectance("A library of field or laboratory spectra needs", progress)
    if (ratio := ratio_apart(brightness(library.spectra), cube.brightness)) > PLAUSIBLE_RATIO:
        progress.warn(
            f"'{cube.name}' and {library.label} differ {ratio:.0f}-fold in brightness, so only "
            "shapes count. If their units differ, set 'Reflectance scale' or 'Library scale'."
        )
    return library


def _classes(library: Library, field: str, progress: Progress) -> tuple[Legend, Array]:
    if field:
        return library_classes(library, field, progress)
    return Legend.numbered(library.names), np.arange(len(library))


def _spacing(bands: Bands) -> float:
    """The usual step between wavelengths. NaN, which fails any comparison, without them."""
    if bands.wavelengths is None or len(bands) < 2:
        return np.nan
    return float(np.median(np.diff(np.sort(bands.wavelengths))))


def _fit(
    library: Library, wanted: Array, settings: MatchingSettings, progress: Progress
) -> tuple[MatchingModel, Array, Array]:
    """The model of the `wanted` spectra, the indices of those in it, and the bands that it takes.

    Those are the bands that at least half of the spectra cover: in a large library nearly every
    band is a gap in some spectrum.
    """
    covered = ~np.isnan(library.spectra)
    usable = wanted & covered.any(axis=1)
    bands = covered[usable].sum(axis=0) >= max(usable.sum() / 2, 1)
    kept = usable & (covered[:, bands].sum(axis=1) >= _LEAST_COVERAGE * bands.sum())
    if not (bands.any() and kept.any()):
        raise InputError(
            f"The spectra of {library.label} share too few bands with one another and with what "
            "they are to match. Select spectra of one range with 'Import spectral library'."
        )
    if not bands.all():
        progress.info(f"{np.sum(~bands)} band(s) are gaps in most of {library.label}: left out.")
    if len(lacking := np.flatnonzero(wanted & ~kept)):
        progress.warn(
            f"{len(lacking)} of the spectra of {library.label}, such as "
            f"'{library.names[lacking[0]]}', cover too few of the bands and are left out. To "
            "include them, use only the bands that they cover."
        )
    spectra, axis = library.spectra[kept][:, bands], library.bands.axis[bands]
    references = References(gaps_bridged(spectra, axis), ~np.isnan(spectra), axis)
    return fit(references, settings, progress), np.flatnonzero(kept), bands


def _with_unknown(legend: Legend) -> Legend:
    name = f"{UNKNOWN} (no match)" if UNKNOWN in legend.names else UNKNOWN
    return Legend(
        (*legend.values, max(legend.values) + 1),
        (*legend.names, name),
        (*legend.colours, _UNKNOWN_COLOUR),
    )


def _match_tile(
    model: MatchingModel, classes: Array, tile: Tile, progress: Progress
) -> dict[str, Array]:
    """`classes` has each spectrum's, and last that of no match."""
    prediction = model.predict(tile, progress)
    return {"classes": classes[prediction.best], "score": prediction.score}


def _tell_unknown_share(share: float, threshold: float, progress: Progress) -> None:
    message = f"{share:.0%} of the pixels score below {threshold:g} and are unknown."
    if share > 1 / 2:
        progress.warn(
            f"{message} The library may lack the scene's materials, or the image may not be in "
            "reflectance."
        )
    else:
        progress.info(message)
