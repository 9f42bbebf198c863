"""Bayesian nonlinear unmixing (G-RCA+ and G-RCA), file to file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...io.areas.legend import Legend
from ...io.cubes.cube import Cube, Scene
from ...io.cubes.patches import sample_patches
from ...io.gdal_access import FilePath
from ...io.libraries import Library
from ...io.libraries.colours import library_colours
from ...io.outputs.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...methods.gamma_rca.additions.materials import Materials
from ...methods.gamma_rca.fit import GammaRCAFit, MixedPixels, fit
from ...methods.gamma_rca.model import GammaRCA
from ...methods.gamma_rca.paper.mixing import Pixels
from ...methods.gamma_rca.settings import DEFAULT_ITERATIONS, GammaRCASettings
from ...reports.nonlinear import build_report, library_verdict, settling_sentence
from ...reports.overview import MapOverview
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ...runtime.windows import Tile
from ..endmembers import load_endmembers
from ..mapping import DEFAULT_RUN, Run, Step, open_scene, stage, write_layers
from ..totals import SceneTotals
from .inputs import bundled, checked_materials

ENGINE_NAMES = {False: "Markov chain", True: "expectation propagation"}

_WHOLE_PIXELS, _WHOLE_VALUES = 50_000, 2**24  # Up to both, a scene is fitted in one piece.
_PATCH_PIXELS, _PATCH_SIZE = 12_288, 32  # Twelve patches: the scene-wide parameters are few.
_FULL_TILE_ENDMEMBERS = 6  # With more, smaller tiles keep the chain's state in bounds.
_DETECTION = Legend((0, 1), ("Linear", "Nonlinear"), ("#e9edf1", "#c8443c"))


@dataclass(frozen=True)
class NonlinearUnmixing:
    """The `endmembers` on the bands used, and their mean `abundances` over so many `pixels`.

    The share `detected` of those is nonlinear. `noise` is each band's standard deviation,
    `smoothness` is α3, and `settled` says whether the `engine` converged. `variation` is τ: how
    far the materials stray from the library, as a share of their reflectance.
    """

    endmembers: Library
    abundances: Array
    pixels: int
    detected: float
    noise: Array
    smoothness: float
    engine: str
    settled: bool
    variation: float = 0.0


def unmix_nonlinear(
    scene: Scene | FilePath,
    endmembers: Library | FilePath,
    abundance: FilePath,
    *,
    abundance_sd: FilePath | None = None,
    nonlinearity: FilePath | None = None,
    level: FilePath | None = None,
    probability: FilePath | None = None,
    detection: FilePath | None = None,
    residual: FilePath | None = None,
    report: FilePath | None = None,
    library_field: str = "",
    exact_endmembers: bool = False,
    signed: bool = False,
    engine: str = "auto",
    rescale: bool = False,
    threshold: float = 2.0,
    cost_ratio: float = 1.0,
    smoothness: float | None = None,
    iterations: int = DEFAULT_ITERATIONS,
    paper: bool = False,
    seed: int = 0,
    library_scale: float | None = None,
    run: Run = DEFAULT_RUN,
) -> NonlinearUnmixing:
    """Map abundances with their uncertainty, and where mixing is nonlinear, by G-RCA+ or G-RCA.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        endmembers: A library file or a `Library`. It is resampled and scaled to the image.
        abundance: A GeoTIFF with a band for each endmember.
        abundance_sd: A GeoTIFF with their posterior standard deviations.
        nonlinearity: A GeoTIFF with the energy of the nonlinear part.
        level: A GeoTIFF with the gamma field's level s.
        probability: A GeoTIFF with the probability that this energy passes η times the residual's.
        detection: A GeoTIFF that is 1 where mixing is found to be nonlinear.
        residual: A GeoTIFF with the root mean square of what the fit leaves, in reflectance.
        report: An HTML report.
        library_field: Groups the spectra by this field into bundles, a band a class, sorted.
        exact_endmembers: Makes no allowance for materials that differ from the library.
        signed: Lets nonlinear terms be negative: G-RCA in place of G-RCA+.
        engine: "chain", "fast" (expectation propagation), or "auto" (fast on large scenes).
        rescale: Makes the abundances sum to one.
        threshold: η.
        cost_ratio: How many misses a false alarm costs, in `detection`.
        smoothness: The field's α3. None estimates it.
        iterations: The length of the chain.
        paper: Exact endmembers, the chain, Jeffreys' prior on the noise, and no pixel screened out.
        seed: The same seed gives the same result.
        library_scale: The library's value for reflectance 1. None detects it.
        run: Progress, tile size, workers and Dask scheduler.
    """
    settings = GammaRCASettings(
        engine,
        signed,
        threshold,
        smoothness,
        iterations,
        seed,
        rescale,
        cost_ratio,
        paper,
        exact_endmembers,
    )
    library, cube = load_endmembers(endmembers, open_scene(scene, run), library_scale, run.progress)
    cube.warn_unless_reflectance("A nonlinear mixing model needs", run.progress)
    bundles: list[Array] = []
    if library_field:
        library, bundles = bundled(library, library_field, run.progress)
    materials = checked_materials(library, run.progress, () if settings.exact else bundles)
    layers: dict[str, Layer] = {
        "abundance": share_layer(abundance, library.names, library_colours(library)),
        "abundance_sd": ValueLayer(abundance_sd, library.names, "doubt"),
        "nonlinearity": ValueLayer(nonlinearity, ["Nonlinear energy"], "energy"),
        "level": ValueLayer(level, ["Nonlinearity level s"], "energy"),
        "probability": ValueLayer(probability, ["Probability of nonlinearity"], "doubt", (0, 1)),
        "detection": ClassLayer(detection, _DETECTION, "Nonlinear mixing"),
        "residual": ValueLayer(residual, ["Residual (RMS reflectance)"], "doubt"),
    }
    rasters = [layer.path for layer in layers.values()]
    with stage(cube.files + library.files, rasters, [report]) as staging:
        patches = interruptible(partial(_patches, cube), run.progress.part(0, 0.01))
        expected = _expected_pixels(cube, patches)
        settings = _with_engine(settings, expected, len(materials.kept), run.progress)
        whole = patches[0].window == cube.grid.bounds
        split = 0.95 if whole else max(0.02, _count(patches) / (_count(patches) + expected))
        fitted = _fit(patches, library, materials, settings, run.part(0.01, split))
        step: Step = partial(_map_tile, fitted.model)
        if whole:
            step = partial(_cut_tile, vars(fitted.model.images(fitted.posterior, patches[0].valid)))
        del patches
        if len(materials.kept) > _FULL_TILE_ENDMEMBERS:
            run = replace(run, tile_size=run.tile_size or 128)
        options = _describe(settings, fitted) | ({"field": library_field} if library_field else {})
        metadata = provenance(
            "unmixnonlinear", **options, endmembers=library.names, scale=cube.divisor
        )
        totals = SceneTotals(["abundance", "abundance_sd", "detection", "residual"])
        overview = MapOverview(
            cube.grid, Legend.numbered(library.names, library_colours(library)), "abundance"
        )
        mapping = run.part(split, 0.99)
        write_layers(
            cube,
            step,
            layers,
            metadata,
            staging,
            mapping,
            0 if whole else fitted.model.halo,
            totals,
            overview.observe if report else None,
        )
        if report:
            draw = partial(build_report, cube, library, fitted, options, totals, overview)
            interruptible(lambda _: draw(), run.progress.part(0.99, 1)).write(staging.path(report))
    mixing = fitted.model.mixing
    return NonlinearUnmixing(
        *(library, totals.mean("abundance"), totals.pixels, float(totals.mean("detection"))),
        *(np.sqrt(mixing.noise_variance), mixing.smoothness, settings.engine, fitted.settled),
        fitted.variation.size,
    )


def _patches(cube: Cube, progress: Progress) -> list[Tile]:
    area, room = cube.grid.height * cube.grid.width, _WHOLE_VALUES // len(cube.bands)
    wanted = area if area <= min(_WHOLE_PIXELS, room) else min(_PATCH_PIXELS, room)
    return sample_patches(cube, wanted, _PATCH_SIZE, progress)


def _count(patches: Sequence[Tile]) -> int:
    return sum(int(patch.valid.sum()) for patch in patches)


def _expected_pixels(cube: Cube, patches: Sequence[Tile]) -> int:
    """About how many valid pixels the scene has; the patches hold all of a small masked area."""
    found, area = _count(patches), sum(patch.valid.size for patch in patches)
    if max(found, area // 2) < min(_PATCH_PIXELS, _WHOLE_VALUES // len(cube.bands)):
        return found
    return cube.grid.height * cube.grid.width * found // area


def _with_engine(
    settings: GammaRCASettings, pixels: int, endmembers: int, progress: Progress
) -> GammaRCASettings:
    chosen = settings.for_scene(pixels, endmembers)
    if chosen.fast and not settings.fast:
        progress.info(
            "The scene is large, so the fast engine (expectation propagation) is used. Set "
            "'Engine' to the Markov chain to sample the exact posterior."
        )
    else:
        progress.info(f"Engine: {ENGINE_NAMES[chosen.fast]}.")
    return chosen


def _fit(
    patches: Sequence[Tile],
    library: Library,
    materials: Materials,
    settings: GammaRCASettings,
    run: Run,
) -> GammaRCAFit:
    data = MixedPixels(Pixels.of(patches), materials, library.names)
    fitted = interruptible(partial(fit, data, settings, workers=run.workers), run.progress)
    noise = math.sqrt(fitted.model.mixing.noise_variance.mean())
    run.progress.info(
        f"Noise deviation {noise:.3g}; smoothness α3 {fitted.model.mixing.smoothness:.3g}."
    )
    sentence, explained = library_verdict(fitted)
    (run.progress.warn if settings.exact and not explained else run.progress.info)(sentence)
    (run.progress.info if fitted.settled else run.progress.warn)(settling_sentence(fitted))
    return fitted


def _describe(settings: GammaRCASettings, fitted: GammaRCAFit) -> dict[str, object]:
    drawn = {} if settings.fast else {"iterations": settings.iterations}
    return {
        "model": "G-RCA" if settings.signed else "G-RCA+",
        "engine": "fast" if settings.fast else "chain",
        "inference": ENGINE_NAMES[settings.fast],
        **drawn,
        "seed": settings.seed,
        "smoothness": round(fitted.model.mixing.smoothness, 4),
        "settled": fitted.settled,
        "paper": settings.paper,
        "exact_endmembers": settings.exact,
        "variation": round(fitted.variation.size, 4),
        "rescale": settings.rescale,
        "threshold": settings.threshold,
        "cost_ratio": settings.cost_ratio,
    }


def _map_tile(model: GammaRCA, tile: Tile, progress: Progress) -> dict[str, Array]:
    return vars(model.predict(tile, progress))


def _cut_tile(arrays: Mapping[str, Array], tile: Tile, _: Progress) -> dict[str, Array]:
    """A tile's part of a scene that was fitted in one piece."""
    (row, col), (height, width) = tile.window.origin, tile.window.shape
    return {key: array[row : row + height, col : col + width] for key, array in arrays.items()}
