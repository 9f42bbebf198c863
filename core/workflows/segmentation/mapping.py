"""Segmentation without training data, file to file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from ...arrays import Array
from ...io.areas.legend import Legend
from ...io.cubes.cube import Cube, Scene
from ...io.cubes.patches import sample_patches
from ...io.gdal_access import FilePath
from ...io.libraries import Library, write_library
from ...io.libraries.writing import require_library_name
from ...io.outputs.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...methods.segmentation.fit import SegmentationFit, fit
from ...methods.segmentation.model import SegmentationModel
from ...methods.segmentation.settings import SegmentationSettings
from ...reports.overview import MapOverview
from ...reports.segmentation import segmentation_report, settling
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ...runtime.windows import Tile
from ...stats.metrics import uncertainty
from ...stats.potts.sweeps import best_labels
from ..mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers
from ..totals import SceneTotals

_SAMPLE_PIXELS = 50_000  # Bounds the time.
_SAMPLE_VALUES = 8_000_000  # 64 MB of float64.
_PATCH = 32  # Small enough to spread widely, large enough to show the field.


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
    paper: bool = False,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> Segments:
    """Map classes found in the scene itself, by the Gauss-Markov-Potts model.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        output: The class map, a GeoTIFF.
        sources: A GeoTIFF with each class's source image.
        spectra: A library with each class's mean spectrum, .csv or .sli.
        uncertainty: A GeoTIFF with the probability that the mapped class is wrong.
        report: An HTML report.
        classes: How many to find. None estimates it.
        estimator: "mean_field", "joint_map" or "gibbs".
        beta: The strength of the Potts field. None chooses it.
        iterations: Of the estimator.
        paper: The paper's noise: independent between the bands, on all of them.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    settings = SegmentationSettings(classes, estimator, beta, iterations, seed, paper)
    if spectra:
        require_library_name(spectra)
    cube = open_scene(scene, run)
    with stage(cube.files, [output, sources, uncertainty], [spectra, report]) as staging:
        fitted = interruptible(partial(_fit, cube, settings), run.progress.part(0, 0.5))
        model = fitted.model
        _log_fit(fitted, run.progress)
        legend = Legend.numbered([f"Class {k + 1}" for k in range(len(model.spectra))])
        layers: dict[str, Layer] = {
            "labels": ClassLayer(output, legend),
            "sources": share_layer(sources, legend.names),
            "uncertainty": ValueLayer(uncertainty, ["Uncertainty"], "doubt", (0.0, 1.0)),
        }
        totals = SceneTotals(counted={"labels": len(legend)})
        used = replace(settings, classes=len(legend), beta=model.beta)
        metadata = provenance("segment", **vars(used), scale=cube.divisor)
        step = partial(_segment_tile, model)
        overview = MapOverview(cube.grid, legend, "labels")
        observe, mapping = overview.observe if report else None, run.part(0.5, 0.95)
        write_layers(cube, step, layers, metadata, staging, mapping, model.halo, totals, observe)
        pixels = totals.counts["labels"]
        library = Library(legend.names, model.spectra, cube.bands, 1.0)
        if spectra:
            write_library(staging.path(spectra), library)
        if report:
            last = run.progress.part(0.95, 1)
            page = interruptible(
                lambda _: segmentation_report(cube, fitted, overview, pixels), last
            )
            page.write(staging.path(report))
    return Segments(library, pixels, model.beta)


def _fit(cube: Cube, settings: SegmentationSettings, progress: Progress) -> SegmentationFit:
    pixels = min(_SAMPLE_PIXELS, _SAMPLE_VALUES // len(cube.bands))
    patches = sample_patches(cube, pixels, _PATCH, progress.part(0, 0.2))
    return fit(patches, settings, progress.part(0.2, 1))


def _log_fit(fitted: SegmentationFit, progress: Progress) -> None:
    model = fitted.model
    found, wanted = len(model.spectra), model.settings.classes
    progress.info(f"Fitted {found} class(es), with smoothing β = {model.beta:.2f}.")
    if wanted and found < wanted:
        progress.warn(
            f"Only {found} of the {wanted} classes kept any pixels, so the others are left out. "
            "The scene holds no more that differ."
        )
    verdict, sentence = settling(fitted)
    if not verdict.settled:
        progress.warn(sentence)


def _segment_tile(model: SegmentationModel, tile: Tile, progress: Progress) -> dict[str, Array]:
    found = model.predict(tile, progress)
    return {
        "labels": best_labels(found.probabilities, tile.valid),
        "sources": found.sources,
        "uncertainty": uncertainty(found.probabilities),
    }
