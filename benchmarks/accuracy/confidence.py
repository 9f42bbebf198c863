"""Fits the constants that set how sure `classify` is, and tests them on each scene left out.

It prints the values for the first block of tuned constants in the settings.
"""

from __future__ import annotations

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from hyperbayes.benchmarks.accuracy.yardstick import SCENES
from hyperbayes.benchmarks.labelled_scenes import (
    FIELD,
    LabelledScene,
    Split,
    raster_scene,
    read_band,
    real_scene,
    simulated_scene,
)
from hyperbayes.benchmarks.support import print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.methods.classification.additions.confidence import angle
from hyperbayes.core.methods.classification.settings import (
    CUE_WEIGHTS,
    FADING,
    NOVEL_FROM,
    NOVELTY_SLOPE,
)
from hyperbayes.core.workflows.classification.sample import learn_features
from hyperbayes.core.workflows.classification.training import train_classifier

_DRAWS, _OTHER_DRAWS = 10, 3
_PIXELS = 500  # Of each draw's test.
_OTHER_WEIGHT = 0.3  # Of a further way to draw, beside a scene of the yardstick.
_GAP_WEIGHT = 40.0  # Of a set's squared gap between stated and true accuracy, beside its log loss.
_UNDRAWN_WEIGHT = 0.25  # Of cover that nobody drew, beside the rest of its scene.
_UNDRAWN_CLASSES = 8  # Left out of a scene, one at a time and each from another draw.
_CURRENT = np.array([*CUE_WEIGHTS, FADING, NOVEL_FROM, NOVELTY_SLOPE])


@dataclass(frozen=True)
class Draw:
    """Some test pixels. A change of the constants moves their log inverse temperature by `slopes`.

    `gaps` are the log-odds of the classes against the best, and `beyond` is the strangeness
    above the midpoint of novelty.
    """

    gaps: Array
    slopes: Array
    beyond: Array
    right: Array
    areas: int

    def stated(self, constants: Array) -> Array:
        factors = np.exp(self.slopes @ (constants - _CURRENT)[:-2])
        known = expit(-constants[-1] * (self.beyond + NOVEL_FROM - constants[-2]))
        return known / np.exp(factors[:, None] * self.gaps).sum(axis=1)


@dataclass(frozen=True)
class DrawSet:
    """If `undrawn`, all the pixels are of a class that was left out."""

    scene: str
    name: str
    weight: float
    draws: list[Draw]
    undrawn: bool = False

    def gap(self, constants: Array) -> float:
        return float(np.mean([d.stated(constants).mean() - d.right.mean() for d in self.draws]))

    def loss(self, constants: Array) -> float:
        chances = [(np.clip(d.stated(constants), 1e-4, 1 - 1e-4), d.right) for d in self.draws]
        log_loss = -np.mean([np.log(np.where(right, p, 1 - p)).mean() for p, right in chances])
        gap = np.mean([p.mean() - right.mean() for p, right in chances])
        return float(self.weight * (log_loss + _GAP_WEIGHT * gap**2 * (not self.undrawn)))


def draw_set(scene: LabelledScene, splits: list[Split], weight: float) -> DrawSet:
    space, tile = learn_features(scene.cube), scene.cube.read(scene.cube.grid.bounds)
    found, generator = [], np.random.default_rng(0)
    for split in splits:
        training = train_classifier(scene.cube, split.training, FIELD, space=space)
        classifier, cues = training.model.classifier, training.fit.selection.cues
        assert classifier.novelty and cues
        at = tuple(generator.permutation(np.argwhere(split.test > 0))[:_PIXELS].T)
        mapped = classifier.predict(tile)
        logs = np.log(mapped.probabilities[at], dtype=float)
        excess = classifier.novelty.excess(mapped.strangeness[at])
        slopes = np.column_stack([np.tile(cues.values, (len(logs), 1)), -excess])
        right = np.array(training.model.legend.values)[mapped.labels[at]] == split.test[at]
        gaps, areas = logs - logs.max(axis=1, keepdims=True), training.fit.sample.areas
        beyond = mapped.strangeness[at].astype(float) - classifier.novelty.midpoint
        found.append(Draw(gaps, (1 - cues.trust) * slopes, beyond, right, areas))
    return DrawSet(scene.name, splits[0].name, weight, found)


