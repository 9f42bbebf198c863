"""`extractendmembers` on real scenes, and its count on simulated ones beside HySime."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from hyperbayes.benchmarks.support import data_folder, print_table, usgs_spectra
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.libraries import read_library
from hyperbayes.core.methods.extraction.fit import fit
from hyperbayes.core.methods.extraction.settings import ExtractionSettings
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.metrics import spectral_angles
from hyperbayes.core.stats.subspaces.hysime import band_residuals
from hyperbayes.core.workflows.endmembers import load_endmembers
from hyperbayes.core.workflows.extraction import extract_endmembers, find_endmembers
from hyperbayes.core.workflows.unmixing import unmix
from hyperbayes.tests.support.blind_scenes import mixtures
from hyperbayes.tests.support.files import band_names, read_raster

SEEDS = range(10)
REAL_SCENES = (
    ("jasper_ridge/cube.tif", "jasper_ridge/endmembers.csv"),
    ("dlr_hysu/Large.tif", "dlr_hysu/DLR_HySU_HS_library_ASCII.txt"),
)


def mean_angle(references: Array, found: Array) -> float:
    """Degrees, with each found spectrum matched to at most one reference."""
    angles = spectral_angles(references, found)
    return float(angles[linear_sum_assignment(angles)].mean())


def hysime_count(spectra: Array) -> int:
    """The signal's directions whose power in the data is more than twice the noise's."""
    noise = band_residuals(spectra)
    signal = spectra - noise
    axes = np.linalg.eigh(signal.T @ signal)[1]
    return int((np.mean((spectra @ axes) ** 2, axis=0) > 2 * noise.var(axis=0) @ axes**2).sum())


def real_rows() -> Iterator[list[object]]:
    for image, table in REAL_SCENES:
        cube = open_cube(data_folder() / image)
        library, cube = load_endmembers(data_folder() / table, cube, None, SILENT)
        references = np.unique(library.spectra, axis=0)
        for count in (len(references), None):
            runs = [find_endmembers(cube, count, seed).library.spectra for seed in SEEDS]
            angles = [mean_angle(references, found) for found in runs]
            counted = f"{len(runs[0])}, {'given' if count else 'estimated'}"
            yield [image, counted, f"{angles[0]:.1f}", f"{min(angles):.1f} to {max(angles):.1f}"]


def bundle_rows(folder: Path) -> Iterator[list[object]]:
    """Jasper Ridge's endmembers grouped alone, and named from the references."""
    scene = data_folder() / "jasper_ridge"
    image, table, truth = scene / "cube.tif", scene / "endmembers.csv", scene / "abundances.tif"
    names, shares = read_library(table).names, read_raster(truth)
    for seed in SEEDS[:5]:
        found = extract_endmembers(image, folder / "e.csv", seed=seed)
        materials = np.array(found.library.attributes["material"])
        mains = shares[found.rows, found.cols].argmax(axis=1)
        astray = int(np.sum(mains != mains[(materials[:, None] == materials).argmax(axis=1)]))
        named = extract_endmembers(image, folder / "e.csv", seed=seed, library=table)
        given = named.library.attributes["material"]
        right = sum(material == names[main] for material, main in zip(given, mains))
        options = {"method": "ncls_rescaled", "library_field": "material"}
        unmix(image, folder / "e.csv", folder / "a.tif", **options)
        order = [band_names(folder / "a.tif").index(name) for name in names]
        error = np.sqrt(np.mean((read_raster(folder / "a.tif")[..., order] - shares) ** 2))
        yield [seed, len(mains), len(set(materials)), astray, right, f"{error:.3f}"]


def simulated_rows() -> Iterator[list[object]]:
    library = np.array(list(usgs_spectra(np.linspace(400, 2450, 200)).values()))
    for count in range(3, 10):
        ours, theirs, grouped, angles = 0, 0, 0, []
        for seed in SEEDS:
            rng = np.random.default_rng([count, seed])
            endmembers = rng.permutation(library)[:count]
            spectra = mixtures(endmembers, 10_000, 30, rng)
            result = fit(spectra, ExtractionSettings())
            found = result.spectra
            grouped += len(set(result.materials)) < len(found)
            ours += len(found) == count
            theirs += hysime_count(spectra) == count
            angles.append(mean_angle(endmembers, found))
        yield [count, ours, theirs, f"{np.mean(angles):.2f}", grouped]


def main() -> None:
    header = ["Scene", "Count", "Mean angle, °", f"Range of {len(SEEDS)} seeds"]
    print_table("Against reference spectra", header, real_rows())
    header = ["Seed", "Endmembers", "Materials", "Astray", "Named rightly", "Abundance RMSE"]
    with tempfile.TemporaryDirectory() as folder:
        print_table("Jasper Ridge's bundles", header, bundle_rows(Path(folder)))
    print_table(
        f"Right counts in {len(SEEDS)} scenes of 10,000 pixels and 200 bands at 30 dB",
        ["Endmembers", "HyperBayes", "HySime", "Mean angle, °", "Wrongly grouped"],
        simulated_rows(),
    )


if __name__ == "__main__":
    main()
