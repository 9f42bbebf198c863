"""Bayesian nonlinear unmixing (G-RCA+ and G-RCA), file to file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...io.legend import Legend
from ...io.libraries import Library
from ...io.patches import sample_patches
from ...methods import gamma_rca
from ...methods.gamma_rca import Materials, Model, Posterior, Settings
from ...pool import default_workers, interruptible
from ...progress import Progress
from ...tiling import Tile
from ..endmembers import load_endmembers
from ..mapping import DEFAULT_RUN, Run, Step, open_scene, stage, write_layers
from ..options import require_choice, require_seed
from .inputs import checked_materials, valid_pixels
from .report import SceneTotals, build_report, settling_sentence

ENGINES = ("auto", "chain", "fast")
ENGINE_NAMES = {False: "Markov chain", True: "expectation propagation"}
MIN_ITERATIONS = 10

_WHOLE_PIXELS, _WHOLE_VALUES = 50_000, 2**24  # Up to both, a scene is fitted in one piece.
_PATCH_PIXELS, _PATCH_SIZE = 12_288, 32
_CHAIN_PIXELS = 100_000  # The most that "auto" gives the chain, with up to five endmembers.
_HALO = 16
_FULL_TILE_ENDMEMBERS = 6  # With more, smaller tiles keep the chain's state in bounds.
_DETECTION = Legend((0, 1), ("Linear", "Nonlinear"), ("#e9edf1", "#c8443c"))


@dataclass(frozen=True)
class _Presentation:
    """How a posterior becomes layers. A pixel is detected above the probability `cut`."""

    materials: Materials
    rescale: bool
    cut: float

    def arrays(self, posterior: Posterior, valid: Array) -> dict[str, Array]:
        mean, deviation = self.materials.abundances(posterior, self.rescale)
        probability = posterior.probability.astype(np.float32)
        columns = {
            "abundance": mean,
            "abundance_sd": deviation,
            "nonlinearity": posterior.energy,
            "level": posterior.level,
            "probability": probability,
            "detection": probability > self.cut,
            "residual": posterior.residual,
        }
        arrays = {}
        for key, values in columns.items():
            dtype = np.int8 if key == "detection" else np.float32
            arrays[key] = np.zeros(valid.shape + values.shape[1:], dtype)
            arrays[key][valid] = values
        return arrays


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
    signed: bool = False,
    engine: str = "auto",
    rescale: bool = False,
    threshold: float = 2.0,
    cost_ratio: float = 1.0,
    smoothness: float | None = None,
    iterations: int = gamma_rca.DEFAULT_ITERATIONS,
    seed: int = 0,
    library_scale: float | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Write abundances with their uncertainty, and where and how strongly mixing is nonlinear.

    The model is G-RCA+, or G-RCA where `signed` lets nonlinear terms be negative. `engine` is
    "chain" (`iterations` long), "fast" (deterministic) or "auto" (fast on large scenes).
    `rescale` makes abundances sum to one. `probability` is that of the nonlinear energy passing
    `threshold` (η) times the residual's; `detection` weighs a false alarm as `cost_ratio` misses.
    `smoothness` holds the field's α3, which is otherwise estimated.
    """
    settings = Settings(engine == "fast", signed, threshold, smoothness, iterations, seed)
    _check_options(settings, engine, cost_ratio)
    library, cube = load_endmembers(endmembers, open_scene(scene, run), library_scale, run.progress)
    materials = checked_materials(library, run.progress)
    shown = _Presentation(materials, rescale, cost_ratio / (1 + cost_ratio))
    layers: dict[str, Layer] = {
        "abundance": share_layer(abundance, library.names),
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
        settings = _with_engine(settings, engine, expected, len(materials.kept), run.progress)
        whole = patches[0].window == cube.grid.bounds
        split = 0.95 if whole else max(0.02, _count(patches) / (_count(patches) + expected))
        fitted = _fit(patches, library, materials, settings, run.part(0.01, split))
        step: Step = partial(_map_tile, fitted.model, settings, shown)
        if whole:
            step = partial(_cut_tile, shown.arrays(fitted.posterior, patches[0].valid))
        del patches
        if len(materials.kept) > _FULL_TILE_ENDMEMBERS:
            run = replace(run, tile_size=run.tile_size or 128)
        options = _describe(settings, fitted, rescale, cost_ratio)
        metadata = provenance(
            "unmixnonlinear", **options, endmembers=library.names, scale=cube.divisor
        )
        totals = SceneTotals()
        mapping = run.part(split, 0.99)
        write_layers(cube, step, layers, metadata, staging, mapping, 0 if whole else _HALO, totals)
        if report:
            draw = partial(build_report, cube.name, library, fitted, settings, options, totals)
            interruptible(lambda _: draw(), run.progress.part(0.99, 1)).write(staging.path(report))


def _check_options(settings: Settings, engine: str, cost_ratio: float) -> None:
    require_choice(engine, ENGINES, "engine")
    for name, value in (("detection threshold η", settings.threshold), ("cost ratio", cost_ratio)):
        if not 0 < value < math.inf:
            raise InputError(f"The {name} is {value:g}. Give a number above zero.")
    low, high = gamma_rca.SMOOTHNESS_RANGE
    if settings.smoothness is not None and not low <= settings.smoothness <= high:
        raise InputError(f"Give a smoothness α3 from {low:g} to {high:g}, or leave it unset.")
    if settings.iterations < MIN_ITERATIONS:
        raise InputError(f"The chain is too short. Give at least {MIN_ITERATIONS} iterations.")
    require_seed(settings.seed)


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
    settings: Settings, engine: str, pixels: int, endmembers: int, progress: Progress
) -> Settings:
    # The chain's time a pixel grows about as the fourth power of the endmember count.
    if engine == "auto" and pixels * max(1, endmembers / 5) ** 4 > _CHAIN_PIXELS:
        progress.info(
            "The scene is large, so the fast engine (expectation propagation) is used. Set "
            "'Engine' to the Markov chain to sample the exact posterior."
        )
        return replace(settings, fast=True)
    progress.info(f"Engine: {ENGINE_NAMES[settings.fast]}.")
    return settings


