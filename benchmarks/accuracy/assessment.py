"""How often the 95 % intervals of `accuracy` hold the truth, for samples of `samplereference`."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.support import LABELLED_SCENES, data_folder, print_table
from hyperbayes.core import workflows as hb
from hyperbayes.core.arrays import Array
from hyperbayes.core.stats.area_estimates import Z_95, Estimate, StratifiedEstimates
from hyperbayes.core.stats.score_intervals import ratio_limits, sum_limits
from hyperbayes.tests.support.class_maps import write_class_map
from hyperbayes.tests.support.files import TRANSFORM, write_raster

SIDE = 150  # Pixels of a simulated map.
SAMPLES = 200  # Through files, as a user draws and assesses them.
MANY_SAMPLES = 20_000  # From the counts alone, to take chance out of the figure.
REAL_SAMPLES = 2000  # Fewer, since these maps have more classes.
ROUNDING = 1e-9  # A class that is sampled whole has an interval of no width.
LARGER = 5  # Times the default sample.
# Each class's share of the map, and its user's accuracy.
MAPS = {
    "Ordinary": ((0.4, 0.3, 0.2, 0.1), (0.88, 0.82, 0.78, 0.7)),
    "Poor": ((0.35, 0.3, 0.2, 0.1, 0.05), (0.65, 0.6, 0.5, 0.45, 0.4)),
    "Rare classes": ((0.645, 0.32, 0.02, 0.015), (0.96, 0.93, 0.88, 0.73)),
    "Nearly perfect": ((0.5, 0.3, 0.18, 0.02), (0.995, 0.99, 0.99, 0.97)),
}
KINDS = ("overall", "areas", "users", "producers")


def population(shares: tuple[float, ...], users: tuple[float, ...]) -> Array:
    """Pixels by (mapped, true) class. Errors fall on the other classes by their area."""
    others = np.array(shares) * (1 - np.eye(len(shares)))
    rows = np.diag(users) + (1 - np.array(users))[:, None] * others / others.sum(1, keepdims=True)
    counts = np.rint(SIDE**2 * np.array(shares)[:, None] * rows).astype(int)
    counts[0, 0] += SIDE**2 - counts.sum()
    return counts


def true_figures(counts: Array, pixel_area: float) -> Array:
    """Overall accuracy; then each class's area, user's accuracy and producer's accuracy."""
    right, areas = counts.diagonal(), counts.sum(axis=0)
    overall = right.sum() / counts.sum()
    return np.hstack([overall, pixel_area * areas, right / counts.sum(axis=1), right / areas])


def hits(true: Array, estimates: StratifiedEstimates) -> Array:
    """Whether the score interval, and ± 1.96 errors, hold each true figure: (2, figures)."""
    found: list[Estimate] = [getattr(estimates, kind) for kind in KINDS]
    value, error = np.hstack([e.value for e in found]), np.hstack([e.error for e in found])
    low, high = (np.hstack([estimate.interval[side] for estimate in found]) for side in (0, 1))
    return np.array([(low <= true) & (true <= high), abs(value - true) <= Z_95 * error])


def through_files(counts: Array, folder: Path) -> tuple[Array, Array]:
    """The coverage, and the sample's size in each class."""
    cells = np.random.default_rng(0).permutation(np.repeat(np.arange(counts.size), counts.ravel()))
    mapped, true = np.divmod(cells.reshape(SIDE, SIDE), len(counts))
    names = [f"Class {k + 1}" for k in range(len(counts))]
    class_map, held = write_class_map(folder / "map.tif", mapped + 1, names), []
    for seed in range(SAMPLES):
        sample = hb.sample_reference(class_map, seed=seed)
        rows = ((sample.y - TRANSFORM[3]) / TRANSFORM[5]).astype(int)
        cols = ((sample.x - TRANSFORM[0]) / TRANSFORM[1]).astype(int)
        labels = np.zeros((SIDE, SIDE), np.uint8)
        labels[rows, cols] = true[rows, cols] + 1
        result = hb.assess_accuracy(class_map, write_raster(folder / "t.tif", labels, nodata=0))
        held.append(hits(true_figures(counts, TRANSFORM[1] ** 2 / 1e4), result.estimates))
    return np.mean(held, axis=0), sample.sizes


def from_counts(counts: Array, sizes: Array, samples: int = MANY_SAMPLES) -> Array:
    """The coverage of the score intervals alone, with all samples along a last axis."""
    draw, pixels = np.random.default_rng(0).multivariate_hypergeometric, counts.sum(axis=1)
    shares = np.array([draw(row, size, samples).T / size for row, size in zip(counts, sizes)])
    inverse = ((1 - sizes / pixels) / sizes)[:, None, None]
    own, areas = np.eye(len(counts))[..., None], pixels[:, None, None] * np.ones(shares.shape)
    limits = [
        sum_limits((own * shares).sum(1, keepdims=True), inverse, areas[:, :1] / pixels.sum()),
        sum_limits(shares, inverse, areas),
        sum_limits(shares, inverse, own * np.ones(shares.shape)),
        ratio_limits(shares, inverse, own * areas, areas),
    ]
    (low, high), true = map(np.vstack, zip(*limits)), true_figures(counts, 1)[:, None]
    return ((low - ROUNDING <= true) & (true <= high + ROUNDING)).mean(axis=1)[None]


def rows_of(name: str, coverage: Array) -> Iterator[list[str]]:
    for method, shares in zip(("score", "± 1.96 errors"), 100 * coverage):
        ranges = [f"{part.min():.1f}–{part.max():.1f}" for part in np.split(shares[1:], 3)]
        yield [name, method, f"{shares[0]:.1f}", *ranges]


def real_maps(folder: Path) -> Iterator[list[str]]:
    """The labelled part of a scene is the population, and its published labels the truth."""
    for name in LABELLED_SCENES:
        scene, class_map = data_folder() / name, folder / "real.tif"
        training, labels = scene / "random_train.gpkg", scene / "labels.tif"
        hb.classify(scene / "cube.tif", training, "class_id", class_map, method="quick")
        counts = hb.assess_accuracy(class_map, labels, mask=labels).confusion
        sizes = hb.sample_reference(hb.Scene(class_map, labels)).sizes
        label = f"{name}, {100 * np.trace(counts) / counts.sum():.1f} % right, {sizes.sum()} points"
        yield from rows_of(label, from_counts(counts, sizes, REAL_SAMPLES))


def main() -> None:
    few, many = [], []
    with tempfile.TemporaryDirectory() as folder:
        for name, figures in MAPS.items():
            counts = population(*figures)
            coverage, sizes = through_files(counts, Path(folder))
            label = f"{name}, {100 * np.trace(counts) / counts.sum():.1f} % right"
            few += rows_of(f"{label}, {sizes.sum()} points", coverage)
            many += rows_of(f"{name}, {sizes.sum()} points", from_counts(counts, sizes))
    # The last map leaves about three errors in a sample. A larger one shows what that costs.
    many += rows_of(f"{name}, {LARGER * sizes.sum()} points", from_counts(counts, LARGER * sizes))
    header = ["Map", "Interval", "Overall", "Areas", "User's", "Producer's"]
    print_table(f"Coverage in %, over {SAMPLES} samples", header, few)
    print_table(f"Coverage in %, over {MANY_SAMPLES} samples of the counts", header, many)
    with tempfile.TemporaryDirectory() as folder:
        title = f"Coverage in %, over {REAL_SAMPLES} samples of real maps"
        print_table(title, header, real_maps(Path(folder)))


if __name__ == "__main__":
    main()
