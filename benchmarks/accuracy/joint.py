"""`unmixclassify` on simulated scenes, and on real ones with simulated label errors.

Run as `python -m hyperbayes.benchmarks.accuracy.joint`. Every run uses the defaults, and is told
nothing about the errors.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from hyperbayes.benchmarks.baselines.classifiers import MAJORITY_SIDES, majority_filter
from hyperbayes.benchmarks.joint_scenes import IMAGES, areas_of, flipped, simulate, write_scene
from hyperbayes.benchmarks.support import LABELLED_SCENES, data_folder, print_table
from hyperbayes.core.arrays import Array, as_image
from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.areas.footprints import Footprints
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.stats.least_squares import fcls
from hyperbayes.core.stats.metrics import confusion_matrix, kappa
from hyperbayes.core.workflows import Run, classify
from hyperbayes.core.workflows.joint.mapping import unmix_classify
from hyperbayes.tests.support.files import read_raster

SEEDS = range(5)
WRONG = 0.4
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


def _real_rows(name: str, folder: Path) -> Iterator[list[str]]:
    source = data_folder() / name
    cube, areas = open_cube(source / "cube.tif"), read_areas(source / "disjoint_train.gpkg")
    tile, truth = cube.read(cube.grid.bounds), read_raster(source / "disjoint_test.tif")
    classes = np.array(areas.values("class_id"))
    polygons = Footprints(areas, cube.grid, classes).burn(cube.grid.bounds)
    training, scored = (polygons >= 0) & tile.valid, (truth > 0) & tile.valid
    right = np.where(training, classes[polygons], -1)
    other = folder / "other.tif"
    rows, cols = np.indices(right.shape)
    pieces = polygons * right.size + rows // PIECE * right.shape[1] + cols // PIECE

    def run(share: float, units: Array | None, seed: int, with_ours: bool) -> list[float]:
        """Flip `share` of the `units`, which become the features, or else of the pixels."""
        numbers = np.arange(training.sum()) if units is None else units[training]
        _, first, members = np.unique(numbers, return_index=True, return_inverse=True)
        given = right.copy()
        given[training] = flipped(right[training][first], share, np.random.default_rng(seed))[
            members
        ]
        labels = areas_of(given, cube.grid, units)
        unmix_classify(source / "cube.tif", labels, "class", folder / "map.tif", seed=seed)
        mapped, wrong = read_raster(folder / "map.tif"), given != right
        forest = RandomForestClassifier(50, random_state=seed)
        forest.fit(tile.values[training], given[training])
        plain = as_image(forest.predict(tile.valid_spectra), tile.valid)
        others = [np.nan, np.nan]
        if with_ours:
            unmix_classify(source / "cube.tif", labels, "class", other, paper=True, seed=seed)
            others[0] = _kappa(read_raster(other), truth, scored)
            classify(source / "cube.tif", labels, "class", other, seed=seed)
            others[1] = _kappa(read_raster(other), truth, scored)
        return [
            _kappa(mapped, truth, scored),
            _kappa(plain, truth, scored),
            max(_kappa(majority_filter(plain, side), truth, scored) for side in MAJORITY_SIDES),
            *others,
            np.mean((mapped == right)[wrong]) if share else np.nan,
            np.mean((mapped == right)[training & ~wrong]),
        ]

    cases = {
        "none": (0.0, polygons),
        "40 % of pixels": (WRONG, None),
        "20 % of polygons": (0.2, polygons),
        "40 % of polygons": (WRONG, polygons),
        "20 % of small polygons": (0.2, pieces),
    }
    for case, (share, units) in cases.items():
        runs = [run(share, units, seed, case in COMPARED) for seed in SEEDS]
        ours, *peers, corrected, kept = np.transpose(runs)
        means = ("" if np.isnan(peer).any() else _rounded(peer.mean()) for peer in peers)
        repairs = [_mean_and_least(corrected) if share else "", _rounded(kept.mean())]
        yield [name, case, _mean_and_least(ours), *means, *repairs]


def real(folder: Path) -> None:
    header = [
        "Scene",
        "Flipped",
        "Kappa",
        "Forest",
        "Forest + majority",
        "Paper",
        "`classify`",
        "Wrong labels corrected",
        "Right labels kept",
    ]
    rows = (row for name in LABELLED_SCENES for row in _real_rows(name, folder))
    print_table("Disjoint splits: mean (least) of five", header, rows)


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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (simulated, real, streaming):
            part(Path(scratch))
