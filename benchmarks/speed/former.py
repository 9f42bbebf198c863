"""The fast nonlinear engine, and extraction from many bands, beside release 1.0.0."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.nonlinear_scenes import WAVELENGTHS, simulate
from hyperbayes.benchmarks.speed.harness import ceiling, floor
from hyperbayes.benchmarks.speed.jobs.workflows import best_seconds
from hyperbayes.benchmarks.speed.releases import CURRENT, FORMER, call_fresh
from hyperbayes.benchmarks.support import print_table, usgs_spectra
from hyperbayes.tests.support.blind_scenes import noisy
from hyperbayes.tests.support.files import write_csv_library, write_raster

NONLINEAR_SIDE, ENDMEMBERS = 512, 5
EXTRACTION_SIDE = 64  # Of a larger scene, fewer pixels are sampled as the bands grow.
BANDS = (200, 2000)


def on_both(name: str, calls: list[list[Path]], **options: object) -> list[list[float]]:
    return [call_fresh(best_seconds, name, calls, options, release=r) for r in (FORMER, CURRENT)]


def nonlinear(folder: Path) -> list[str]:
    scene = simulate(NONLINEAR_SIDE, ENDMEMBERS)
    cube = write_raster(folder / "nonlinear.tif", scene.cube, WAVELENGTHS)
    library = write_csv_library(folder / "nonlinear.csv", scene.endmembers, WAVELENGTHS)
    files = [cube, library, folder / "out.tif"]
    [former], [now] = on_both("unmix_nonlinear", [files], engine="fast", exact_endmembers=True)
    size = f"{NONLINEAR_SIDE}×{NONLINEAR_SIDE}×{len(WAVELENGTHS)}, {ENDMEMBERS} endmembers"
    return _row(f"`unmixnonlinear`, fast engine, the paper's model, {size}", former, now)


def extraction(folder: Path) -> list[list[str]]:
    calls = [[_mixtures(folder, bands), folder / "out.csv"] for bands in BANDS]
    former, now = on_both("extract_endmembers", calls)
    work = f"`extractendmembers`, {EXTRACTION_SIDE}×{EXTRACTION_SIDE}×"
    rows = [_row(f"{work}{bands}", *times) for bands, *times in zip(BANDS, former, now)]
    growth = (f"{ceiling(many / few)} ×" for few, many in (former, now))
    return [*rows, ["The time for ten times the bands", *growth, ""]]


def _mixtures(folder: Path, bands: int) -> Path:
    """The same abundances of USGS spectra on any number of bands, at 30 dB."""
    generator, wavelengths = np.random.default_rng(0), np.linspace(400, 2450, bands)
    spectra = np.array(list(usgs_spectra(wavelengths).values()))[:ENDMEMBERS]
    shares = generator.dirichlet(np.full(ENDMEMBERS, 0.3), EXTRACTION_SIDE**2)
    parts = [
        np.int16(10_000 * noisy(some @ spectra, 30, generator)) for some in np.split(shares, 8)
    ]
    values = np.reshape(parts, (EXTRACTION_SIDE, EXTRACTION_SIDE, bands))
    return write_raster(folder / f"{bands}.tif", values, wavelengths)


def _row(work: str, former: float, now: float) -> list[str]:
    return [work, f"{former:.2f}", f"{now:.2f}", floor(former / now)]


def main(folder: Path) -> None:
    header = ["Work, file to file", "1.0.0, s", "Now, s", "Times faster"]
    print_table("Beside 1.0.0", header, [nonlinear(folder), *extraction(folder)])
