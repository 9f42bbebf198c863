"""Cover fractions beside FCLS, MESMA and kernel ridge on synthetic mixtures.

Name cases to run only those, and `own` or `peers` to run only one side.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.baselines import cover as peers
from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core import workflows as hb
from hyperbayes.core.arrays import Array, one_hot
from hyperbayes.core.io.areas.training import read_training
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.libraries import fit_to_cube
from hyperbayes.core.methods.cover.mixtures import Bundles
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.workflows.regression.samples import table_samples
from hyperbayes.tests.support.files import read_raster, write_raster

SEEDS = (0, 1, 2)
PEERS = {
    "FCLS, class means": peers.fcls_on_means,
    "FCLS, all spectra": peers.fcls_on_all,
    "MESMA": peers.mesma,
    "Kernel ridge, plain mixtures": peers.ridge_on_plain_mixtures,
    "Kernel ridge, our mixtures": peers.ridge_on_our_mixtures,
}
SIDES = [word for word in sys.argv[1:] if word in ("own", "peers")] or ["own", "peers"]


@dataclass(frozen=True)
class Case:
    """A `library` in reflectance on the bands of `pixels`, with a class label for each spectrum.

    `truth` (pixels, classes) is NaN where unknown. It goes to no method.
    """

    library: hb.Library
    labels: Array
    pixels: Array
    truth: Array


def berlin_library(field: str) -> tuple[hb.Library, Array, list[str]]:
    library = hb.read_library(data_folder() / "libraries" / "berlin" / "library_berlin.sli")
    names, labels = np.unique(library.attributes[field], return_inverse=True)
    return replace(library, spectra=library.spectra / 1e4, divisor=1.0), labels, names.tolist()


def berlin() -> Case:
    library, labels, names = berlin_library("level_3")
    table = hb.read_table(data_folder() / "berlin_cover" / "pixels.csv")
    pixels = table.numbers[:, len(names) :]
    truth = table.numbers[:, table.target_columns(names)]
    return Case(library, labels, pixels / (1e4 if pixels.mean() > 1 else 1), truth)


def held_out_library() -> Case:
    """Every other spectrum of each class is given; the rest are mixed, four to a pixel."""
    library, labels, names = berlin_library("level_3")
    order, generator = np.argsort(labels, kind="stable"), np.random.default_rng(0)
    given, picks = order[::2], generator.choice(order[1::2], (2000, 4))
    weights = generator.dirichlet(np.full(4, 0.6), len(picks))
    pixels = np.einsum("np,npb->nb", weights, library.spectra[picks])
    pixels *= generator.uniform(0.75, 1.1, (len(picks), 1))
    truth = np.einsum("np,npc->nc", weights, one_hot(labels[picks], len(names)))
    noise = generator.normal(0, 0.002, pixels.shape)
    return Case(library.subset(given), labels[given], pixels + noise, truth)


def coarsened(name: str, areas: str, label_file: str, factor: int) -> Case:
    """Fine pixels under the areas are the library. Blocks that touch those are not scored."""
    folder = data_folder() / name
    cube = open_cube(folder / "cube.tif")
    tile = cube.read(cube.grid.bounds)
    training = read_training(cube, hb.read_areas(folder / areas), "class_id", 30, 0, SILENT)

    def averaged(image: Array) -> Array:
        rows, cols = (size // factor for size in tile.valid.shape)
        blocks = image[: rows * factor, : cols * factor].reshape(rows, factor, cols, factor, -1)
        return blocks.mean(axis=(1, 3)).reshape(rows * cols, -1)

    truth = averaged(read_raster(folder / label_file)[..., None] == training.legend.values)
    trained = averaged(training.footprints.burn(cube.grid.bounds) >= 0)[:, 0] > 0
    truth[trained | (truth.sum(axis=1) < 0.999)] = np.nan
    known, whole = training.pixels, averaged(tile.valid)[:, 0] == 1
    library = hb.Library(("",) * len(known), known.spectra.astype(float), cube.bands, 1.0)
    return Case(library, known.labels, averaged(tile.values)[whole], truth[whole])


def jasper() -> Case:
    folder = data_folder() / "jasper_ridge"
    library = hb.read_library(folder / "endmembers.csv")
    library, cube = fit_to_cube(library, open_cube(folder / "cube.tif"), SILENT)
    truth = read_raster(folder / "abundances.tif").reshape(-1, len(library))
    return Case(library, np.arange(len(library)), cube.read(cube.grid.bounds).spectra, truth)


def potsdam_vegetation() -> Case:
    """Berlin's airborne library on a satellite image of another city and year."""
    folder, (library, labels, names) = data_folder() / "enmap_potsdam", berlin_library("level_1")
    library, cube = fit_to_cube(library, open_cube(folder / "cube.tif"), SILENT)
    points = hb.read_table(folder / "veg-cover-fraction_potsdam_point.gpkg")
    samples = table_samples(points, ["vegetation_fraction"], None, cube, None, 0, SILENT)
    pixels = np.vstack([samples.spectra, cube.read(cube.grid.bounds).valid_spectra[::5]])
    truth = np.full((len(pixels), len(names)), np.nan)
    truth[: len(samples.targets), names.index("vegetation")] = samples.targets[:, 0]
    return Case(library, labels, pixels, truth)


