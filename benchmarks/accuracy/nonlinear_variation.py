"""Nonlinear unmixing beside FCLS where materials vary: on real truth, and on simulated mixtures."""

from __future__ import annotations

import csv
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.accuracy.nonlinear import read
from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.cubes.bands import Bands
from hyperbayes.core.io.libraries import Library, read_library
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.least_squares import fcls
from hyperbayes.core.workflows.nonlinear.mapping import unmix_nonlinear
from hyperbayes.tests.support.files import write_raster

SIDE, PATCH = 30, 5  # Of a simulated scene, and of its patches of one variant.
NOISE = 0.003  # About that of the Berlin pixels.
SEEDS = range(100, 108)  # A simulated scene each. The constants were set on others.


@dataclass(frozen=True)
class Mixtures:
    """`cube` is (rows, cols, bands), and `truth` has a row a pixel and a column a bundle."""

    cube: Array
    truth: Array
    bundles: list[Array]

    def of_means(self) -> Mixtures:
        return replace(self, bundles=[b.mean(axis=0, keepdims=True) for b in self.bundles])


def table(file: Path) -> tuple[list[str], Array]:
    """The header and the cells, as text."""
    with file.open(encoding="utf-8") as stream:
        header, *rows = csv.reader(stream)
    return header, np.array(rows)


def jasper() -> Mixtures:
    folder = data_folder() / "jasper_ridge"
    spectra = table(folder / "endmembers.csv")[1][:, 1:].astype(float).T
    cube = read(folder / "cube.tif").reshape(100, 100, -1) / 5000
    return Mixtures(cube, read(folder / "abundances.tif"), list(spectra[:, None]))


def berlin() -> Mixtures:
    header, cells = table(data_folder() / "berlin_cover" / "pixels.csv")
    library = read_library(data_folder() / "libraries" / "berlin" / "library_berlin.sli", SILENT)
    classes, values = np.array(library.attributes["level_3"]), cells.astype(float)
    bundles = [library.spectra[classes == name] / 10_000 for name in header[:6]]
    return Mixtures(values[None, :, 6:], values[:, :6], bundles)


def powders() -> Mixtures:
    header, cells = table(data_folder() / "powder_mixtures" / "mixtures.csv")
    pure, values = table(data_folder() / "powder_mixtures" / "pure.csv")[1], cells[:, 1:]
    bundles = [pure[pure[:, 1] == name, 2:].astype(float) for name in header[1:6]]
    return Mixtures(values[None, :, 5:].astype(float), values[:, :5].astype(float), bundles)


def minerals() -> Mixtures:
    cells = table(data_folder() / "libraries" / "usgs_mixtures" / "mixtures.csv")[1][:, 1:]
    values = np.where(cells == "", "nan", cells).astype(float)
    truth, spectra = values[:, :3], values[:, 3::5]
    spectra, mixed = spectra[:, (spectra > 0).all(axis=0)], truth.max(axis=1) < 1
    return Mixtures(spectra[None, mixed], truth[mixed], [spectra[t == 1] for t in truth.T])


def simulated(bundles: list[Array], seed: int, patch: int, spread: float = 1.0) -> Mixtures:
    """Linear mixtures of three classes, each with one of its spectra in a `patch` of pixels.

    `spread` scales each spectrum's distance from its class's mean.
    """
    generator = np.random.default_rng(seed)
    chosen = [bundles[index] for index in generator.choice(len(bundles), 3, replace=False)]
    chosen = [b.mean(axis=0) + spread * (b - b.mean(axis=0)) for b in chosen]
    truth = generator.dirichlet(np.ones(3), (SIDE, SIDE))
    cube = generator.normal(0, NOISE, (SIDE, SIDE, chosen[0].shape[1]))
    for index, members in enumerate(chosen):
        picks = generator.integers(len(members), size=(SIDE // patch,) * 2)
        cube += truth[..., [index]] * members[picks.repeat(patch, 0).repeat(patch, 1)]
    return Mixtures(cube, truth.reshape(-1, 3), chosen)


def scores(case: Mixtures, **options: object) -> Array:
    """The RMSE, the mean standard deviation, and the per cent covered and detected."""
    spectra = np.vstack(case.bundles)
    classes = tuple(str(n) for n, members in enumerate(case.bundles) for _ in members)
    library = Library(classes, spectra, Bands.all(spectra.shape[1]), 1.0, (), {"class": classes})
    with tempfile.TemporaryDirectory() as folder:
        cube = write_raster(Path(folder, "cube.tif"), case.cube.astype(np.float32))
        paths = {n: Path(folder, f"{n}.tif") for n in ("abundance", "abundance_sd", "detection")}
        unmix_nonlinear(cube, library, **paths, library_field="class", **options)
        found, deviation, detected = map(read, paths.values())
    errors = found - case.truth
    covered = np.abs(errors) <= 1.96 * deviation
    return np.array([rms(errors), deviation.mean(), 100 * covered.mean(), 100 * detected.mean()])


def fcls_error(case: Mixtures) -> float:
    """With every spectrum that it is given, summed by class."""
    found = fcls(case.cube.reshape(len(case.truth), -1), np.vstack(case.bundles))
    starts = np.cumsum([0, *map(len, case.bundles[:-1])])
    return rms(np.add.reduceat(found, starts, axis=1) - case.truth)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def measured_rows() -> Iterator[list[str]]:
    cases = {
        "Jasper Ridge": jasper(),
        "Berlin, class means": berlin().of_means(),
        "Berlin, bundles": berlin(),
        "Powders, means": powders().of_means(),
        "Powders, bundles": powders(),
        "USGS minerals": minerals(),
    }
    for name, case in cases.items():
        paper, (error, deviation, covered, detected) = scores(case, paper=True), scores(case)
        cells = [f"{error:.3f} ({covered:.1f})", f"{deviation:.3f}", f"{detected:.1f}"]
        yield [name, f"{fcls_error(case):.3f}", f"{paper[0]:.3f} ({paper[2]:.1f})", *cells]


def simulated_rows() -> Iterator[list[str]]:
    bundles = berlin().bundles
    kinds = {
        "Variants pixel by pixel": [simulated(bundles, seed, 1) for seed in SEEDS],
        "Variants in patches": [simulated(bundles, seed, PATCH) for seed in SEEDS],
        "A fifth of the variation": [simulated(bundles, n, PATCH, 0.2) for n in SEEDS],
    }
    for name, cases in kinds.items():
        for library, given in (("means", [c.of_means() for c in cases]), ("bundles", cases)):
            chain = np.array([scores(case) for case in given])
            exact = np.mean(
                [scores(case, engine="fast", exact_endmembers=True) for case in given], 0
            )
            squared = [replace(case, cube=case.cube + case.cube**2) for case in given]
            power = np.mean([scores(case, engine="fast")[3] for case in squared])
            error, _, covered, false = chain.mean(axis=0)
            yield [
                f"{name}; {library}",
                f"{np.mean([fcls_error(case) for case in given]):.3f}",
                f"{error:.3f} ({covered:.1f})",
                f"{false:.1f} ({chain[:, 3].max():.1f})",
                *(f"{share:.1f}" for share in (exact[3], power)),
            ]


if __name__ == "__main__":
    header = ["", "FCLS", "G-RCA+, paper", "G-RCA+", "Its mean deviation", "Detected, %"]
    print_table("Real truth: abundance RMSE (coverage, %)", header, measured_rows())
    header = ["", "FCLS", "G-RCA+", "False, % (worst)", "Exact endmembers", "Found, %"]
    print_table("Linear mixtures of varied spectra", header, simulated_rows())
