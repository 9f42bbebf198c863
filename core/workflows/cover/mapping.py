"""`unmix_cover` and `apply_cover`."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

from ...arrays import Array
from ...errors import InputError
from ...io.areas.features import Areas, read_areas
from ...io.areas.legend import Legend
from ...io.cubes.cube import Cube, Scene
from ...io.cubes.patches import sample_pixels
from ...io.cubes.sensor import Sensor, as_seen_by
from ...io.gdal_access import FilePath
from ...io.libraries import Library, read_library
from ...io.outputs.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...io.outputs.staging import Staging
from ...methods.cover.fit import CoverSample, fit
from ...methods.cover.model import FractionModel
from ...methods.cover.settings import CoverSettings
from ...reports.cover import NOTABLE_SHARE, cover_report, unexplained
from ...reports.overview import MapOverview
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ...runtime.windows import Tile
from ..mapping import DEFAULT_RUN, Mapped, Run, open_scene, stage, write_layers
from ..totals import SceneTotals
from .model import CoverModel, read_cover_model, write_cover_model
from .sources import ClassSpectra, from_areas, from_library
from .training import fraction_model, train, validate

_SCENE_PIXELS = 1500  # Give class shares to about 1 %, and many residuals for each axis.
_APPLICABILITY = Legend(
    (0, 1), ("Not explained by the classes", "Explained"), ("#c8443c", "#d5e8d4")
)


@dataclass(frozen=True)
class Cover:
    """For each class of the `model`, the scene's mean fraction and mean standard deviation.

    Of its `pixels`, the share `applicable` is like some mixture of the classes.
    """

    model: CoverModel
    fractions: Array
    sd: Array
    pixels: int
    applicable: float

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.legend.names


def unmix_cover(
    scene: Scene | FilePath,
    abundance: FilePath,
    *,
    endmembers: Library | FilePath | None = None,
    library_field: str = "",
    training: Areas | FilePath | None = None,
    class_field: str = "",
    sd: FilePath | None = None,
    applicability: FilePath | None = None,
    model: FilePath | None = None,
    report: FilePath | None = None,
    adapt: bool = True,
    library_scale: float | None = None,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> Cover:
    """Map the fractions of classes that each have several spectra.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        abundance: A GeoTIFF with a band for each class, in sorted order. They sum to one.
        endmembers: A library file or a `Library`. It is resampled and scaled to the image.
        library_field: The library's field of classes. If empty, each name is a class.
        training: In place of a library, polygons or points on pure cover: a file, or `Areas`.
        class_field: The field that holds each feature's class.
        sd: A GeoTIFF with the fractions' standard deviations.
        applicability: A GeoTIFF that is 1 where a mixture of the classes explains a pixel, else 0.
        model: A model file, for `apply_cover`.
        report: An HTML report.
        adapt: Learns from the scene how common each class and spectrum is.
        library_scale: The library's value for reflectance 1. None detects it.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    settings, progress = CoverSettings(adapt, seed), run.progress
    if (endmembers is None) == (training is None):
        raise InputError("Give either a library or training areas, and not both.")
    if training is not None and not class_field and not read_areas(training).class_field:
        raise InputError("Choose the class field of the training areas.")
    cube = open_scene(scene, run)
    source: Library | Areas
    if endmembers is not None:
        read = partial(read_library, endmembers, scale=library_scale)
        source = interruptible(read, progress.part(0, 0))
    elif training is not None:
        source = read_areas(training)

    def gather(inner: Progress) -> tuple[ClassSpectra, Array]:
        if isinstance(source, Library):
            known = from_library(cube, source, library_field, inner.part(0, 0.5))
        else:
            known = from_areas(cube, source, class_field, settings.seed, inner.part(0, 0.5))
        return known, sample_pixels(known.cube, _SCENE_PIXELS, settings.seed, inner.part(0.5, 1))[0]

    rasters = [abundance, sd, applicability]
    with stage(cube.files + source.files, rasters, [model, report]) as staging:
        known, pixels = interruptible(gather, progress.part(0, 0.1))
        fitted = fit(CoverSample(known.bundles, pixels), settings, progress.part(0.1, 0.15))
        ensemble = train(fitted.mixer, settings.seed, progress.part(0.15, 0.3), run.workers)
        trained = CoverModel(known.legend, Sensor.of(known.cube), ensemble)
        if model:
            write_cover_model(staging.path(model), trained, asdict(settings))
            trained = replace(trained, files=(os.fspath(model),))
        overview = MapOverview(cube.grid, known.legend, "fractions")
        metadata = provenance("unmixcover", **asdict(settings), scale=cube.divisor)
        mapping = run.part(0.3, 0.85 if report else 1)
        observe = overview.observe if report else None
        result = _map(known.cube, trained, rasters, metadata, staging, mapping, observe)
        if report:
            checked = validate(fitted.mixer, settings.seed, progress.part(0.85, 0.97), run.workers)
            draw = partial(cover_report, known, fitted, settings, checked, result, overview)
            interruptible(lambda _: draw(), progress.part(0.97, 1)).write(staging.path(report))
    return result


def apply_cover(
    scene: Scene | FilePath,
    model: CoverModel | FilePath,
    abundance: FilePath,
    *,
    sd: FilePath | None = None,
    applicability: FilePath | None = None,
    run: Run = DEFAULT_RUN,
) -> Cover:
    """Map class fractions with a model that `unmix_cover` made, as it is.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        model: A model file or a `CoverModel`.
        abundance: A GeoTIFF with a band for each class. They sum to one.
        sd: A GeoTIFF with the fractions' standard deviations.
        applicability: A GeoTIFF that is 1 where a mixture of the classes explains a pixel, else 0.
        run: Progress, tile size, workers and Dask scheduler.
    """
    opened = interruptible(lambda _: read_cover_model(model), run.progress.part(0, 0))
    cube = as_seen_by(open_scene(scene, run), opened.sensor, run.progress)
    rasters = [abundance, sd, applicability]
    with stage(cube.files + opened.files, rasters) as staging:
        metadata = provenance("applycover", scale=cube.divisor)
        return _map(cube, opened, rasters, metadata, staging, run, None)


def _map(
    cube: Cube,
    model: CoverModel,
    paths: list[Any],
    metadata: dict[str, str],
    staging: Staging,
    run: Run,
    observe: Callable[[Mapped], None] | None,
) -> Cover:
    """`paths` are those of the fractions, their deviations and the applicability."""
    legend = model.legend
    layers: dict[str, Layer] = {
        "fractions": share_layer(paths[0], legend.names, legend.colours),
        "sd": ValueLayer(paths[1], [f"{name} (SD)" for name in legend.names], "doubt"),
        "applicable": ClassLayer(paths[2], _APPLICABILITY, "Applicability"),
    }
    totals = SceneTotals(layers)
    fractions = interruptible(lambda _: fraction_model(model.ensemble), run.progress.part(0, 0))
    step = partial(_map_tile, fractions)
    write_layers(cube, step, layers, metadata, staging, run, fractions.halo, totals, observe)
    applicable = float(totals.mean("applicable"))
    tell = run.progress.warn if 1 - applicable > NOTABLE_SHARE else run.progress.info
    tell(unexplained(applicable))
    return Cover(model, totals.mean("fractions"), totals.mean("sd"), totals.pixels, applicable)


def _map_tile(model: FractionModel, tile: Tile, progress: Progress) -> dict[str, Array]:
    return vars(model.predict(tile, progress))
