"""Finds a scene's endmembers in the scene itself."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ..arrays import Array
from ..io.cubes.cube import Cube, Scene
from ..io.cubes.patches import sample_pixels
from ..io.gdal_access import FilePath
from ..io.libraries import Library, write_library
from ..io.libraries.writing import require_library_name
from ..methods.extraction.fit import fit
from ..methods.extraction.settings import ExtractionSettings
from ..runtime.pool import interruptible
from ..runtime.progress import SILENT, Progress
from .mapping import DEFAULT_RUN, Run, open_scene, stage

_SAMPLE_PIXELS = 40_000  # Bounds the time.
_SAMPLE_VALUES = 8_000_000  # 64 MB of float64.


@dataclass(frozen=True)
class Extraction:
    """Endmembers in reflectance, the most abundant first.

    Each has the 0-based row and column of its pixel, that pixel's centre in map coordinates, and
    its mean abundance over the sample.
    """

    library: Library
    rows: Array
    cols: Array
    x: Array
    y: Array
    shares: Array


def extract_endmembers(
    scene: Scene | FilePath,
    output: FilePath,
    *,
    count: int | None = None,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> Extraction:
    """Write the scene's purest spectra as a library, by vertex component analysis.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        output: The library, .csv or .sli.
        count: How many to find. None estimates it.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_library_name(output)
    cube = open_scene(scene, run)
    with stage(cube.files, [], [output]) as staging:
        found = find_endmembers(cube, count, seed, run.progress)
        write_library(staging.path(output), found.library)
    return found


def find_endmembers(
    cube: Cube, count: int | None = None, seed: int = 0, progress: Progress = SILENT
) -> Extraction:
    """The endmembers of a bounded sample of `cube`, on its bands."""
    return interruptible(partial(_find, cube, ExtractionSettings(count, seed)), progress)


def _find(cube: Cube, settings: ExtractionSettings, progress: Progress) -> Extraction:
    pixels = min(_SAMPLE_PIXELS, _SAMPLE_VALUES // len(cube.bands))
    spectra, rows, cols = sample_pixels(cube, pixels, settings.seed, progress.part(0, 0.3))
    found = fit(spectra, settings, progress.part(0.3, 1))
    if found.faulty:
        progress.info(
            f"{found.faulty:,} of {len(spectra):,} sampled pixels are spiky, saturated or "
            "unlike any other, and cannot be endmembers."
        )
    if settings.count is None:
        progress.info(f"The scene's spectra suggest {len(found.pixels)} endmember(s).")
    names = tuple(f"Endmember {number + 1}" for number in range(len(found.pixels)))
    rows, cols = rows[found.pixels], cols[found.pixels]
    x, y = cube.grid.to_map(rows + 0.5, cols + 0.5)
    return Extraction(
        Library(names, found.spectra, cube.bands, 1.0), rows, cols, x, y, found.abundances
    )
