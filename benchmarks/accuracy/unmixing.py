"""`unmix` on Jasper Ridge, and its solvers beside scipy's."""

from __future__ import annotations

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.libraries import read_library
from hyperbayes.core.methods.unmixing.settings import BILINEAR, LINEAR
from hyperbayes.core.workflows.unmixing import unmix
from hyperbayes.tests.support.files import read_raster
from hyperbayes.tests.support.solvers import scipy_fcls


def scipy_abundances(method: str, spectra: Array, endmembers: Array) -> Array:
    if method == "fcls":
        return np.array([scipy_fcls(spectrum, endmembers) for spectrum in spectra])
    return np.array([nnls(endmembers.T, spectrum)[0] for spectrum in spectra])


def jasper_row(method: str, folder: Path) -> list[object]:
    scene = data_folder() / "jasper_ridge"
    image, table = scene / "cube.tif", scene / "endmembers.csv"
    unmix(image, table, folder / "a.tif", residual=folder / "r.tif", method=method)
    found = read_raster(folder / "a.tif")
    error = np.sqrt(np.mean((found - read_raster(scene / "abundances.tif")) ** 2))
    residual = np.sqrt(np.mean(read_raster(folder / "r.tif") ** 2))
    gap = ""
    if method in ("fcls", "ncls"):
        cube = open_cube(image)
        spectra = cube.read(cube.grid.bounds).spectra.astype(float)
        expected = scipy_abundances(method, spectra, read_library(table).spectra)
        gap = f"{np.abs(found.reshape(expected.shape) - expected).max():.1e}"
    return [method, f"{error:.3f}", f"{residual:.4f}", gap]


def main() -> None:
    header = ["Method", "Abundance RMSE", "Residual RMS", "Largest difference from scipy"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "Jasper Ridge", header, (jasper_row(m, Path(folder)) for m in LINEAR + BILINEAR)
        )


if __name__ == "__main__":
    main()
