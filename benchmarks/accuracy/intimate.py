"""`unmix` with Hapke's model beside linear unmixing, on weighed mixtures of powders."""

from __future__ import annotations

import csv
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.stats.least_squares import rescaled
from hyperbayes.core.workflows import Bands, Library, Run, unmix
from hyperbayes.tests.support.files import read_raster, write_raster


@dataclass(frozen=True)
class Mixtures:
    """`spectra` with their mass fractions, the `truth`. Repeats share a name in `samples`."""

    pure: Library
    spectra: Array
    truth: Array
    samples: Array


def read_cells(name: str) -> tuple[list[str], Array]:
    with open(data_folder() / name, encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    return header, np.array(rows)


def mixtures_of(header: list[str], cells: Array, pure: Array) -> Mixtures:
    count, numbers = len(pure), cells[:, 1:].astype(float)
    bands = Bands.all(pure.shape[1], np.array(header[1 + count :], float))
    library = Library(tuple(header[1 : 1 + count]), pure, bands, 1.0)
    return Mixtures(library, numbers[:, count:], numbers[:, :count], cells[:, 0])


def powders() -> Mixtures:
    header, cells = read_cells("powder_mixtures/mixtures.csv")
    pure = read_cells("powder_mixtures/pure.csv")[1]
    means = [pure[pure[:, 1] == name, 2:].astype(float).mean(axis=0) for name in header[1:6]]
    return mixtures_of(header, cells, np.array(means))


def usgs() -> Mixtures:
    header, cells = read_cells("libraries/usgs_mixtures/mixtures.csv")
    return mixtures_of(header, cells[3:], cells[:3, 4:].astype(float))


def factors_from(found: Array, truth: Array) -> Array:
    """One factor a material that brings the fractions `found` closest to the `truth`."""

    def misfit(logs: Array) -> Array:
        return np.append(rescaled(found * np.exp(logs)) - truth, logs.sum())

    return np.exp(least_squares(misfit, np.zeros(truth.shape[1])).x)


def rows(mixtures: Mixtures, folder: Path) -> Iterator[list[object]]:
    def unmixed(method: str, picked: Array, factors: Array | None = None) -> Array:
        values = mixtures.spectra[None, picked].astype(np.float32)
        image = write_raster(folder / "mixtures.tif", values, mixtures.pure.bands.wavelengths)
        sizes = [] if factors is None else factors.tolist()
        output = folder / "a.tif"
        unmix(image, mixtures.pure, output, method=method, grain_size=sizes, run=Run(workers=1))
        return read_raster(output)[0].astype(float)

    truth = mixtures.truth
    for method in ("fcls", "ncls_rescaled", "hapke"):
        plain = unmixed(method, np.ones(len(truth), bool))
        weighed = np.empty_like(plain)
        for held in mixtures.samples == np.unique(mixtures.samples)[:, None]:
            factors = factors_from(plain[~held], truth[~held])
            # `unmix` takes factors for Hapke's model only, so the peers get theirs here.
            own = method == "hapke"
            weighed[held] = (
                unmixed(method, held, factors) if own else rescaled(plain[held] * factors)
            )
        errors = [(found - truth)[part] for found in (plain, weighed) for part in (..., truth > 0)]
        yield [method, *(f"{np.sqrt(np.mean(error**2)):.3f}" for error in errors)]


def main() -> None:
    header = ["Method", "RMSE", "Of those present", "RMSE with factors", "Of those present"]
    with tempfile.TemporaryDirectory() as folder:
        for title, mixtures in (("Binary powders", powders()), ("USGS mixtures", usgs())):
            print_table(title, header, rows(mixtures, Path(folder)))


if __name__ == "__main__":
    main()
