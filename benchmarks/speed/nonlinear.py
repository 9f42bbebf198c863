"""G-RCA+: the chain beside exact HMC, and the fast engine beside the chain.

Exact HMC bounces off the bounds far more often in pixels whose nonlinear terms are negative, which
G-RCA+ cannot fit. It is therefore timed without that region.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
from osgeo import gdal

from hyperbayes.benchmarks.baselines import exact_hmc
from hyperbayes.benchmarks.nonlinear_scenes import (
    MIXING_MODELS,
    WAVELENGTHS,
    Simulated,
    by_model,
    coverage,
    simulate,
)
from hyperbayes.benchmarks.speed.harness import Comparison, best_time, read_seconds
from hyperbayes.benchmarks.support import print_table
from hyperbayes.core.arrays import Array
from hyperbayes.core.methods.gamma_rca.additions.materials import Materials
from hyperbayes.core.methods.gamma_rca.fit import MixedPixels, fit
from hyperbayes.core.methods.gamma_rca.paper.mixing import Pixels
from hyperbayes.core.methods.gamma_rca.settings import GammaRCASettings
from hyperbayes.core.runtime.blas import single_threaded_blas
from hyperbayes.core.workflows.nonlinear.mapping import unmix_nonlinear
from hyperbayes.tests.support.files import write_csv_library, write_raster

ENDMEMBERS, UNKNOWNS = 5, 20
ITERATIONS = 400
# A site update factorises, inverts and corrects.
SITE_FLOPS, SITE_UPDATES = 4 * UNKNOWNS**3 / 3, 24


def measure(folder: Path) -> list[Comparison]:
    chains = [_beside_exact_hmc(count) for count in (3, 5)]
    return [*chains, _beside_the_chain(folder)]


def _beside_exact_hmc(count: int, size: int = 40) -> Comparison:
    """In memory, one thread, as many iterations on both sides; each learns σ², β and α3."""
    scene = simulate(size, count, regions=5)
    pixels = Pixels(scene.cube.reshape(size**2, -1), *np.divmod(np.arange(size**2), size))
    settings, estimates = GammaRCASettings(iterations=ITERATIONS, paper=True), {}

    def peer() -> None:
        estimates["Exact HMC"] = exact_hmc.sample(scene.cube, scene.endmembers, ITERATIONS)

    def chain() -> None:
        found = fit(
            MixedPixels(pixels, Materials.of(scene.endmembers), [""] * count),
            settings,
            workers=1,
        ).posterior
        estimates["Chain"] = found.mean[:, :count], np.sqrt(found.variance)

    with single_threaded_blas():
        exact_hmc.sample(scene.cube[:4, :4], scene.endmembers, 2)
        times = best_time(peer, repeats=1, warm=False), best_time(chain)
    work = f"G-RCA+, {size}×{size}, {count} endmembers, {ITERATIONS} iterations"
    _print_accuracy(work, scene, estimates)
    unknowns = count * (count + 3) // 2
    # A sweep factorises, and solves for its axes.
    flops = size**2 * ITERATIONS * (2 * unknowns**3 / 3 + 9 * unknowns**2)
    return Comparison(work, "exact HMC in numba", *times, 1, flops, double_precision=True)


def _beside_the_chain(folder: Path, size: int = 120) -> Comparison:
    """File to file, fit and map, with default settings."""
    scene = simulate(size, ENDMEMBERS)
    cube = write_raster(folder / "nonlinear.tif", scene.cube, WAVELENGTHS)
    library = write_csv_library(folder / "nonlinear.csv", scene.endmembers, WAVELENGTHS)
    paths = folder / "nonlinear_mean.tif", folder / "nonlinear_sd.tif"
    unmix = partial(unmix_nonlinear, cube, library, paths[0], abundance_sd=paths[1])
    times, estimates = [], {}
    unmix(iterations=10)  # Compiles both engines.
    for name, engine, repeats in (("Chain", "chain", 1), ("Fast engine", "fast", 3)):
        times.append(best_time(partial(unmix, engine=engine), repeats, warm=False))
        bands = (gdal.Open(str(path)).ReadAsArray() for path in paths)
        estimates[name] = tuple(values.reshape(ENDMEMBERS, -1).T for values in bands)
    work = f"G-RCA+ fast engine, {size}×{size}×{len(WAVELENGTHS)}, file to file"
    _print_accuracy(work, scene, estimates)
    flops = size**2 * (SITE_UPDATES * SITE_FLOPS + 4 * UNKNOWNS * len(WAVELENGTHS))
    peer = "the default chain"
    return Comparison(
        work, peer, *times, flops=flops, double_precision=True, reading=read_seconds(cube)
    )


def _print_accuracy(work: str, scene: Simulated, estimates: dict[str, tuple[Array, ...]]) -> None:
    rows = []
    for name, (mean, deviation) in estimates.items():
        errors = mean - scene.abundances
        figures = [*by_model(errors, scene.models), coverage(errors, deviation, scene.models)]
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    header = ["", *MIXING_MODELS[: scene.models.max()], "Coverage, %"]
    print_table(f"{work}: abundance RNMSE × 100", header, rows)