def undrawn_set(scene: LabelledScene) -> DrawSet:
    values, counts = np.unique(scene.truth[scene.truth > 0], return_counts=True)
    chosen = np.resize(np.random.default_rng(0).permutation(values[counts > 50]), _UNDRAWN_CLASSES)
    splits = [scene.draw(seed).without(value) for seed, value in enumerate(chosen)]
    splits = [replace(s, test=s.test * (s.test == value)) for s, value in zip(splits, chosen)]
    return replace(draw_set(scene, splits, _UNDRAWN_WEIGHT), undrawn=True)


def draw_sets(folder: Path) -> list[DrawSet]:
    scenes = {name: real_scene(name) for name in SCENES}
    sets = [draw_set(s, [s.draw(seed) for seed in range(_DRAWS)], 1.0) for s in scenes.values()]
    raleigh, seeds = scenes["raleigh_landsat"], range(_OTHER_DRAWS)
    classes = read_band(raleigh.image.with_name("land_classes.tif"))
    throughout = replace(raster_scene("", raleigh.image, classes), name=raleigh.name)
    for scene in (
        real_scene("jasper_ridge"),
        simulated_scene(folder, "simulated", 0.03, 1),
        throughout,
    ):
        sets.append(draw_set(scene, [scene.draw(seed) for seed in seeds], _OTHER_WEIGHT))
    for scene in (scenes[name] for name in ("indian_pines", "enmap_potsdam", "slovenia_sentinel")):
        splits = [scene.square_split(8, seed, side=3) for seed in seeds]
        sets.append(draw_set(scene, splits, _OTHER_WEIGHT))
    return sets + [undrawn_set(s) for s in scenes.values() if len(np.unique(s.truth)) > 3]


def fitted(sets: list[DrawSet]) -> Array:
    return minimize(lambda c: sum(s.loss(c) for s in sets), _CURRENT, method="L-BFGS-B", tol=1e-5).x


def spreads(sets: list[DrawSet], constants: dict[str, Array]) -> Array:
    """The likeliest two deviations of the true accuracies from the stated ones, as angles."""
    pairs = [(d, constants[s.scene]) for s in sets if not s.undrawn for d in s.draws]
    shares = np.array([(d.stated(c).mean(), d.right.mean()) for d, c in pairs])
    errors = np.diff(angle(shares))[:, 0]
    areas = np.array([d.areas for d, _ in pairs])

    def loss(logs: Array) -> float:
        variances = np.exp(2 * logs[0]) + np.exp(2 * logs[1]) / areas
        return float(np.sum(errors**2 / variances + np.log(variances)))

    return np.exp(minimize(loss, np.full(2, -2.0), bounds=[(-3.5, 0), (-4, 1)]).x)


def main(folder: Path) -> None:
    sets = draw_sets(folder)
    overall = fitted(sets)
    without = {
        name: fitted([s for s in sets if s.scene != name]) for name in {s.scene for s in sets}
    }
    rows = (
        [s.name, *(f"{100 * s.gap(c):+.1f}" for c in (_CURRENT, overall, without[s.scene]))]
        for s in sets
        if not s.undrawn
    )
    header = ["Draws", "Current constants", "Fitted to all", "Fitted without the scene"]
    print_table("Stated minus true accuracy, points", header, rows)
    print("\nCUE_WEIGHTS, FADING, NOVEL_FROM, NOVELTY_SLOPE:", overall.round(2).tolist())
    print("ACCURACY_SPREAD, SAMPLING_SPREAD:", spreads(sets, without).round(3).tolist())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
