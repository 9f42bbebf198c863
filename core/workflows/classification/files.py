"""Saves classifiers, and loads them with every shape checked."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...io.areas.legend import Legend
from ...io.cubes.sensor import Sensor
from ...io.gdal_access import FilePath
from ...io.outputs.models import HUGE, TINY, read_model, require_between, write_model
from ...methods.classification.additions.ensemble import Ensemble, Expert
from ...methods.classification.additions.features import (
    FORMS,
    SIGNAL,
    TEXTURE,
    FeatureBasis,
    FeatureSpace,
    View,
)
from ...methods.classification.additions.label_regression import LabelRegression
from ...methods.classification.additions.novelty import Novelty
from ...methods.classification.additions.texture import LEVEL as TEXTURE_LEVEL
from ...methods.classification.model import Classifier
from ...methods.classification.paper.field import PottsField
from ...methods.classification.paper.kernels import Kernel
from ...methods.classification.paper.parsimonious import ParsimoniousGP
from ...methods.classification.settings import MAX_BETA, SOLVERS
from .training import TrainedClassifier

_KIND = "classification"
_PROCESSES = {"parsimonious": ParsimoniousGP, "label_regression": LabelRegression}


def save_classifier(model: TrainedClassifier, file: Path) -> None:
    space, ensemble = model.classifier.space, model.classifier.ensemble
    views, novelty = model.classifier.views, model.classifier.novelty
    bases = sorted({view.basis for view in views})
    names = {kind: name for name, kind in _PROCESSES.items()}
    header = {
        "method": model.method,
        "classes": model.legend.to_json(),
        "sensor": model.sensor.to_json(),
        "damping": space.damping,
        "dark": space.dark,
        "extra_columns": space.extras,
        "bases": bases,
        "views": views,
        "experts": [
            {
                "view": views.index(expert.view),
                "kernel": asdict(expert.kernel),
                "process": names[type(expert.process)],
                "knee": expert.log_threshold,
                "weight": expert.weight,
            }
            for expert in ensemble.experts
        ],
        "field": asdict(model.classifier.field),
        "watched": [views.index(view) for view in ensemble.watched],
        "reach": ensemble.reach if np.isfinite(ensemble.reach) else None,
        "novelty": novelty and asdict(novelty),
    }
    arrays = {f"landmarks{index}": ensemble.landmarks[view] for index, view in enumerate(views)}
    arrays["prior_offsets"] = ensemble.offsets
    if model.classifier.reference is not None:
        arrays["reference"] = model.classifier.reference
    for index, expert in enumerate(ensemble.experts):
        if expert.whitening is not None:
            arrays[f"whitening{index}"] = expert.whitening
    parts: dict[str, Any] = {f"basis{i}": space.bases[name] for i, name in enumerate(bases)}
    parts.update({f"expert{i}": expert.process for i, expert in enumerate(ensemble.experts)})
    for prefix, part in parts.items():
        arrays.update({f"{prefix}_{name}": array for name, array in vars(part).items()})
    write_model(file, _KIND, header, arrays)


def load_classifier(model: TrainedClassifier | FilePath) -> TrainedClassifier:
    """Read a model file. A model that is already in memory passes through."""
    return model if isinstance(model, TrainedClassifier) else read_model(model, _KIND, _build)


def _build(header: dict[str, Any], stored: dict[str, Array]) -> TrainedClassifier:
    arrays = {k: v.astype(np.float32) if v.dtype.kind == "f" else v for k, v in stored.items()}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("it holds values that are not numbers")

    def part(prefix: str) -> dict[str, Array]:
        return {k[len(prefix) :]: v for k, v in arrays.items() if k.startswith(prefix)}

    bases = {name: FeatureBasis(**part(f"basis{i}_")) for i, name in enumerate(header["bases"])}
    views = [View(str(basis), int(level), *form) for basis, level, *form in header["views"]]
    experts = tuple(
        Expert(
            views[entry["view"]],
            Kernel(float(entry["kernel"]["width"]), bool(entry["kernel"]["gaussian"])),
            _PROCESSES[entry["process"]](**part(f"expert{index}_")),
            float(entry["knee"]),
            float(entry["weight"]),
            arrays.get(f"whitening{index}"),
        )
        for index, entry in enumerate(header["experts"])
    )
    landmarks = {view: arrays[f"landmarks{index}"] for index, view in enumerate(views)}
    watched = tuple(views[index] for index in header.get("watched", ()))
    reach = float(header.get("reach") or np.inf)
    ensemble = Ensemble(experts, landmarks, arrays["prior_offsets"], watched, reach)
    extras = int(header.get("extra_columns", 0))
    space = FeatureSpace(bases, float(header["damping"]), float(header["dark"]), extras)
    entry = header["field"]
    field = PottsField(
        float(entry["beta"]), float(entry["sharpness"]), str(entry["solver"]), int(entry["seed"])
    )
    legend, sensor = Legend.from_json(header["classes"]), Sensor.from_json(header["sensor"])
    novelty = Novelty(**header["novelty"]) if header.get("novelty") else None
    classifier = Classifier(space, ensemble, field, novelty, arrays.get("reference"))
    _require_possible_numbers(classifier)
    _require_fitting_parts(classifier, sensor.columns, len(legend))
    return TrainedClassifier(classifier, legend, sensor, str(header["method"]))


def _require_possible_numbers(classifier: Classifier) -> None:
    """Others would map NaN, or classes in reverse, on some pixels and not on a blank one."""
    space, field, experts = classifier.space, classifier.field, classifier.ensemble.experts
    require_between([e.kernel.width for e in experts], TINY, HUGE, "a kernel's width")
    require_between([e.log_threshold for e in experts], 0, HUGE, "an expert's threshold")
    require_between([e.weight for e in experts], 0, HUGE, "an expert's weight")
    require_between(sum(e.weight for e in experts), TINY, HUGE, "the experts' total weight")
    require_between(classifier.ensemble.reach, 1e-6, np.inf, "the experts' reach")
    require_between(space.damping, 0, 1, "the damping of brightness")
    require_between(space.dark, 0, HUGE, "the dark level")
    require_between(field.beta, 0, MAX_BETA, "the field's strength")
    require_between(field.sharpness, TINY, HUGE, "the field's sharpness")
    require_between(field.seed, 0, 2**63, "the seed")
    if field.solver not in SOLVERS:
        raise ValueError("its field is of an unknown kind")
    for view in classifier.views:
        guides, texture = space.bases[view.basis].guides, space.bases[view.basis].texture
        if view.form not in FORMS or (view.form == TEXTURE and view.level != TEXTURE_LEVEL):
            raise ValueError("a view is of an unknown kind")
        require_between(texture, 0, HUGE, "a scale of the texture")
        require_between(view.level, 0, len(guides), "a context level")
        require_between(guides, 0, np.inf, "a weight of the context")
    if novelty := classifier.novelty:
        require_between([novelty.usual, novelty.midpoint], -100, 100, "the level of novelty")
        require_between([novelty.slope, novelty.fading], 0, 30, "the slope of novelty")
    for expert in experts:
        if isinstance(expert.process, ParsimoniousGP):
            starts, count = expert.process.starts, len(classifier.ensemble.landmarks[expert.view])
            sizes = np.diff(starts)
            if len(sizes) != len(expert.process.biases) or (starts[0], starts[-1]) != (0, count):
                raise ValueError("its landmarks do not match its classes")
            require_between(sizes, 0, count, "a class's number of landmarks")


def _require_fitting_parts(classifier: Classifier, bands: int, classes: int) -> None:
    """Compiled kernels trust their shapes, so check those, and then classify a blank pixel."""
    space, ensemble, reference = classifier.space, classifier.ensemble, classifier.reference
    if {expert.view for expert in ensemble.experts} | set(ensemble.watched) != set(
        classifier.views
    ):
        raise ValueError("its experts do not match its views")
    if not ensemble.experts or bool(ensemble.watched) != bool(classifier.novelty):
        raise ValueError("a part of it is missing")
    if any(space.width(view) != points.shape[1] for view, points in ensemble.landmarks.items()):
        raise ValueError("its components do not match")
    require_between(space.extras, 0, bands - 1, "the number of extra layers")
    if reference is not None and (
        reference.shape[1:] != (bands - space.extras,) or SIGNAL not in space.bases
    ):
        raise ValueError("its training spectra do not match its bands")
    for expert in ensemble.experts:
        if not _has_its_shapes(expert, len(ensemble.landmarks[expert.view]), classes):
            raise ValueError("its experts do not match its classes")
    if ensemble.offsets.shape != (classes,):
        raise ValueError("its priors do not match its classes")
    blank, valid = np.zeros((1, 1, bands), np.float32), np.ones((1, 1), bool)
    described = space.describe(blank, valid, classifier.views)
    if any(image.shape[2] != space.width(view) for view, image in described.items()):
        raise ValueError("its components do not match")
    scores = ensemble.scores(described, np.zeros(1, int))
    strength = classifier.field.beta + classifier.field.sharpness
    if scores.shape != (1, classes) or not np.isfinite(scores + strength).all():
        raise ValueError("its experts do not match its classes")


def _has_its_shapes(expert: Expert, landmarks: int, classes: int) -> bool:
    process, whitening = expert.process, expert.whitening
    wanted: list[tuple[int, ...]] = [(landmarks, classes), (classes,)]
    if isinstance(process, ParsimoniousGP):
        size = process.gains.shape[-1]
        wanted = [(classes + 1,), (landmarks, 1 + size), *[(classes, size)] * 2, *[(classes,)] * 2]
    is_square = whitening is None or whitening.shape == (len(whitening),) * 2
    return is_square and [array.shape for array in vars(process).values()] == wanted
