"""Accuracy of `classify` beside tuned peers, of the poster's sub-models, and of the training aids.

Name some of `given`, `drawn`, `poster`, `labels` and `suggestions` to run only those parts.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.accuracy.training_aids import label_checks, suggestions
from hyperbayes.benchmarks.baselines.classifiers import majority_filter, random_forest, tuned_svm
from hyperbayes.benchmarks.labelled_scenes import (
    FIELD,
    Split,
    read_band,
    real_scene,
    simulated_scene,
)
from hyperbayes.benchmarks.support import LABELLED_SCENES, print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.areas.training import read_training
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.metrics import expected_calibration_error
from hyperbayes.core.workflows.classification.mapping import classify

_PEER_PIXELS = 150
_DRAWS = 5


def mapped(split: Split, folder: Path, **options: str) -> tuple[float, float]:
    """Overall accuracy in percent and the expected calibration error, from the written layers."""
    classes, probability = folder / "classes.tif", folder / "probability.tif"
    classify(split.image, split.training, FIELD, classes, probability=probability, **options)
    tested = split.test > 0
    right = read_band(classes)[tested] == split.test[tested]
    confidence = read_band(probability).max(axis=0)[tested]
    return 100 * right.mean(), expected_calibration_error(confidence, right)


def peers(split: Split) -> list[float]:
    """Overall accuracies of the random forest, the SVM, and the SVM with a majority filter."""
    cube = open_cube(split.image)
    training = read_training(cube, split.training, FIELD, _PEER_PIXELS, 0, SILENT)
    spectra, labels = (
        training.pixels.spectra,
        np.array(training.legend.values)[training.pixels.labels],
    )
    tile = cube.read(cube.grid.bounds)

    def classes(model: object) -> Array:
        image = np.zeros(tile.valid.shape, int)
        image[tile.valid] = model.predict(tile.values[tile.valid])
        return image

    svm = classes(tuned_svm(spectra, labels))
    maps = classes(random_forest(spectra, labels)), svm, majority_filter(svm)
    return [100 * (image == split.test)[split.test > 0].mean() for image in maps]


def compare(title: str, splits: Iterable[Split], folder: Path) -> None:
    def row(split: Split) -> list[str]:
        poster, _ = mapped(split, folder, method="poster")
        accuracy, error = mapped(split, folder)
        accuracies = (*peers(split), poster, accuracy)
        return [split.name, *(_percent(value) for value in accuracies), f"{error:.3f}"]

    header = ["Split", "Forest", "SVM", "SVM + majority", "Poster", "Default", "ECE of default"]
    print_table(f"{title}: overall accuracy, %", header, map(row, splits))


def given(folder: Path) -> None:
    scenes = map(real_scene, LABELLED_SCENES)
    splits = (scene.given_split(kind) for scene in scenes for kind in ("random", "disjoint"))
    compare("The data's own splits", splits, folder)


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
