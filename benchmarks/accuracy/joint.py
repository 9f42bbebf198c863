"""`unmixclassify` on simulated scenes, and on real ones with simulated label errors.

Run as `python -m hyperbayes.benchmarks.accuracy.joint`, with names from `PARTS` to print only those
tables. Every run uses the defaults, and is told nothing about the errors.
"""

from __future__ import annotations

import json
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.ndimage import maximum_filter
from sklearn.ensemble import RandomForestClassifier

from hyperbayes.benchmarks.baselines.classifiers import MAJORITY_SIDES, local_means, majority_filter
from hyperbayes.benchmarks.joint_scenes import IMAGES, areas_of, flipped, simulate, write_scene
from hyperbayes.benchmarks.labelled_scenes import FIELD, Split, real_scene
from hyperbayes.benchmarks.support import LABELLED_SCENES, MULTISPECTRAL_SCENES, print_table
from hyperbayes.core.arrays import Array, as_image
from hyperbayes.core.io.areas.features import Areas
from hyperbayes.core.io.areas.footprints import Footprints
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.runtime.windows import Tile
from hyperbayes.core.stats.least_squares import fcls
from hyperbayes.core.stats.metrics import confusion_matrix, kappa
from hyperbayes.core.workflows import Run, classify, create_sample_scene
from hyperbayes.core.workflows.joint.mapping import unmix_classify
from hyperbayes.tests.support.files import read_raster
from hyperbayes.tests.support.listeners import Recorder

SEEDS = range(5)
WRONG = 0.4
CASES = {
    "none": (0.0, "polygon"),
    "40 % of pixels": (WRONG, "pixel"),
    "20 % of polygons": (0.2, "polygon"),
    "40 % of polygons": (WRONG, "polygon"),
    "20 % of small polygons": (0.2, "piece"),
}
COMPARED = ("40 % of pixels", "20 % of polygons")  # Also run by the paper's model and `classify`.
PIECE = 6  # Small polygons are the training polygons cut along a grid of this many pixels.


def _kappa(mapped: Array, truth: Array, scored: Array) -> float:
    return kappa(confusion_matrix(mapped[scored], truth[scored]))


def _rounded(value: float) -> str:
    return f"{np.floor(1000 * value + 1e-9) / 1000:.3f}"


def _mean_and_least(values: Array) -> str:
    return f"{_rounded(np.mean(values))} ({_rounded(np.min(values))})"


