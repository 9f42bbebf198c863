"""Joint unmixing, clustering and classification, file to file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array, as_image
from ...errors import InputError
from ...io.areas.features import Areas, read_areas
from ...io.areas.legend import Legend
from ...io.areas.training import read_training
from ...io.cubes.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.libraries import Library
from ...io.libraries.colours import library_colours
from ...io.outputs.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...methods.joint.fit import JointFit, fit
from ...methods.joint.model import JointModel
from ...methods.joint.paper.chain import Labels
from ...methods.joint.settings import MIN_FIT_PIXELS, JointSettings
from ...reports.joint import JointMap, build_report, log_fit
from ...reports.overview import MapOverview
from ...runtime.pool import interruptible
from ...runtime.progress import Progress
from ...runtime.windows import Tile
from ..endmembers import load_endmembers
from ..extraction import find_endmembers
from ..mapping import DEFAULT_RUN, Mapped, Run, open_scene, stage, write_layers
from .sample import LabelSource, read_confidence, read_sample
from .summary import REVIEW_BANDS, JointSummary, Tally

_FIT_PIXELS = 65_536  # Bounds the time.
_FIT_VALUES = 20_000_000  # 80 MB of float32.


@dataclass(frozen=True)
class _Supervision:
    """The training features, the field of their classes, and each one's confidence."""

    areas: Areas
    field: str
    confidence: Array


@dataclass(frozen=True)
class _Fitted:
    """`source` and `classes` are None without training areas."""

    fit: JointFit
    source: LabelSource | None = None
    classes: Legend | None = None

    @property
    def clusters(self) -> Legend:
        """Clusters are named after the class that draws on them most."""
        owners = self.fit.model.parameters.interaction.argmax(axis=1)
        endings = [f" ({self.classes.names[owner]})" if self.classes else "" for owner in owners]
        return Legend.numbered([f"Cluster {k + 1}{ending}" for k, ending in enumerate(endings)])


