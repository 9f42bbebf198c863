"""Whether `checklabels` finds wrong classes, and whether `suggesttraining` beats random labels."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from hyperbayes.benchmarks.labelled_scenes import FIELD, LabelledScene, real_scene
from hyperbayes.benchmarks.support import LABELLED_SCENES, print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.areas.features import Areas
from hyperbayes.core.io.cubes.cube import Scene
from hyperbayes.core.workflows.classification.label_check import SUSPECT, check_labels
from hyperbayes.core.workflows.classification.sample import learn_features
from hyperbayes.core.workflows.classification.suggestions import suggest_training
from hyperbayes.core.workflows.classification.training import train_classifier

_CORRUPTIONS = 20
_SEEDS = 5
_ROUNDS = 3
_A_ROUND = 20
_FIRST_POINTS = 3


def corrupted(areas: Areas, seed: int) -> tuple[Areas, Array]:
    """`areas` with a tenth of the features given another class at random, and which those are."""
    generator = np.random.default_rng(seed)
    values, features = areas.values(FIELD), list(areas.features)
    wrong = generator.permutation(len(values)) < round(len(values) / 10)
    for index in np.flatnonzero(wrong):
        other = int(generator.choice(sorted(set(values) - {values[index]})))
        features[index] = replace(features[index], attributes={FIELD: other})
    features = [replace(f, attributes={FIELD: f.attributes[FIELD]}) for f in features]
    return replace(areas, features=tuple(features)), wrong


def label_checks() -> None:
    def row(name: str) -> list[object]:
        scene = real_scene(name)
        areas = scene.given_split("disjoint").training
        ranked, flagged, wrong = [], [], []
        for seed in range(_CORRUPTIONS):
            changed, which = corrupted(areas, seed)
            checks = check_labels(scene.cube, changed, FIELD)
            ranked += [check.rank is not None and check.rank <= len(checks) / 5 for check in checks]
            flagged += [check.verdict == SUSPECT for check in checks]
            wrong += which.tolist()
        ranked, flagged, wrong = map(np.array, (ranked, flagged, wrong))
        shares = ranked[wrong], flagged[wrong], flagged[~wrong]
        return [name, len(areas.features), *(f"{100 * share.mean():.1f}" for share in shares)]

    header = ["Scene", "Polygons", "Wrong, in the top fifth", "Wrong, suspect", "Right, suspect"]
    title = f"checklabels with a tenth of the polygons wrong, {_CORRUPTIONS} draws, %"
    print_table(title, header, map(row, LABELLED_SCENES))


def learning_curve(scene: LabelledScene, mask: Path | None, seed: int) -> list[float]:
    """Accuracy as points are added: where suggested within `mask`, or without one at random."""
    generator = np.random.default_rng(seed)
    tile, space = scene.cube.read(scene.cube.grid.bounds), learn_features(scene.cube)
    places, accuracies = scene.random_places(_FIRST_POINTS, seed), []
    while True:
        model = train_classifier(scene.cube, scene.points(places), FIELD, space=space).model
        classes = model.classifier.predict(tile).labels
        unseen = scene.truth > 0
        unseen[tuple(places.T)] = False
        right = np.array(model.legend.values)[classes] == scene.truth
        accuracies.append(100 * right[unseen].mean())
        if len(accuracies) > _ROUNDS:
            return accuracies
        if mask:
            found = suggest_training(Scene(scene.image, mask), model, count=_A_ROUND, seed=seed)
            added = np.array([(place.row, place.col) for place in found])
        else:
            added = generator.permutation(np.argwhere(unseen))[:_A_ROUND]
        places = np.concatenate([places, added])


def suggestions(folder: Path) -> None:
    rows = []
    for name in LABELLED_SCENES:
        scene, mask = real_scene(name), folder / f"{name}_labelled.tif"
        gdal.Translate(str(mask), str(scene.image.with_name("labels.tif")))
        chance, guided = (
            np.array([learning_curve(scene, within, seed) for seed in range(_SEEDS)])
            for within in (None, mask)
        )
        wins = int((guided[:, 1:].mean(axis=1) > chance[:, 1:].mean(axis=1)).sum())
        rows.append([name, "at random", *(f"{a:.1f}" for a in chance.mean(axis=0)), ""])
        rows.append([name, "suggested", *(f"{a:.1f}" for a in guided.mean(axis=0)), wins])
    added = [f"+{_A_ROUND * (number + 1)}" for number in range(_ROUNDS)]
    header = ["Scene", "Points added", f"{_FIRST_POINTS} a class", *added, "Seeds ahead"]
    print_table(f"suggesttraining: overall accuracy, mean of {_SEEDS} seeds, %", header, rows)
