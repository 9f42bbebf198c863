"""Accuracy of `classify` beside tuned peers, of the poster's sub-models, and of the training aids.

Name some of `given`, `drawn`, `poster`, `labels` and `suggestions` to run only those parts.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import ndimage

from hyperbayes.benchmarks.accuracy.training_aids import label_checks, suggestions
from hyperbayes.benchmarks.baselines.context_peers import PEERS, peer_maps
from hyperbayes.benchmarks.labelled_scenes import (
    FIELD,
    Split,
    burnt,
    read_band,
    real_scene,
    simulated_scene,
)
from hyperbayes.benchmarks.support import LABELLED_SCENES, print_table, rounded_down
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.stats.metrics import expected_calibration_error
from hyperbayes.core.workflows.classification.mapping import classify

_DRAWS = 5


def mapped(split: Split, folder: Path, **options: object) -> tuple[float, float]:
    """Overall accuracy in percent and the expected calibration error, from the written layers."""
    classes, uncertainty = folder / "classes.tif", folder / "uncertainty.tif"
    classify(split.image, split.training, FIELD, classes, uncertainty=uncertainty, **options)
    tested = split.test > 0
    right = read_band(classes)[tested] == split.test[tested]
    return 100 * right.mean(), expected_calibration_error(1 - read_band(uncertainty)[tested], right)


def peers(split: Split) -> list[float]:
    """The overall accuracy of each peer, in the window that does best on the test."""
    best = dict.fromkeys(PEERS, 0.0)
    for peer, _, classes in peer_maps(split):
        best[peer] = max(best[peer], 100 * (classes == split.test)[split.test > 0].mean())
    return list(best.values())


def compare(title: str, splits: Iterable[Split], folder: Path) -> None:
    def row(split: Split) -> list[str]:
        plain = (
            mapped(split, folder, **options)[0]
            for options in ({"paper": True}, {"method": "poster"})
        )
        accuracy, error = mapped(split, folder)
        accuracies = (*peers(split), *plain, accuracy)
        return [split.name, *(rounded_down(value) for value in accuracies), f"{error:.3f}"]

    header = ["Split", *PEERS, "Paper", "Poster", "Default", "ECE of default"]
    print_table(f"{title}: overall accuracy, %", header, map(row, splits))


def _share_in_trained_fields(split: Split, truth: Array) -> float:
    """Of the test pixels: those in a connected patch of their class that training touches."""
    cube = open_cube(split.image)
    drawn = burnt(split.training, cube) > 0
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
    splits = [scene.point_split(10, 1) for scene in scenes]
    splits += [scene.square_split(3, 1) for scene in scenes[len(LABELLED_SCENES) :]]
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
