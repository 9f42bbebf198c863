"""FCLS in memory beside SPAMS, and `unmix` file to file beside Orfeo ToolBox."""

from __future__ import annotations

import os
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import spams

from hyperbayes.benchmarks.speed.harness import (
    THREADS,
    Comparison,
    best_time,
    read_seconds,
    standard_cube,
)
from hyperbayes.benchmarks.support import usgs_spectra
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.io.libraries import write_library
from hyperbayes.core.runtime.blas import single_threaded_blas
from hyperbayes.core.stats.least_squares import fcls
from hyperbayes.core.workflows.extraction import find_endmembers
from hyperbayes.core.workflows.unmixing import unmix
from hyperbayes.tests.support.blind_scenes import noisy
from hyperbayes.tests.support.files import write_raster
from hyperbayes.tests.support.solvers import scipy_fcls

BANDS = 200
PIXELS = 100_000


def measure(folder: Path) -> list[Comparison]:
    return [in_memory(4), in_memory(12), file_to_file(folder)]


def in_memory(count: int) -> Comparison:
    """Sparse mixtures at 30 dB, so that many bounds bind. Each side gets its own array type."""
    rng = np.random.default_rng(0)
    endmembers = np.array(list(usgs_spectra(np.linspace(400, 2450, BANDS)).values()))[:count]
    clean = rng.dirichlet(np.full(count, 0.3), PIXELS) @ endmembers
    spectra = noisy(clean, 30, rng).astype(np.float32)
    columns = [np.asfortranarray(array.T, float) for array in (spectra, endmembers)]
    with single_threaded_blas():
        theirs = best_time(partial(spams.decompSimplex, *columns, computeXtX=True, numThreads=1))
        ours = best_time(partial(fcls, spectra, endmembers))
    exact = [scipy_fcls(spectrum, endmembers) for spectrum in spectra[:1000]]
    np.testing.assert_allclose(fcls(spectra[:1000], endmembers), exact, atol=1e-6)
    work = f"FCLS in memory, {PIXELS:,} pixels, {BANDS} bands, {count} endmembers"
    flops = 2 * PIXELS * count * (BANDS + count)
    return Comparison(work, "SPAMS decompSimplex", theirs, ours, 1, flops, True)


def file_to_file(folder: Path) -> Comparison:
    image = standard_cube()
    cube = open_cube(image)
    library = find_endmembers(cube, 6).library
    write_library(folder / "endmembers.csv", library)
    stored = (library.spectra * cube.divisor).astype(np.float32)
    command = ["otbcli_HyperspectralUnmixing", "-in", image, "-ua", "ucls"]
    command += ["-ie", write_raster(folder / "endmembers.tif", stored[None])]
    command += ["-out", folder / "otb_abundances.tif"]
    environment = {**os.environ, "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS": str(THREADS)}
    run_peer = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
    theirs = best_time(run_peer, repeats=2, warm=False)
    ours = best_time(partial(unmix, image, folder / "endmembers.csv", folder / "abundances.tif"))
    work = "`unmix` FCLS, 1000×1000×200, 6 endmembers, file to file"
    peer, flops = "Orfeo ToolBox unconstrained least squares", 2e6 * 6 * (BANDS + 6)
    return Comparison(work, peer, theirs, ours, THREADS, flops, True, read_seconds(image))
