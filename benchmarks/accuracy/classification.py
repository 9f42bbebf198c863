"""Accuracy of `classify` beside tuned peers, of the poster's sub-models, and of the training aids.

Name some of `given`, `drawn`, `poster`, `labels` and `suggestions` to run only those parts.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from hyperbayes.benchmarks.accuracy.training_aids import label_checks, suggestions
from hyperbayes.benchmarks.baselines.classifiers import (
    MAJORITY_SIDES,
    local_means,
    majority_filter,
    random_forest,
    tuned_svm,
)
from hyperbayes.benchmarks.labelled_scenes import (
    FIELD,
    Split,
    read_band,
    real_scene,
    simulated_scene,
)
from hyperbayes.benchmarks.support import LABELLED_SCENES, print_table
from hyperbayes.core.arrays import Array, as_image
from hyperbayes.core.io.areas.footprints import Footprints
from hyperbayes.core.io.areas.training import read_training
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.methods.classification.additions.plans import AUTOMATIC
from hyperbayes.core.methods.classification.settings import MNF_COUNT
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.metrics import expected_calibration_error
from hyperbayes.core.stats.subspaces.components import mnf
from hyperbayes.core.workflows.classification.mapping import classify

_CONTEXT_SIDES = (3, 7, 15)  # The windows that our own context covers.
_DRAWS = 5


def mapped(split: Split, folder: Path, **options: object) -> tuple[float, float]:
    """Overall accuracy in percent and the expected calibration error, from the written layers."""
    classes, probability = folder / "classes.tif", folder / "probability.tif"
    classify(split.image, split.training, FIELD, classes, probability=probability, **options)
    tested = split.test > 0
    right = read_band(classes)[tested] == split.test[tested]
    confidence = read_band(probability).max(axis=0)[tested]
    return 100 * right.mean(), expected_calibration_error(confidence, right)


def peers(split: Split) -> list[float]:
    """Overall accuracies of a forest and an SVM: on the bands, filtered, and on smoothed MNF.

    They learn from as many pixels as we do. Each keeps the window that does best on the test.
    """
    cube = open_cube(split.image)
    per_class = AUTOMATIC.pixels // len(set(split.training.values(FIELD)))
    training = read_training(cube, split.training, FIELD, per_class, 0, SILENT)
    at, tile = tuple(training.pixels.places.T), cube.read(cube.grid.bounds)
    labels = np.array(training.legend.values)[training.pixels.labels]
    components = mnf([(tile.values, tile.valid)], MNF_COUNT).project(tile.values)
    smoothed = [local_means(components, tile.valid, side) for side in _CONTEXT_SIDES]

    def classes(learn: Callable[[Array, Array], Any], features: Array) -> Array:
        return as_image(learn(features[at], labels).predict(features[tile.valid]), tile.valid)

    def best(*maps: Array) -> float:
        return max(100 * (image == split.test)[split.test > 0].mean() for image in maps)

    figures = []
    for learn in (random_forest, tuned_svm):
        plain = classes(learn, tile.values)
        filtered = (majority_filter(plain, side) for side in MAJORITY_SIDES)
        figures += [best(plain), best(*filtered), best(*(classes(learn, f) for f in smoothed))]
    return figures


def compare(title: str, splits: Iterable[Split], folder: Path) -> None:
    def row(split: Split) -> list[str]:
        plain = (
            mapped(split, folder, **options)[0]
            for options in ({"paper": True}, {"method": "poster"})
        )
        accuracy, error = mapped(split, folder)
        accuracies = (*peers(split), *plain, accuracy)
        return [split.name, *(_percent(value) for value in accuracies), f"{error:.3f}"]

    kinds = ("{}", "{} + majority", "{} on smoothed MNF")
    header = ["Split", *(kind.format(peer) for peer in ("Forest", "SVM") for kind in kinds)]
    header += ["Paper", "Poster", "Default", "ECE of default"]
    print_table(f"{title}: overall accuracy, %", header, map(row, splits))


def _share_in_trained_fields(split: Split, truth: Array) -> float:
    """Of the test pixels: those in a connected patch of their class that training touches."""
    cube = open_cube(split.image)
    drawn = Footprints(split.training, cube.grid).burn(cube.grid.bounds) >= 0
    shared = np.zeros(truth.shape, bool)
    for value in np.unique(truth[truth > 0]):
        fields, _ = ndimage.label(truth == value)
        shared |= np.isin(fields, fields[drawn & (fields > 0)])
    return float(100 * shared[split.test > 0].mean())


def given(folder: Path) -> None:
    scenes = [real_scene(name) for name in LABELLED_SCENES]
    splits = (scene.given_split(kind) for scene in scenes for kind in ("random", "disjoint"))
    compare("The data's own splits", splits, folder)
    rows = [[s.name, _share_in_trained_fields(s.given_split("disjoint"), s.truth)] for s in scenes]
    print_table("Disjoint test pixels in a field that is trained on, %", ["Scene", "Share"], rows)


def drawn(folder: Path) -> None:
    scenes = [real_scene(name) for name in (*LABELLED_SCENES, "jasper_ridge")]
    scenes.append(simulated_scene(folder, "simulated", noise=0.03, seed=1))
    splits = (s for scene in scenes for s in (scene.point_split(10, 1), scene.square_split(3, 1)))
    compare("Few labels, drawn by this benchmark", splits, folder)


def poster(folder: Path) -> None:
    methods = [{"method": f"pgp{number}", "field": "none"} for number in range(7)]
    methods.append({"method": "pgp1", "field": "metropolis"})

    def row(name: str) -> list[str]:
        scene = real_scene(name)
        splits = [scene.point_split(50, seed) for seed in range(_DRAWS)]
        found = np.array([[mapped(s, folder, **method)[0] for s in splits] for method in methods])
        return [name, *(f"{draws.mean():.1f} ± {draws.std(ddof=1):.1f}" for draws in found)]

    header = ["Scene", *(f"pGP{number}" for number in range(7)), "pGP1 + Metropolis"]
    title = f"The poster's protocol: 50 pixels a class, mean ± sd of {_DRAWS} draws, %"
    print_table(title, header, map(row, LABELLED_SCENES))


def _percent(value: float) -> str:
    return f"{np.floor(10 * value + 1e-9) / 10:.1f}"


PARTS = {
    "given": given,
    "drawn": drawn,
    "poster": poster,
    "labels": lambda _: label_checks(),
    "suggestions": suggestions,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch))