def _fit(
    patches: Sequence[Tile], library: Library, materials: Materials, settings: Settings, run: Run
) -> gamma_rca.Fit:
    names = [library.names[index] for index in materials.kept]
    work = partial(gamma_rca.fit, valid_pixels(patches), materials.endmembers, names, settings)
    fitted = interruptible(partial(work, workers=run.workers or default_workers()), run.progress)
    noise = math.sqrt(fitted.model.noise_variance.mean())
    run.progress.info(f"Noise deviation {noise:.3g}; smoothness α3 {fitted.model.smoothness:.3g}.")
    (run.progress.info if fitted.settled else run.progress.warn)(
        settling_sentence(fitted, settings)
    )
    return fitted


def _describe(
    settings: Settings, fitted: gamma_rca.Fit, rescale: bool, cost_ratio: float
) -> dict[str, object]:
    drawn = {} if settings.fast else {"iterations": settings.iterations}
    return {
        "model": "G-RCA" if settings.signed else "G-RCA+",
        "engine": "fast" if settings.fast else "chain",
        "inference": ENGINE_NAMES[settings.fast],
        **drawn,
        "seed": settings.seed,
        "smoothness": round(fitted.model.smoothness, 4),
        "settled": fitted.settled,
        "rescale": rescale,
        "threshold": settings.threshold,
        "cost_ratio": cost_ratio,
    }


def _map_tile(
    model: Model, settings: Settings, shown: _Presentation, tile: Tile, progress: Progress
) -> dict[str, Array]:
    posterior = gamma_rca.infer(model, valid_pixels([tile]), settings, progress)
    return shown.arrays(posterior, tile.valid)


def _cut_tile(arrays: Mapping[str, Array], tile: Tile, _: Progress) -> dict[str, Array]:
    """A tile's part of a scene that was fitted in one piece."""
    (row, col), (height, width) = tile.window.origin, tile.window.shape
    return {key: array[row : row + height, col : col + width] for key, array in arrays.items()}