def unmix_classify(
    scene: Scene | FilePath,
    training: Areas | FilePath | None,
    class_field: str | None,
    output: FilePath,
    *,
    endmembers: Library | FilePath | None = None,
    confidence: float | str | None = None,
    abundance: FilePath | None = None,
    clusters: FilePath | None = None,
    probability: FilePath | None = None,
    label_review: FilePath | None = None,
    report: FilePath | None = None,
    latent_space: str | None = None,
    cluster_count: int | None = None,
    endmember_count: int | None = None,
    beta: float | None = None,
    cluster_beta: float | None = None,
    class_priors: str | None = None,
    paper: bool = False,
    iterations: int | None = None,
    fit_pixels: int | None = None,
    library_scale: float | None = None,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> JointSummary:
    """Map classes, abundances and clusters together, and find training labels that are wrong.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        training: Polygons or points: a vector file, or `Areas`. With None, `output` and
            `probability` hold the clusters.
        class_field: The field that holds each feature's class.
        output: The class map, a GeoTIFF.
        endmembers: A library file or a `Library`. With None they are extracted from the image.
        confidence: η, the chance that a label is right: a number or the name of a field. None
            estimates it.
        abundance: A GeoTIFF with a band for each endmember.
        clusters: A GeoTIFF with the most probable cluster.
        probability: A GeoTIFF with each class's probability.
        label_review: A GeoTIFF that says, on the training pixels, how likely each label is wrong.
        report: An HTML report.
        latent_space: What is clustered: "abundances" or "components" (LDA). None chooses.
        cluster_count: K. None finds it.
        endmember_count: How many to extract. None estimates it.
        beta: β2, the strength of the classes' Potts field; without `training`, β1. None chooses it.
        cluster_beta: β1, the strength of the clusters' field early in the burn-in. None is 0.3.
        class_priors: "equal", or "training" for the classes' shares of the training pixels.
            None goes from those shares at β = 0 to equal at β = 1.
        paper: The paper's model and constants, with none of our additions.
        iterations: The length of the Gibbs chain. None is 500, doubled up to twice until it
            settles, or 300 with `paper`.
        fit_pixels: About the most pixels that the fit holds. None is 65,536.
        library_scale: The library's value for reflectance 1. None detects it.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    settings = JointSettings(
        latent_space,
        cluster_count,
        beta,
        iterations,
        cluster_beta,
        class_priors,
        fit_pixels,
        seed,
        paper,
    )
    labels = None if training is None else _supervision(training, class_field, confidence)
    cube, library = open_scene(scene, run), None
    if endmembers is not None:
        library, cube = load_endmembers(endmembers, cube, library_scale, run.progress)
    inputs = (
        cube.files + (library.files if library else ()) + (labels.areas.files if labels else ())
    )
    rasters = [output, abundance, clusters, probability, label_review]
    with stage(inputs, rasters, [report]) as staging:
        if library is None:
            found = find_endmembers(cube, endmember_count, seed, run.progress.part(0, 0.1))
            library = found.library
        work = partial(_fit, cube, library, labels, settings, run.workers)
        fitted = interruptible(work, run.progress.part(0.1, 0.6))
        log_fit(fitted.fit, run.progress)
        if label_review and not labels:
            run.progress.warn("There are no training areas, so the label review is empty.")
        legend = fitted.classes or fitted.clusters
        layers: dict[str, Layer] = {
            "class": ClassLayer(output, legend, "Class" if labels else "Cluster"),
            "abundance": share_layer(abundance, library.names, library_colours(library)),
            "cluster": ClassLayer(clusters, fitted.clusters, "Cluster"),
            "probability": share_layer(probability, legend.names, legend.colours),
            "review": ValueLayer(label_review, REVIEW_BANDS, "doubt", (0.0, 1.0)),
        }
        metadata = _metadata(fitted.fit, settings, confidence, library, cube)
        values = np.array(legend.values)
        step = partial(_map_tile, fitted.fit.model, fitted.source, values)
        tally = Tally(len(legend), len(fitted.clusters), len(library))
        overview = MapOverview(cube.grid, legend)

        def observe(mapped: Mapped) -> None:
            tally.add(mapped)
            if report:
                overview.observe(mapped)

        halo, mapping = fitted.fit.model.halo, run.part(0.6, 0.97)
        write_layers(cube, step, layers, metadata, staging, mapping, halo, observe=observe)
        summary = tally.summary(fitted.fit, library)
        if labels:
            run.progress.info(summary.review_sentence())
        if report:
            shown = JointMap(cube, labels.areas.name if labels else None, overview, fitted.clusters)
            page = partial(build_report, summary, fitted.fit, settings, shown)
            interruptible(page, run.progress.part(0.97, 1)).write(staging.path(report))
    return summary


def _supervision(
    training: Areas | FilePath, field: str | None, confidence: float | str | None
) -> _Supervision:
    areas = read_areas(training)
    if not (field := field or areas.class_field):
        raise InputError(f"'{areas.name}' is given without a class field. Choose the field.")
    return _Supervision(areas, field, read_confidence(areas, confidence))


def _fit(
    cube: Cube,
    library: Library,
    labels: _Supervision | None,
    settings: JointSettings,
    workers: int | None,
    progress: Progress,
) -> _Fitted:
    usual = max(min(_FIT_PIXELS, _FIT_VALUES // len(cube.bands)), MIN_FIT_PIXELS)
    budget = settings.fit_pixels or usual
    reading, fitting = progress.part(0.1, 0.2), progress.part(0.2, 1)
    if labels is None:
        sample = read_sample(cube, library.spectra, None, budget, settings, reading)
        return _Fitted(fit(sample, settings, fitting, workers))
    areas, field = labels.areas, labels.field
    per_class = max(budget // 4 // len(set(map(str, areas.values(field)))), 20)
    training = read_training(cube, areas, field, per_class, settings.seed, progress.part(0, 0.1))
    source = LabelSource(training.footprints, labels.confidence, len(training.legend))
    if settings.clusters and settings.clusters < source.count:
        progress.warn(
            f"{settings.clusters} cluster(s) cannot tell {source.count} classes apart. Ask for "
            "more, or leave the count to be found."
        )
    sample = read_sample(
        cube, library.spectra, (source, training.pixels), budget, settings, reading
    )
    result = fit(sample, settings, fitting, workers)
    if len(result.outvoted):
        numbers = ", ".join(str(areas.features[index].id) for index in result.outvoted[:20])
        progress.warn(
            f"{len(result.outvoted)} feature(s) of '{areas.name}' look like another class as a "
            f"whole, so their labels are set aside (id {numbers}). Check them in the label review."
        )
    return _Fitted(result, source.without_confidence_in(result.outvoted), training.legend)


def _metadata(
    result: JointFit,
    settings: JointSettings,
    confidence: float | str | None,
    library: Library,
    cube: Cube,
) -> dict[str, str]:
    model = result.model
    estimated = confidence is None and model.supervised
    return provenance(
        "unmixclassify",
        latent_space=result.chosen.space,
        clusters=len(model.parameters.means),
        beta=model.smoothing,
        class_priors=settings.class_priors or "automatic",
        paper=settings.paper,
        evidence_weight=model.evidence_weight,
        confidence=model.parameters.confidence if estimated else confidence,
        iterations=result.history.iterations,
        endmembers=library.names,
        scale=cube.divisor,
        seed=model.seed,
    )


def _map_tile(
    model: JointModel,
    source: LabelSource | None,
    class_values: Array,
    tile: Tile,
    progress: Progress,
) -> dict[str, Array]:
    labels = source.read(tile) if source else Labels.absent(int(tile.valid.sum()))
    found = model.predict(tile, progress, labels)
    classes, given = found.classes.argmax(axis=2), as_image(labels.classes, tile.valid, -1)
    doubt = np.clip(1 - np.take_along_axis(found.classes, given[..., None], 2)[..., 0], 0, 1)
    review = np.dstack([doubt, classes != given, class_values[classes], class_values[given]])
    return {
        "class": classes,
        "cluster": found.clusters.argmax(axis=2),
        "given": given,
        "abundance": found.abundances,
        "probability": found.classes,
        "review": np.where(given[..., None] >= 0, review, np.nan).astype(np.float32),
    }
