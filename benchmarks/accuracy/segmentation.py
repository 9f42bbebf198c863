"""`segment` on its own model, and beside k-means on the labelled scenes."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from hyperbayes.benchmarks.labelled_scenes import LabelledScene, raster_scene, real_scene
from hyperbayes.benchmarks.support import (
    LABELLED_SCENES,
    print_table,
    usgs_spectra,
)
from hyperbayes.core.arrays import Array
from hyperbayes.core.methods.segmentation.settings import (
    ESTIMATORS,
    FEWEST_DIMENSIONS,
    MOST_DIMENSIONS,
)
from hyperbayes.core.runtime.products import matmul
from hyperbayes.core.stats.metrics import spectral_angles
from hyperbayes.core.stats.subspaces.hysime import hysime
from hyperbayes.core.stats.subspaces.screening import sound_pixels
from hyperbayes.core.workflows import create_sample_scene
from hyperbayes.core.workflows.segmentation.mapping import segment
from hyperbayes.tests.support.blind_scenes import gauss_markov_potts
from hyperbayes.tests.support.files import read_raster, write_raster

SEEDS = range(5)


def own_model_rows(folder: Path) -> Iterator[list[object]]:
    """The paper's two scene sizes, and one with 200 bands. The criterion finds the count."""
    for classes, size, bands in ((4, 64, 32), (8, 128, 64), (6, 80, 200)):
        library = np.array(list(usgs_spectra(np.linspace(400, 2450, bands)).values()))
        for estimator in ESTIMATORS:
            right, recovered, angles = 0, [], []
            for seed in SEEDS:
                spectra = np.random.default_rng(seed).permutation(library)[:classes]
                values, labels, _ = gauss_markov_potts(spectra, (size, size), 20, seed)
                cube = write_raster(folder / "simulated.tif", values)
                found = segment(cube, folder / "map.tif", estimator=estimator).library.spectra
                apart = spectral_angles(spectra, found)
                truths, matches = linear_sum_assignment(apart)
                meaning = np.full(len(found), -1)
                meaning[matches] = truths
                right += len(found) == classes
                recovered.append(np.mean(meaning[read_raster(folder / "map.tif") - 1] == labels))
                angles.append(apart.min(axis=1).max())
            scene, counted = f"{classes} classes, {size}×{size}×{bands}", f"{right} of {len(SEEDS)}"
            yield [scene, estimator, counted, 100 * min(recovered), max(angles)]


def scenes(folder: Path) -> Iterator[LabelledScene]:
    create_sample_scene(folder / "sample.tif", true_classes=folder / "truth.tif")
    yield raster_scene("sample scene", folder / "sample.tif", read_raster(folder / "truth.tif"))
    yield from map(real_scene, LABELLED_SCENES)


def scene_row(scene: LabelledScene, folder: Path) -> list[object]:
    tile, judged = scene.cube.read(scene.cube.grid.bounds), scene.truth > 0
    truth, spectra = scene.truth[judged], tile.valid_spectra
    classes = len(np.unique(truth))

    def score(**options: object) -> float:
        segment(scene.image, folder / "map.tif", **options)
        return adjusted_rand_score(truth, read_raster(folder / "map.tif")[judged])

    def peer(points: Array) -> str:
        found = KMeans(classes, n_init=10, random_state=0).fit(points).labels_
        return f"{adjusted_rand_score(truth, found[judged[tile.valid]]):.3f}"

    subspace = hysime(spectra[sound_pixels(spectra.astype(float))].astype(float))
    axes = subspace.axes[:, : np.clip(subspace.rank, FEWEST_DIMENSIONS, MOST_DIMENSIONS)]
    peers = [peer(spectra), peer(matmul(spectra / subspace.noise, axes))]
    seeds = [score(classes=classes, seed=seed) for seed in SEEDS]
    others = [f"{score(classes=classes, estimator=e):.3f}" for e in ESTIMATORS[1:]]
    free = f"{score():.3f} ({read_raster(folder / 'map.tif').max()})"
    spread = f"{seeds[0]:.3f} ({min(seeds):.3f} to {max(seeds):.3f})"
    return [scene.name, classes, *peers, spread, *others, free]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(
            f"Own model at 20 dB, the worst of {len(SEEDS)} scenes",
            ["Scene", "Estimator", "Count right", "Labels, %", "Largest angle, °"],
            own_model_rows(folder),
        )
        header = ["Scene", "Classes", "k-means", "k-means, whitened"]
        header.append(f"Mean field (range of {len(SEEDS)} seeds)")
        print_table(
            "Adjusted Rand index on the labelled pixels",
            [*header, "Joint MAP", "Gibbs", "Count left free (found)"],
            (scene_row(scene, folder) for scene in scenes(folder)),
        )


if __name__ == "__main__":
    main()