def _simulated_run(image: str, concentration: float, seed: int, folder: Path) -> list[float]:
    scene = simulate(*IMAGES[image], seed, concentration=concentration)
    side = len(scene.clusters)
    training = np.tile(np.arange(side)[:, None] < side // 4, side)
    given = np.where(training, scene.classes, -1)
    cube, library, areas = write_scene(scene, given, folder / "cube.tif")
    files = {key: folder / f"{key}.tif" for key in ("output", "abundance", "clusters")}
    summary = unmix_classify(cube, areas, "class", endmembers=library, seed=seed, **files)
    clean = _kappa(read_raster(files["output"]), scene.classes, ~training)
    peer = fcls(scene.values.reshape(side**2, -1), scene.endmembers).reshape(side, side, -1)
    errors = [
        np.sqrt(np.mean((a - scene.abundances) ** 2))
        for a in (read_raster(files["abundance"]), peer)
    ]
    # Q, with each fitted cluster counted towards the true cluster that it overlaps most.
    overlap = np.zeros((len(scene.merging), len(summary.interaction)))
    np.add.at(overlap, (scene.clusters, read_raster(files["clusters"]) - 1), 1)
    merged = np.eye(len(overlap))[overlap.argmax(axis=0)].T @ summary.interaction
    recovered = np.mean((merged.argmax(axis=1) == scene.merging) & merged.any(axis=1))
    given[training] = flipped(given[training], WRONG, np.random.default_rng(seed))
    wrong = areas_of(given, open_cube(cube).grid)
    unmix_classify(cube, wrong, "class", files["output"], endmembers=library, seed=seed)
    noisy = _kappa(read_raster(files["output"]), scene.classes, ~training)
    return [clean, noisy, *errors, len(summary.interaction), recovered]


def simulated(folder: Path) -> None:
    rows = []
    for concentration in (100, 30):
        for image in IMAGES:
            runs = np.array([_simulated_run(image, concentration, seed, folder) for seed in SEEDS])
            clean, noisy, error, peer, clusters, recovered = runs.T
            rows.append([
                f"{image}, {concentration}", _mean_and_least(clean), _mean_and_least(noisy),
                f"{np.max(clean - noisy):.4f}", f"{error.mean():.5f}", f"{peer.mean():.5f}",
                f"{np.max(error / peer):.3f}", f"{clusters.min():.0f} to {clusters.max():.0f}",
                f"{recovered.mean():.1%}",
            ])  # fmt: skip
    header = ["Scene, concentration", "Kappa", "Kappa, 40 % wrong", "Largest fall"]
    header += ["Abundance error", "FCLS", "Largest ratio", "Clusters", "True clusters placed by Q"]
    print_table("Simulated scenes: mean (least) of five", header, rows)


@dataclass(frozen=True)
class _Draw:
    """Training `areas` with errors. `given` and `right` are their labels, and -1 elsewhere."""

    split: Split
    tile: Tile
    areas: Areas
    given: Array
    right: Array
    seed: int

    def kappa(self, mapped: Array) -> float:
        return _kappa(mapped, self.split.test, self.split.test > 0)

    def mapped_by(self, workflow: Callable[..., object], folder: Path) -> Array:
        workflow(self.split.image, self.areas, "class", folder / "map.tif", seed=self.seed)
        return read_raster(folder / "map.tif")


def _draws(name: str, case: str) -> Iterator[_Draw]:
    """For each seed, flip a share of the case's units, which become the features."""
    scene, (share, unit) = real_scene(name), CASES[case]
    grid = scene.cube.grid
    tile, (rows, cols) = scene.cube.read(grid.bounds), np.indices(scene.truth.shape)
    for seed in SEEDS:
        split = scene.given_split("disjoint") if name in LABELLED_SCENES else scene.draw(seed)
        classes = np.array(split.training.values(FIELD))
        polygons = Footprints(split.training, grid, classes).burn(grid.bounds)
        training = (polygons >= 0) & tile.valid
        pieces = polygons * rows.size + rows // PIECE * grid.width + cols // PIECE
        units = {"pixel": None, "polygon": polygons, "piece": pieces}[unit]
        numbers = np.arange(training.sum()) if units is None else units[training]
        _, first, members = np.unique(numbers, return_index=True, return_inverse=True)
        right, rng = np.where(training, classes[polygons], -1), np.random.default_rng(seed)
        given = right.copy()
        given[training] = flipped(right[training][first], share, rng)[members]
        yield _Draw(split, tile, areas_of(given, grid, units), given, right, seed)


def _forest_kappas(draw: _Draw) -> list[float]:
    """Plain, with a majority filter, and with smoothed probabilities, each at its best window."""
    tile, training = draw.tile, draw.given >= 0
    forest = RandomForestClassifier(50, random_state=draw.seed)
    forest.fit(tile.values[training], draw.given[training])
    near = tile.valid & maximum_filter(draw.split.test > 0, max(MAJORITY_SIDES))
    probabilities = as_image(forest.predict_proba(tile.values[near]), near)
    plain = forest.classes_[probabilities.argmax(axis=2)] * near
    smoothed = (local_means(probabilities, near, side) for side in MAJORITY_SIDES)
    return [
        draw.kappa(plain),
        max(draw.kappa(majority_filter(plain, side)) for side in MAJORITY_SIDES),
        max(draw.kappa(forest.classes_[means.argmax(axis=2)]) for means in smoothed),
    ]


def _real_row(name: str, case: str, folder: Path) -> list[str]:
    runs = []
    for draw in _draws(name, case):
        mapped, wrong = draw.mapped_by(unmix_classify, folder), draw.given != draw.right
        agrees = mapped == draw.right
        repairs = [agrees[wrong].mean() if wrong.any() else np.nan]
        repairs.append(agrees[(draw.right >= 0) & ~wrong].mean())
        runs.append([draw.kappa(mapped), *_forest_kappas(draw), *repairs])
    ours, *peers, corrected, kept = np.transpose(runs)
    shown = "" if np.isnan(corrected).any() else _mean_and_least(corrected)
    means = (_rounded(peer.mean()) for peer in peers)
    return [name, case, _mean_and_least(ours), *means, shown, _rounded(kept.mean())]


def _real_table(title: str, names: Iterable[str], cases: Iterable[str], folder: Path) -> None:
    header = ["Scene", "Flipped", "Kappa", "Forest", "+ majority", "+ smoothing"]
    header += ["Wrong labels corrected", "Right labels kept"]
    rows = (_real_row(name, case, folder) for name, case in product(names, cases))
    print_table(f"{title}: mean (least) of five", header, rows)


def hyperspectral(folder: Path) -> None:
    _real_table("Disjoint splits", LABELLED_SCENES, CASES, folder)


def multispectral(folder: Path) -> None:
    _real_table("Drawn areas", MULTISPECTRAL_SCENES, ["none"], folder)


def _compared(title: str, workflow: Callable[..., object], folder: Path) -> None:
    def kappa_of(name: str, case: str) -> str:
        return _rounded(
            np.mean([d.kappa(d.mapped_by(workflow, folder)) for d in _draws(name, case)])
        )

    rows = ([name, case, kappa_of(name, case)] for name, case in product(LABELLED_SCENES, COMPARED))
    print_table("Disjoint splits: mean kappa of five", ["Scene", "Flipped", title], rows)


def sample(folder: Path) -> None:
    """Each seed makes its own sample scene, and runs its own chain."""
    cube, library, truth = (folder / name for name in ("sample.tif", "sample.csv", "truth.tif"))
    rows = []
    for endmembers in (library, None):
        kappas, lengths, settled = [], [], 0
        for seed in range(10):
            made = create_sample_scene(cube, endmembers=library, true_classes=truth, seed=seed)
            log, output = Recorder(), folder / "map.tif"
            options = {"endmembers": endmembers, "seed": seed, "run": log.run()}
            unmix_classify(cube, made.training, FIELD, output, **options)
            kappas.append(_kappa(read_raster(output), read_raster(truth), read_raster(truth) > 0))
            recorded = gdal.Open(str(output)).GetMetadataItem("HYPERBAYES_PARAMETERS")
            lengths.append(json.loads(recorded)["iterations"])
            settled += not any("has not settled" in warning for warning in log.warnings)
        counts = ", ".join(f"{n} × {length}" for length, n in sorted(Counter(lengths).items()))
        origin = "Given" if endmembers else "Extracted"
        rows.append([origin, _mean_and_least(np.array(kappas)), f"{settled} of 10", counts])
    header = ["Endmembers", "Kappa", "Settled", "Iterations"]
    print_table("The sample scene: mean (least) of ten", header, rows)


def streaming(folder: Path) -> None:
    scene = simulate(512, *IMAGES["Image 2"][1:], seed=0, bands=60, concentration=30)
    training = np.zeros(scene.clusters.shape, bool)
    training[:90, :90] = training[-90:, -90:] = True
    given = np.where(training, scene.classes, -1)
    cube, library, areas = write_scene(scene, given, folder / "cube.tif")
    layers = []
    for size in (512, 256, 64):
        files = {key: folder / f"{key}.tif" for key in ("output", "probability", "abundance")}
        unmix_classify(cube, areas, "class", endmembers=library, run=Run(tile_size=size), **files)
        layers.append([size, *map(read_raster, files.values())])
    rows = [
        [
            size,
            _rounded(_kappa(classes, scene.classes, ~training)),
            int(np.sum(classes != layers[0][1])),
            *(float(np.abs(a - b).max()) for a, b in zip(rest, layers[0][2:])),
        ]
        for size, classes, *rest in layers
    ]
    header = ["Tile size", "Kappa", "Classes that differ", "Probability gap", "Abundance gap"]
    print_table("512 × 512 pixels, four times the fit's budget, beside one tile", header, rows)


PARTS: dict[str, Callable[[Path], None]] = {
    "simulated": simulated,
    "sample": sample,
    "hyperspectral": hyperspectral,
    "paper": partial(_compared, "Paper", partial(unmix_classify, paper=True)),
    "classify": partial(_compared, "`classify`", classify),
    "multispectral": multispectral,
    "streaming": streaming,
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](Path(scratch))
