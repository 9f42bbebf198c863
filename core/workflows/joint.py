"""Joint unmixing, clustering and classification, file to file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.areas import Areas, read_areas
from ..io.cube import Cube, Scene
from ..io.gdal_access import FilePath
from ..io.layers import ClassLayer, Layer, ValueLayer, provenance, share_layer
from ..io.legend import Legend
from ..io.libraries import Library
from ..io.training import read_training
from ..limits import MAX_CLASSES
from ..methods.joint.abundances import abundances
from ..methods.joint.chain import Labels
from ..methods.joint.fitting import Fit, Settings, fit
from ..methods.joint.model import JointModel
from ..methods.joint.posterior import HALO, label_probabilities
from ..methods.joint.sample import ABUNDANCES, COMPONENTS
from ..methods.joint.sites import Sites
from ..methods.linear_unmixing import fcls
from ..pool import interruptible
from ..progress import Progress
from ..tiling import Tile
from .endmembers import load_endmembers
from .extraction import find_endmembers
from .joint_report import REVIEW_BANDS, JointSummary, Tally, build_report, log_fit
from .joint_sample import LabelSource, read_confidence, read_sample
from .mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers

MIN_ITERATIONS = 12
MAX_SMOOTHING = 2.0
MIN_FIT_PIXELS = 1024

_FIT_PIXELS = 65_536
_FIT_VALUES = 20_000_000


@dataclass(frozen=True)
class _Fitted:
    """`source` and `legend` are None without training areas."""

    fit: Fit
    source: LabelSource | None
    legend: Legend | None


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
    smoothing: float | None = None,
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
    settings = Settings(latent_space, cluster_count, smoothing, iterations)
    _check_settings(settings, fit_pixels, seed)
    areas = None if training is None else read_areas(training)
    if areas is not None and not class_field:
        raise InputError(f"'{areas.name}' is given without a class field. Choose the field.")
    stated = None if areas is None else read_confidence(areas, confidence)
    cube, library = open_scene(scene, run), None
    if endmembers is not None:
        library, cube = load_endmembers(endmembers, cube, library_scale, run.progress)
    inputs = [*cube.files, *(library.files if library else ()), *(areas.files if areas else ())]
    rasters = [output, abundance, clusters, probability, label_review]
    with stage(inputs, rasters, [report]) as staging:
        if library is None:
            library = find_endmembers(
                cube, endmember_count, seed, run.progress.part(0, 0.1)
            ).library
        budget = fit_pixels or max(min(_FIT_PIXELS, _FIT_VALUES // len(cube.bands)), MIN_FIT_PIXELS)
        work = partial(
            _fit, cube, library, areas, class_field, stated, settings, budget, seed, run.workers
        )
        fitted = interruptible(work, run.progress.part(0.1, 0.6))
        model = fitted.fit.model
        log_fit(fitted.fit, settings, run.progress)
        if label_review and areas is None:
            run.progress.warn("There are no training areas, so the label review is empty.")
        groups = _cluster_legend(model, fitted.legend)
        legend = fitted.legend or groups
        layers: dict[str, Layer] = {
            "class": ClassLayer(output, legend, "Class" if areas else "Cluster"),
            "abundance": share_layer(abundance, library.names),
            "cluster": ClassLayer(clusters, groups, "Cluster"),
            "probability": share_layer(probability, legend.names),
            "review": ValueLayer(label_review, REVIEW_BANDS, "doubt", (0.0, 1.0)),
        }
        metadata = provenance(
            "unmixclassify",
            latent_space=fitted.fit.chosen.space,
            clusters=len(groups),
            smoothing=model.smoothing,
            confidence=model.parameters.confidence if confidence is None and areas else confidence,
            iterations=iterations,
            endmembers=library.names,
            scale=cube.divisor,
            seed=seed,
        )
        step = partial(_map_tile, model, library.spectra, fitted.source, np.array(legend.values))
        tally = Tally(len(legend), len(groups), len(library))
        write_layers(cube, step, layers, metadata, staging, run.part(0.6, 0.97), HALO, tally.add)
        summary = tally.summary(fitted.fit, library)
        if areas:
            run.progress.info(summary.review_sentence())
        if report:
            page = partial(build_report, summary, fitted.fit, settings, fitted.legend, groups)
            interruptible(page, run.progress.part(0.97, 1)).write(staging.path(report))
    return summary


def _check_settings(settings: Settings, fit_pixels: int | None, seed: int) -> None:
    if settings.space not in (None, ABUNDANCES, COMPONENTS):
        raise InputError(
            f"Unknown latent space '{settings.space}'. Choose {ABUNDANCES} or {COMPONENTS}."
        )
    if settings.clusters is not None and not 1 <= settings.clusters <= MAX_CLASSES:
        raise InputError(f"Ask for 1 to {MAX_CLASSES} clusters, or leave the count to be found.")
    if settings.smoothing is not None and not 0 <= settings.smoothing <= MAX_SMOOTHING:
        raise InputError(f"Give a smoothing from 0 to {MAX_SMOOTHING:g}, or leave it to be chosen.")
    if settings.iterations < MIN_ITERATIONS:
        raise InputError(f"The chain is too short. Run at least {MIN_ITERATIONS} iterations.")
    if fit_pixels is not None and fit_pixels < MIN_FIT_PIXELS:
        raise InputError(f"The fit has too few pixels. Allow at least {MIN_FIT_PIXELS}.")
    if seed < 0:
        raise InputError("The random seed must not be negative.")


def _fit(
    cube: Cube,
    library: Library,
    areas: Areas | None,
    class_field: str | None,
    confidence: Array | None,
    settings: Settings,
    budget: int,
    seed: int,
    workers: int | None,
    progress: Progress,
) -> _Fitted:
    source, legend, labelled = None, None, None
    if areas and class_field and confidence is not None:
        classes = len(set(map(str, areas.values(class_field))))
        per_class = max(budget // 4 // classes, 20)
        training = read_training(cube, areas, class_field, per_class, seed, progress.part(0, 0.1))
        legend = training.legend
        source = LabelSource(training.footprints, confidence, len(legend))
        labelled = source, training.pixels
        if settings.clusters and settings.clusters < len(legend):
            progress.warn(
                f"{settings.clusters} cluster(s) cannot tell {len(legend)} classes apart. Ask for "
                "more, or leave the count to be found."
            )
    sample = read_sample(cube, library.spectra, labelled, budget, seed, progress.part(0.1, 0.2))
    result = fit(sample, settings, progress.part(0.2, 1), workers)
    if areas and source and len(result.outvoted):
        source.confidence[result.outvoted] = 0.0
        numbers = ", ".join(str(areas.features[index].id) for index in result.outvoted[:20])
        progress.warn(
            f"{len(result.outvoted)} feature(s) of '{areas.name}' look like another class as a "
            f"whole, so their labels are set aside (id {numbers}). Check them in the label review."
        )
    return _Fitted(result, source, legend)


def _cluster_legend(model: JointModel, classes: Legend | None) -> Legend:
    """Clusters are named after the class that draws on them most."""
    owners = model.parameters.interaction.argmax(axis=1)
    endings = [f" ({classes.names[owner]})" if classes else "" for owner in owners]
    return Legend.numbered([f"Cluster {k + 1}{ending}" for k, ending in enumerate(endings)])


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
