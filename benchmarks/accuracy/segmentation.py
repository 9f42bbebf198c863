"""`segment` on its own model, and beside k-means on the labelled scenes."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from hyperbayes.benchmarks.support import LABELLED_SCENES, data_folder, print_table, usgs_spectra
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.methods.segmentation.settings import ESTIMATORS
from hyperbayes.core.stats.metrics import spectral_angles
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


def real_scene_row(name: str, folder: Path) -> list[object]:
    path = data_folder() / name / "cube.tif"
    cube, labels = open_cube(path), read_raster(path.with_name("labels.tif"))
    tile = cube.read(cube.grid.bounds)
    judged = tile.valid & (labels > 0)
    classes = len(np.unique(labels[judged]))

    def score(**options: object) -> float:
        segment(path, folder / "map.tif", **options)
        return adjusted_rand_score(labels[judged], read_raster(folder / "map.tif")[judged])

    peer = KMeans(classes, n_init=10, random_state=0).fit(tile.values[tile.valid])
    baseline = adjusted_rand_score(labels[judged], peer.labels_[judged[tile.valid]])
    seeds = [score(classes=classes, seed=seed) for seed in SEEDS]
    others = [f"{score(classes=classes, estimator=e):.3f}" for e in ESTIMATORS[1:]]
    free = f"{score():.3f} ({read_raster(folder / 'map.tif').max()})"
    spread = f"{seeds[0]:.3f} ({min(seeds):.3f} to {max(seeds):.3f})"
    return [name, classes, f"{baseline:.3f}", spread, *others, free]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(
            f"Own model at 20 dB, the worst of {len(SEEDS)} scenes",
            ["Scene", "Estimator", "Count right", "Labels, %", "Largest angle, °"],
            own_model_rows(folder),
        )
        header = ["Scene", "Classes", "k-means", f"Mean field (range of {len(SEEDS)} seeds)"]
        print_table(
            "Adjusted Rand index on the labelled pixels",
            [*header, "Joint MAP", "Gibbs", "Count left free (found)"],
            (real_scene_row(scene, folder) for scene in LABELLED_SCENES),
        )


if __name__ == "__main__":
    main()
