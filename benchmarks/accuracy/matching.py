"""`matchlibrary` beside the spectral angle and two other usual measures."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from hyperbayes.benchmarks.support import data_folder, print_table, usgs_spectra
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.libraries import read_library
from hyperbayes.core.io.libraries.units import in_reflectance
from hyperbayes.core.methods.matching.continuum import band_depths
from hyperbayes.core.methods.matching.fit import References, fit
from hyperbayes.core.methods.matching.settings import THRESHOLD, MatchingSettings
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.least_squares import fcls
from hyperbayes.core.stats.metrics import spectral_angles
from hyperbayes.core.workflows.endmembers import load_endmembers
from hyperbayes.tests.support.files import read_raster

MAIN_SHARE = 0.6  # A pixel with this much of one material counts as that material.


@dataclass(frozen=True)
class Trial:
    """`spectra` whose classes are `truth`, and a `library` whose classes are `classes`."""

    spectra: Array
    truth: Array
    library: Array
    classes: Array
    axis: Array


def berlin(field: str) -> list[Trial]:
    library = in_reflectance(
        read_library(data_folder() / "libraries/berlin/library_berlin.sli"), SILENT
    )
    spectra, classes = library.spectra, np.array(library.attributes[field])
    return [
        Trial(spectra[one], classes[one], spectra[~one], classes[~one], library.bands.axis)
        for one in np.eye(len(library), dtype=bool)
    ]


def hysu() -> tuple[Trial, Trial]:
    """DLR's six image spectra, and the pixels that FCLS with those gives to one of them."""
    folder = data_folder() / "dlr_hysu"
    cube = open_cube(folder / "Large.tif")
    field, cube = load_endmembers(folder / "DLR_HySU_SVC_ASCII.txt", cube, None, SILENT)
    image = load_endmembers(folder / "DLR_HySU_HS_library_ASCII.txt", cube, None, SILENT)[0]
    spectra = np.delete(image.spectra, 5, axis=0)  # Green fabric is listed twice.
    pixels = cube.read(cube.grid.bounds).spectra
    shares, classes = fcls(pixels, spectra), np.arange(6)
    main = shares.max(axis=1) > MAIN_SHARE
    known = field.spectra, classes, cube.bands.axis
    return Trial(spectra, classes, *known), Trial(pixels[main], shares[main].argmax(axis=1), *known)


def jasper() -> Trial:
    folder = data_folder() / "jasper_ridge"
    cube = open_cube(folder / "cube.tif")
    library, cube = load_endmembers(folder / "endmembers.csv", cube, None, SILENT)
    shares = read_raster(folder / "abundances.tif").reshape(-1, 4)
    main = shares.max(axis=1) > MAIN_SHARE
    pixels = cube.read(cube.grid.bounds).spectra[main]
    return Trial(
        pixels, shares[main].argmax(axis=1), library.spectra, np.arange(4), cube.bands.axis
    )


def diluted() -> Trial:
    """USGS spectra that fill 20 to 100 % of a pixel, beside a sloping background, with noise."""
    axis, rng = np.linspace(420, 2450, 200), np.random.default_rng(0)
    library = np.array(list(usgs_spectra(axis).values()))
    truth = rng.integers(len(library), size=400)
    share, level, slope = rng.uniform((0.2, 0.1, -0.1), (1, 0.4, 0.2), (400, 3)).T[..., None]
    spectra = share * library[truth] + (1 - share) * (level + slope * axis / 2500)
    spectra += rng.normal(0, 0.003, spectra.shape)
    return Trial(spectra, truth, library, np.arange(len(library)), axis)


def scores(trial: Trial, continuum: bool) -> Array:
    references = References(trial.library, np.ones(trial.library.shape, bool), trial.axis)
    return fit(references, MatchingSettings(continuum)).scores(trial.spectra)


def divergences(trial: Trial) -> Array:
    """Chang's spectral information divergence."""
    p, q = (np.maximum(spectra, 1e-4) for spectra in (trial.spectra, trial.library))
    p, q = (p / p.sum(axis=1, keepdims=True))[:, None], q / q.sum(axis=1, keepdims=True)
    return np.sum((p - q) * (np.log(p) - np.log(q)), axis=2)


def angles_without_continuum(trial: Trial) -> Array:
    order = np.argsort(trial.axis, kind="stable")
    pair = (np.array(s[:, order], np.float32, order="C") for s in (trial.spectra, trial.library))
    return spectral_angles(
        *(1.0 - band_depths(s, trial.axis[order].astype(float)).astype(float) for s in pair)
    )


PEERS: dict[str, Callable[[Trial], Array]] = {
    "Spectral angle": lambda trial: spectral_angles(trial.spectra, trial.library),
    "SID": divergences,
    "Euclidean": lambda trial: cdist(trial.spectra, trial.library),
}


def right(trials: list[Trial], distances: Callable[[Trial], Array], limit: float = np.inf) -> str:
    """The percentage whose nearest spectrum is of their class, and no farther than `limit`."""
    hits = []
    for trial in trials:
        table = distances(trial)
        hits += list(
            (trial.classes[table.argmin(axis=1)] == trial.truth) & (table.min(axis=1) <= limit)
        )
    return f"{100 * np.mean(hits):.1f}"


def accuracy_rows(tests: dict[str, list[Trial]], continuum: bool) -> Iterator[list[object]]:
    def ours(trial: Trial) -> Array:
        return -scores(trial, continuum)

    peers = [angles_without_continuum] if continuum else PEERS.values()
    for name, trials in tests.items():
        count = sum(len(trial.truth) for trial in trials)
        own = [right(trials, ours), right(trials, ours, -THRESHOLD)]
        yield [name, count, *own, *(right(trials, peer) for peer in peers)]


def unknown_row(name: str, trials: list[Trial]) -> list[object]:
    """How many spectra are unknown with their class in the library, and with it taken out."""
    held, withheld = [], []
    for trial in trials:
        held += list(scores(trial, False).max(axis=1) < THRESHOLD)
        for label in np.unique(trial.truth):
            own, others = trial.truth == label, trial.classes != label
            parts = (
                trial.spectra[own],
                trial.truth[own],
                trial.library[others],
                trial.classes[others],
            )
            withheld += list(scores(Trial(*parts, trial.axis), False).max(axis=1) < THRESHOLD)
    return [name, f"{100 * np.mean(held):.0f}", f"{100 * np.mean(withheld):.0f}"]


def main() -> None:
    spectra, pixels = hysu()
    tests = {
        "Berlin, 6 classes": berlin("level_3"),
        "Berlin, 5 classes": berlin("level_2"),
        "HySU, image spectra": [spectra],
        "HySU, pixels": [pixels],
        "Jasper Ridge": [jasper()],
        "Diluted USGS spectra": [diluted()],
    }
    header = ["Test", "Spectra", "Threshold 0", "Default threshold"]
    print_table("Right matches, %", [*header, *PEERS], accuracy_rows(tests, False))
    print_table(
        "The same with continuum removal", [*header, "Spectral angle"], accuracy_rows(tests, True)
    )
    print_table(
        "Unknown at the default threshold, %",
        ["Test", "Class in the library", "Class taken out"],
        (unknown_row(name, trials) for name, trials in tests.items()),
    )


if __name__ == "__main__":
    main()
