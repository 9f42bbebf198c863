"""`classify` from whole polygons or small squares, on seven scenes, beside peers with context.

Name some of `draws`, `wrong` and `novelty` to run only those parts.
"""

from __future__ import annotations

import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage
from sklearn.metrics import roc_auc_score

from hyperbayes.benchmarks.baselines.context_peers import PEERS, peer_maps
from hyperbayes.benchmarks.labelled_scenes import (
    FIELD,
    LabelledScene,
    Split,
    read_band,
    real_scene,
)
from hyperbayes.benchmarks.support import (
    LABELLED_SCENES,
    MULTISPECTRAL_SCENES,
    print_table,
    rounded_down,
)
from hyperbayes.core.arrays import Array
from hyperbayes.core.workflows.classification.layers import Classification
from hyperbayes.core.workflows.classification.mapping import classify

SCENES = (*LABELLED_SCENES, *MULTISPECTRAL_SCENES)
_SEEDS = range(100, 110)  # The defaults were tuned on draws 0 to 9.
_NOVELTY_SEEDS = _SEEDS[:2]  # Each costs a fit for every class.
_FEWEST_NOVEL = 10  # Test pixels, for a class to be scored.
_SURE = 0.8


def mapped(split: Split, folder: Path, *names: str) -> tuple[Classification, list[Array]]:
    """The result, then its classes and the layers `names`."""
    paths = {name: folder / f"{name}.tif" for name in ("output", *names)}
    result = classify(split.image, split.training, FIELD, **paths)
    return result, [read_band(path) for path in paths.values()]


def zones(scene: LabelledScene) -> dict[str, Array]:
    """Pixels beside another class or unknown ground, and those of objects under three wide."""
    truth = scene.truth
    inner = ndimage.minimum_filter(truth, 3) == ndimage.maximum_filter(truth, 3)
    wide = ndimage.binary_dilation(inner & (truth > 0), np.ones((3, 3)))
    everywhere = {"All": truth > 0}
    return everywhere if scene.polygons else {**everywhere, "Border": ~inner, "Thin": ~wide}


def draws(folder: Path) -> None:
    accuracies, honesty = defaultdict(list), []
    for scene in map(real_scene, SCENES):
        scores, stated, intervals = defaultdict(list), [], []
        for split in map(scene.draw, _SEEDS):
            result, (classes, doubt) = mapped(split, folder, "uncertainty")
            for method, side, found in [("Default", 0, classes), *peer_maps(split)]:
                for zone, inside in zones(scene).items():
                    right = (found == split.test)[inside & (split.test > 0)]
                    scores[zone, method, side].append(100 * right.mean())
            stated.append(1 - doubt[split.test > 0].mean())
            # The report's interval, for the test pixels in place of the whole map.
            intervals.append(replace(result, uncertainty=1 - stated[-1]).accuracy_interval)
        for zone in zones(scene):
            accuracies[zone].append((scene.name, _in_best_windows(scores, zone)))
        true, (low, high) = np.array(scores["All", "Default", 0]), 100 * np.transpose(intervals)
        means = 100 * np.mean(stated), true.mean(), true.std(ddof=1), (high - low).mean()
        covered = int(((low <= true) & (true <= high)).sum())
        honesty.append([scene.name, *(f"{value:.1f}" for value in means), covered])
    for zone, rows in accuracies.items():
        rows.append(("Mean", np.mean([row for _, row in rows], axis=0)))
        title = f"{zone} pixels: overall accuracy in %, mean of {len(_SEEDS)} draws"
        cells = ([name, *map(rounded_down, row)] for name, row in rows)
        print_table(title, ["Scene", *PEERS, "Default"], cells)
    header = ["Scene", "Stated", "True", "Deviation of draws", "Interval's width", "Draws inside"]
    print_table("Stated and true accuracy, %", header, honesty)


def _in_best_windows(scores: dict[tuple[str, str, int], list[float]], zone: str) -> list[float]:
    """Each method's mean in `zone`, in the window that does best on all of the scene's tests."""
    means = []
    for method in (*PEERS, "Default"):
        sides = [side for where, name, side in scores if (where, name) == ("All", method)]
        best = max(sides, key=lambda side: np.mean(scores["All", method, side]))
        means.append(float(np.mean(scores[zone, method, best])))
    return means


def wrong(folder: Path) -> None:
    def row(name: str) -> list[str]:
        scene, figures = real_scene(name), []
        for seed in _SEEDS[:5]:
            drawn = scene.draw(seed)
            for split in (drawn, _with_wrong_areas(drawn, np.random.default_rng(seed))):
                _, [classes] = mapped(split, folder)
                figures.append(100 * (classes == split.test)[split.test > 0].mean())
        return [name, *map(rounded_down, np.reshape(figures, (-1, 2)).mean(axis=0))]

    title = "A tenth of the areas given another class: overall accuracy in %, mean of 5 draws"
    print_table(title, ["Scene", "As drawn", "With wrong areas"], map(row, SCENES))


def _with_wrong_areas(split: Split, generator: np.random.Generator) -> Split:
    features, values = list(split.training.features), np.array(split.training.values(FIELD))
    spare = np.flatnonzero(np.bincount(values)[values] > 2)
    for index in generator.choice(spare, max(len(features) // 10, 1), replace=False):
        other = generator.choice(np.setdiff1d(values, values[index]))
        features[index] = replace(features[index], attributes={FIELD: int(other)})
    bare = (replace(f, attributes={FIELD: f.attributes[FIELD]}) for f in features)
    return replace(split, training=replace(split.training, features=tuple(bare)))


def novelty(folder: Path) -> None:
    rows = []
    for scene in map(real_scene, SCENES):
        splits = map(scene.draw, _NOVELTY_SEEDS)
        if found := [figures for split in splits for figures in _undrawn(split, folder)]:
            rows.append((scene.name, np.mean(found, axis=0)))
    rows.append(("Mean", np.mean([row for _, row in rows], axis=0)))
    header = ["Scene", "AUROC of `NOVELTY`", "AUROC once drawn", "Over 80 % sure, %"]
    header += ["Rejected, %", "Drawn cover rejected, %"]
    cells = (
        [name, *(f"{np.floor(1000 * v) / 1000:.3f}" for v in row[:2]), *np.round(100 * row[2:], 1)]
        for name, row in rows
    )
    print_table("Each class left undrawn in turn", header, cells)


def _undrawn(split: Split, folder: Path) -> Iterator[list[float]]:
    """For each class: the AUROC of novelty without it, and that of its probability with it."""
    values, tested = split.training.values(FIELD), split.test > 0
    if len(set(values)) < 3:
        return
    result, (_, probabilities) = mapped(split, folder, "probability")
    for value, probability in zip(result.legend.values, probabilities):
        if (novel := split.test[tested] == value).sum() < _FEWEST_NOVEL:
            continue
        _, layers = mapped(split.without(value), folder, "novelty", "uncertainty")
        chance, doubt = (layer[tested] for layer in layers[1:])
        yield [
            *(roc_auc_score(novel, score) for score in (chance, probability[tested])),
            np.mean(1 - doubt[novel] > _SURE),
            *(np.mean(chance[which] > 0.5) for which in (novel, ~novel)),
        ]


PARTS = {"draws": draws, "wrong": wrong, "novelty": novelty}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch))
