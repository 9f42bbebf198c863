"""Finds a scene's endmembers in the scene itself."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.cubes.bands import describe_numbers
from ..io.cubes.cube import Cube, Scene
from ..io.cubes.patches import sample_pixels
from ..io.gdal_access import FilePath
from ..io.libraries import Library
from ..io.libraries.materials import MATERIAL
from ..io.libraries.writing import require_library_name
from ..methods.extraction.fit import fit
from ..methods.extraction.model import Endmembers
from ..methods.extraction.settings import ExtractionSettings
from ..runtime.buffers import Buffers
from ..runtime.pool import interruptible
from ..runtime.progress import SILENT, Progress
from .endmembers import write_endmembers
from .mapping import DEFAULT_RUN, Run, open_scene, stage
from .matching import Match, identify, read_for_cube

_SAMPLE_PIXELS = 40_000  # Bounds the time.
_SAMPLE_VALUES = 8_000_000  # 64 MB of float64.


@dataclass(frozen=True)
class Extraction:
    """Endmembers in reflectance, the most abundant first.

    Each has the 0-based row and column of its pixel, that pixel's centre in map coordinates, and
    its mean abundance over the sample. Variants of one material share the library's attribute
    `material`. `matches` has each one's best match, if a library was given to name them.
    """

    library: Library
    rows: Array
    cols: Array
    x: Array
    y: Array
    shares: Array
    matches: tuple[Match, ...] = ()


def extract_endmembers(
    scene: Scene | FilePath,
    output: FilePath,
    *,
    count: int | None = None,
    seed: int = 0,
    library: Library | FilePath | None = None,
    library_field: str = "",
    library_scale: float | None = None,
    run: Run = DEFAULT_RUN,
) -> Extraction:
    """Write the scene's purest spectra as a library, by vertex component analysis.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        output: The library, .csv or .sli. Its field `material` groups variants of one material.
        count: How many to find. None estimates it.
        seed: The same seed gives the same result.
        library: Known spectra. Each endmember is named as its best match among them.
        library_field: The field of `library` whose classes serve as names. Empty takes its names.
        library_scale: The value of `library` for reflectance 1. None detects it.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_library_name(output)
    if library is None and library_field:
        raise InputError("A class field was given, but no library to name the endmembers from.")
    cube, settings, known = open_scene(scene, run), ExtractionSettings(count, seed), None
    if library is not None:
        read = partial(read_for_cube, library, library_scale, cube)
        known = interruptible(read, run.progress.part(0, 0))
    with stage(cube.files + (known.files if known else ()), [], [output]) as staging:
        found = interruptible(partial(_find, cube, settings), run.progress.part(0, 0.95))
        if known:
            name = partial(_named, found, known, library_field)
            found = interruptible(name, run.progress.part(0.95, 1))
        _tell_bundles(found.library, run.progress)
        write_endmembers(staging.path(output), Path(output), found.library)
    return found


def find_endmembers(
    cube: Cube, count: int | None = None, seed: int = 0, progress: Progress = SILENT
) -> Extraction:
    """The endmembers of a bounded sample of `cube`, on its bands, each a material of its own."""
    settings = ExtractionSettings(count, seed, plain=True)
    return interruptible(partial(_find, cube, settings), progress)


def _find(cube: Cube, settings: ExtractionSettings, progress: Progress) -> Extraction:
    pixels = min(_SAMPLE_PIXELS, _SAMPLE_VALUES // len(cube.bands))
    spectra, rows, cols = sample_pixels(cube, pixels, settings.seed, progress.part(0, 0.3))
    found = Buffers().lend(fit, spectra, settings, progress.part(0.3, 1))
    _tell_count(found, settings, len(spectra), progress)
    names = tuple(f"Endmember {number + 1}" for number in range(len(found.pixels)))
    leaders = np.unique(found.materials, return_index=True)[1]
    materials = tuple(names[leader] for leader in leaders[found.materials])
    library = Library(names, found.spectra, cube.bands, 1.0, attributes={MATERIAL: materials})
    rows, cols = rows[found.pixels], cols[found.pixels]
    x, y = cube.grid.to_map(rows + 0.5, cols + 0.5)
    return Extraction(library, rows, cols, x, y, found.abundances)


def _tell_count(
    found: Endmembers, settings: ExtractionSettings, sampled: int, progress: Progress
) -> None:
    if found.faulty:
        progress.info(
            f"{found.faulty:,} of {sampled:,} sampled pixels are spiky, saturated or "
            "unlike any other, and cannot be endmembers."
        )
    if settings.count:
        return
    progress.info(f"The scene's spectra suggest {len(found.pixels)} endmember(s).")
    if found.components:
        progress.warn(
            "The bands look like PCA or MNF components, whose noise cannot be measured, so the "
            "number of endmembers is rough. Set it, or use the image in reflectance."
        )
    elif len(found.pixels) == 1:
        progress.warn(
            "Only one endmember stands out from the noise. If the scene holds more, its bands "
            "may be too few or be PCA or MNF components: set the number of endmembers."
        )


def _named(found: Extraction, known: Library, field: str, progress: Progress) -> Extraction:
    """Each endmember named as its best match. One without a match stays with its variants."""
    ranked = identify(found.library, known, count=1, library_field=field, progress=progress)
    matches = tuple(best for [best] in ranked)
    groups = found.library.attributes[MATERIAL]
    labels: dict[str, str] = {}
    for number, (group, match) in enumerate(zip(groups, matches), 1):
        verdict = "matches" if match.accepted else "has no match. The closest is"
        progress.info(f"Endmember {number} {verdict} '{match.name}', with score {match.score:.2f}.")
        if match.accepted:
            labels.setdefault(group, match.label)
    materials = tuple(m.label if m.accepted else labels.get(g, g) for g, m in zip(groups, matches))
    names = [m.label if m.accepted else name for name, m in zip(found.library.names, matches)]
    # A repeated name takes the endmember's number.
    numbered = (f"{n} ({i})" if names.count(n) > 1 else n for i, n in enumerate(names, 1))
    library = replace(found.library, names=tuple(numbered), attributes={MATERIAL: materials})
    return replace(found, library=library, matches=matches)


def _tell_bundles(library: Library, progress: Progress) -> None:
    materials = library.attributes[MATERIAL]
    bundles = [
        describe_numbers(np.flatnonzero(np.array(materials) == material) + 1)
        for material, size in Counter(materials).items()
        if size > 1
    ]
    if bundles:
        progress.info(
            f"The {len(library)} endmembers are {len(set(materials))} material(s). Variants of one "
            f"are: {'; '.join(bundles)}. To unmix by material, give '{MATERIAL}' as the library's "
            "class field."
        )