DISJOINT = ("disjoint_train.gpkg", "labels.tif")
CASES: dict[str, Callable[[], Case]] = {
    "berlin": berlin,
    "library": held_out_library,
    "potsdam": partial(coarsened, "enmap_potsdam", *DISJOINT, 2),
    "slovenia": partial(coarsened, "slovenia_sentinel", *DISJOINT, 4),
    "raleigh": partial(coarsened, "raleigh_landsat", "polygons.gpkg", "land_classes.tif", 6),
    "jasper": jasper,
    "vegetation": potsdam_vegetation,
}


def unmixed(case: Case, seed: int) -> tuple[Array, Array, float]:
    """Fractions, deviations, and the share of pixels explained."""
    bands = case.library.bands
    bands = hb.Bands(np.arange(1, len(bands) + 1), len(bands), bands.wavelengths)
    classes = {"class": tuple(map(str, case.labels))}
    library = replace(case.library, bands=bands, attributes=classes, files=())
    # The method sees no neighbours, so the pixels may lie in any shape.
    image = np.full((-(-len(case.pixels) // 64) * 64, len(bands)), np.nan, np.float32)
    image[: len(case.pixels)] = case.pixels
    with tempfile.TemporaryDirectory() as folder:
        cube, mean, sd = (Path(folder) / f"{name}.tif" for name in ("cube", "mean", "sd"))
        write_raster(cube, image.reshape(-1, 64, len(bands)), bands.wavelengths)
        result = hb.unmix_cover(
            hb.Scene(cube, scale=1),
            mean,
            endmembers=library,
            library_field="class",
            sd=sd,
            seed=seed,
        )
        found = [read_raster(f).reshape(len(image), -1)[: len(case.pixels)] for f in (mean, sd)]
    return found[0], found[1], result.applicable


def score(name: str) -> list[object]:
    case = CASES[name]()
    scored = np.isfinite(case.truth).any(axis=1)
    truth = case.truth[scored]
    known = np.isfinite(truth)

    def rmse(fractions: Array) -> float:
        return float(np.sqrt(np.mean((fractions - truth)[known] ** 2)))

    row: list[object] = [name, int(scored.sum())]
    if "own" in SIDES:
        runs = [unmixed(case, seed) for seed in SEEDS]
        errors = [rmse(mean[scored]) for mean, _, _ in runs]
        inside = [np.abs(mean[scored] - truth) <= 1.96 * sd[scored] for mean, sd, _ in runs]
        row += [f"{np.mean(errors):.4f} ({min(errors):.4f} to {max(errors):.4f})"]
        row += [f"{np.mean(inside, axis=0)[known].mean():.1%}", f"{runs[0][2]:.1%}"]
    if "peers" in SIDES:
        spectra = case.library.spectra
        bundles = Bundles(spectra, case.labels, np.arange(len(spectra)), case.library.bands.axis)
        pixels = case.pixels.astype(np.float32)
        found = [peer(bundles, pixels, pixels[scored]) for peer in PEERS.values()]
        row += [f"{rmse(fractions):.3f}" for fractions in (truth.mean(axis=0), *found)]
    return row


if __name__ == "__main__":
    header = ["Case", "Pixels"] + ["unmixcover", "Coverage", "Explained"] * ("own" in SIDES)
    header += ["True mean", *PEERS] * ("peers" in SIDES)
    names = [word for word in sys.argv[1:] if word not in SIDES] or CASES
    print_table("Cover fractions: RMSE", header, map(score, names))
