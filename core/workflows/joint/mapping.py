"""Joint unmixing, clustering and classification, file to file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...io.areas import Areas, read_areas
from ...io.cube import Cube, Scene
from ...io.gdal_access import FilePath
from ...io.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ...io.legend import Legend
from ...io.libraries import Library
from ...io.training import read_training
from ...limits import MAX_CLASSES
from ...methods.joint.abundances import abundances
from ...methods.joint.chain import Labels
from ...methods.joint.fitting import Fit, Settings, fit
from ...methods.joint.model import JointModel
from ...methods.joint.posterior import HALO, label_probabilities
from ...methods.joint.sample import ABUNDANCES, COMPONENTS
from ...methods.joint.sites import Sites
from ...methods.linear_unmixing import fcls
from ...pool import interruptible
from ...progress import Progress
from ...tiling import Tile
from ..endmembers import load_endmembers
from ..extraction import find_endmembers
from ..mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers
from ..options import require_choice, require_seed
from .report import REVIEW_BANDS, JointSummary, Tally, build_report, log_fit
from .sample import LabelSource, read_confidence, read_sample

MIN_ITERATIONS = 12
MAX_SMOOTHING = 2.0
MIN_FIT_PIXELS = 1024

_FIT_PIXELS = 65_536
_FIT_VALUES = 20_000_000


@dataclass(frozen=True)
class _Supervision:
    """The training features, the field of their classes, and each one's confidence."""

    areas: Areas
    field: str
    confidence: Array


@dataclass(frozen=True)
class _Fitted:
    """`source` and `classes` are None without training areas."""

    fit: Fit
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
    iterations: int = Settings.iterations,
    fit_pixels: int | None = None,
    library_scale: float | None = None,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> JointSummary:
    """Map classes, abundances and clusters together, and find the training labels that are wrong.

    Without `training`, `output` and `probability` hold the clusters. `confidence` is the chance
    that a label is right: one number, or the name of a field. `latent_space` is "abundances" or
    "components". Every setting that is None is chosen from the data, and without `endmembers`,
    `endmember_count` of them are extracted. At most about `fit_pixels` pixels are held at once.
    """
    settings = Settings(latent_space, cluster_count, beta, iterations)
    _check_settings(settings, fit_pixels, seed)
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
        work = partial(_fit, cube, library, labels, settings, fit_pixels, seed, run.workers)
        fitted = interruptible(work, run.progress.part(0.1, 0.6))
        log_fit(fitted.fit, settings, run.progress)
        if label_review and not labels:
            run.progress.warn("There are no training areas, so the label review is empty.")
        legend = fitted.classes or fitted.clusters
        layers: dict[str, Layer] = {
            "class": ClassLayer(output, legend, "Class" if labels else "Cluster"),
            "abundance": share_layer(abundance, library.names),
            "cluster": ClassLayer(clusters, fitted.clusters, "Cluster"),
            "probability": share_layer(probability, legend.names),
            "review": ValueLayer(label_review, REVIEW_BANDS, "doubt", (0.0, 1.0)),
        }
        metadata = _metadata(fitted.fit, settings, confidence, library, cube)
        values = np.array(legend.values)
        step = partial(_map_tile, fitted.fit.model, library.spectra, fitted.source, values)
        tally = Tally(len(legend), len(fitted.clusters), len(library))
        write_layers(cube, step, layers, metadata, staging, run.part(0.6, 0.97), HALO, tally.add)
        summary = tally.summary(fitted.fit, library)
        if labels:
            run.progress.info(summary.review_sentence())
        if report:
            page = partial(
                build_report, summary, fitted.fit, settings, fitted.classes, fitted.clusters
            )
            interruptible(page, run.progress.part(0.97, 1)).write(staging.path(report))
    return summary


def _supervision(
    training: Areas | FilePath, field: str | None, confidence: float | str | None
) -> _Supervision:
    areas = read_areas(training)
    if not field:
        raise InputError(f"'{areas.name}' is given without a class field. Choose the field.")
    return _Supervision(areas, field, read_confidence(areas, confidence))


