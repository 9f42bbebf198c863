"""Tables I to III of the G-RCA paper on `synthetic_nonlinear`, and the HySU targets."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from hyperbayes.benchmarks.nonlinear_scenes import MIXING_MODELS, by_model, coverage
from hyperbayes.benchmarks.support import data_folder, print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.workflows.nonlinear.mapping import unmix_nonlinear
from hyperbayes.core.workflows.unmixing import unmix

LEAST_SQUARES = {
    "NCLS": "ncls",
    "FCLS": "fcls",
    "GBM": "gbm",
    "PPNMM": "ppnmm",
    "Nascimento": "nascimento",
}
BAYESIAN = {
    "G-RCA, paper": {"signed": True, "paper": True},
    "G-RCA+, paper": {"paper": True},
    "G-RCA": {"signed": True, "engine": "chain"},
    "G-RCA+": {"engine": "chain"},
    "G-RCA, fast": {"signed": True, "engine": "fast"},
    "G-RCA+, fast": {"engine": "fast"},
}
THRESHOLDS = (1.0, 1.5, 2.0, 2.5, 3.0)
TARGETS = ("Bitumen", "Red metal", "Blue fabric", "Red fabric", "Green fabric")


def read(path: Path) -> Array:
    """(pixels, bands)."""
    dataset = gdal.Open(str(path))
    return dataset.ReadAsArray().reshape(dataset.RasterCount, -1).T


def run(method: str, cube: Path, library: Path, **options: Any) -> dict[str, Array]:
    with tempfile.TemporaryDirectory() as folder:
        bayesian = method in BAYESIAN
        names = ["abundance", "residual", *(["abundance_sd", "detection"] if bayesian else [])]
        paths = {name: Path(folder, f"{name}.tif") for name in names}
        if bayesian:
            unmix_nonlinear(cube, library, **paths, **BAYESIAN[method], **options)
        else:
            unmix(cube, library, **paths, method=LEAST_SQUARES[method])
        return {name: read(path) for name, path in paths.items()}


def row(label: str, values: Iterable[float], digits: int = 2) -> list[str]:
    return [label, *(f"{value:.{digits}f}" for value in values)]


def synthetic_tables(folder: Path) -> None:
    inputs = (folder / "cube.tif", folder / "endmembers.csv")
    truth, models = read(folder / "abundances.tif"), read(folder / "mixing_model.tif")[:, 0]
    first, second = [], []
    for method in (*LEAST_SQUARES, *BAYESIAN):
        layers = run(method, *inputs)
        errors, covered = layers["abundance"] - truth, "–"
        if method in BAYESIAN:
            covered = f"{coverage(errors, layers['abundance_sd'], models):.1f}"
        first.append([*row(method, by_model(errors, models)), covered])
        second.append(row(method, by_model(layers["residual"], models)))
    print_table("Table I: abundance RNMSE × 100", ["", *MIXING_MODELS, "Coverage, %"], first)
    print_table("Table II: reconstruction error × 100", ["", *MIXING_MODELS], second)
    third = []
    for method in ("G-RCA+", "G-RCA+, fast"):
        found = 100 * np.hstack(
            [run(method, *inputs, threshold=t)["detection"] for t in THRESHOLDS]
        )
        third.append(row(f"{method}: false alarms", found[models <= 2].mean(axis=0)))
        third.append(row(f"{method}: detected", found[models > 2].mean(axis=0)))
    print_table("Table III: detection, %", ["", *(f"η = {t:g}" for t in THRESHOLDS)], third)


def target_table(folder: Path) -> None:
    rows = []
    for source, name in (("image", "HS_library"), ("field", "SVC")):
        for method in ("FCLS", "NCLS", "G-RCA+, paper", "G-RCA+", "G-RCA+, fast"):
            layers = run(method, folder / "Large.tif", folder / f"DLR_HySU_{name}_ASCII.txt")
            areas = np.nansum(layers["abundance"], axis=0)
            # The image's library lists green fabric twice; grass comes last in both.
            rows.append(row(f"{method}, {source} spectra", [*areas[:4], areas[4:-1].sum()], 1))
    print_table("DLR HySU: target areas in pixels (nominally 18.4)", ["", *TARGETS], rows)


if __name__ == "__main__":
    synthetic_tables(data_folder() / "synthetic_nonlinear")
    target_table(data_folder() / "dlr_hysu")