def _check_settings(settings: Settings, fit_pixels: int | None, seed: int) -> None:
    if settings.space is not None:
        require_choice(settings.space, (ABUNDANCES, COMPONENTS), "latent space")
    if settings.clusters is not None and not 1 <= settings.clusters <= MAX_CLASSES:
        raise InputError(f"Ask for 1 to {MAX_CLASSES} clusters, or leave the count to be found.")
    if settings.smoothing is not None and not 0 <= settings.smoothing <= MAX_SMOOTHING:
        raise InputError(
            f"Give a smoothing β from 0 to {MAX_SMOOTHING:g}, or leave it to be chosen."
        )
    if settings.iterations < MIN_ITERATIONS:
        raise InputError(f"The chain is too short. Run at least {MIN_ITERATIONS} iterations.")
    if fit_pixels is not None and fit_pixels < MIN_FIT_PIXELS:
        raise InputError(f"The fit has too few pixels. Allow at least {MIN_FIT_PIXELS}.")
    require_seed(seed)


def _fit(
    cube: Cube,
    library: Library,
    labels: _Supervision | None,
    settings: Settings,
    fit_pixels: int | None,
    seed: int,
    workers: int | None,
    progress: Progress,
) -> _Fitted:
    budget = fit_pixels or max(min(_FIT_PIXELS, _FIT_VALUES // len(cube.bands)), MIN_FIT_PIXELS)
    reading, fitting = progress.part(0.1, 0.2), progress.part(0.2, 1)
    if labels is None:
        sample = read_sample(cube, library.spectra, None, budget, seed, reading)
        return _Fitted(fit(sample, settings, fitting, workers))
    areas, field = labels.areas, labels.field
    per_class = max(budget // 4 // len(set(map(str, areas.values(field)))), 20)
    training = read_training(cube, areas, field, per_class, seed, progress.part(0, 0.1))
    source = LabelSource(training.footprints, labels.confidence, len(training.legend))
    if settings.clusters and settings.clusters < source.count:
        progress.warn(
            f"{settings.clusters} cluster(s) cannot tell {source.count} classes apart. Ask for "
            "more, or leave the count to be found."
        )
    sample = read_sample(cube, library.spectra, (source, training.pixels), budget, seed, reading)
    result = fit(sample, settings, fitting, workers)
    if len(result.outvoted):
        numbers = ", ".join(str(areas.features[index].id) for index in result.outvoted[:20])
        progress.warn(
            f"{len(result.outvoted)} feature(s) of '{areas.name}' look like another class as a "
            f"whole, so their labels are set aside (id {numbers}). Check them in the label review."
        )
    return _Fitted(result, source.without_confidence_in(result.outvoted), training.legend)


def _metadata(
    result: Fit, settings: Settings, confidence: float | str | None, library: Library, cube: Cube
) -> dict[str, str]:
    model = result.model
    estimated = confidence is None and model.supervised
    return provenance(
        "unmixclassify",
        latent_space=result.chosen.space,
        clusters=len(model.parameters.means),
        beta=model.smoothing,
        evidence_weight=model.evidence_weight,
        confidence=model.parameters.confidence if estimated else confidence,
        iterations=settings.iterations,
        endmembers=library.names,
        scale=cube.divisor,
        seed=model.seed,
    )


def _map_tile(
    model: JointModel,
    endmembers: Array,
    source: LabelSource | None,
    class_values: Array,
    tile: Tile,
    progress: Progress,
) -> dict[str, Array]:
    rows, cols = np.nonzero(tile.valid)
    sites = Sites.at(rows + tile.window.row, cols + tile.window.col, model.seed)
    labels = source.read(tile) if source else Labels.absent(len(rows))
    inside = tile.valid.ravel()
    features = model.space.features(tile.spectra)[inside]
    probabilities, clusters = label_probabilities(model, sites, features, labels, progress)
    classes = probabilities.argmax(axis=1)
    if model.space.mixing is None:
        shares = fcls(tile.spectra, endmembers)[inside]
    else:
        shares = abundances(model, features, clusters)
    given = labels.classes
    doubt = np.clip(1 - probabilities[np.arange(len(given)), given], 0, 1)
    review = np.column_stack([doubt, classes != given, class_values[classes], class_values[given]])
    by_pixel = {
        "class": classes,
        "cluster": clusters.argmax(axis=1),
        "given": given,
        "abundance": shares.astype(np.float32),
        "probability": probabilities,
        "review": np.where(given[:, None] >= 0, review, np.nan).astype(np.float32),
    }
    return {key: _as_image(values, tile.valid) for key, values in by_pixel.items()}


def _as_image(values: Array, valid: Array) -> Array:
    image = np.zeros((*valid.shape, *values.shape[1:]), values.dtype)
    image[valid] = values
    return image
