"""GLLiM beside xllim, on one thread each: K = 50 with diagonal noise, on the canopy table.

Both predict the same pixels. A call on one pixel measures the set-up, which inverts the model.
"""

from __future__ import annotations

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.speed.harness import Comparison, best_time
from hyperbayes.benchmarks.support import ROOT, data_folder
from hyperbayes.core.arrays import Array
from hyperbayes.core.methods.gllim.paper.em import first_mixture, partition, run_em
from hyperbayes.core.methods.gllim.paper.forward import ForwardMapping
from hyperbayes.core.methods.gllim.paper.steps import maximise, normalise
from hyperbayes.core.methods.gllim.settings import Constraint
from hyperbayes.core.runtime.blas import single_threaded_blas

XLLIM = "xllim==2.0.11"
COMPONENTS = 50
ROWS = 10_000
PIXELS = 200
# Without the last two, xllim spends most of its time getting memory from the system.
PEER_SETTINGS = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    "MALLOC_TRIM_THRESHOLD_": str(2**31),
}


def xllim_python() -> Path:
    """xllim needs numpy 2, so it gets an environment of its own, inside this one."""
    folder = Path(sys.prefix) / "peers" / XLLIM.replace("==", "-")
    python, ready = folder / "bin" / "python", folder / "ready"
    if not ready.exists():
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", XLLIM], check=True)
        ready.touch()
    return python


def peer_seconds(file: Path) -> list[float]:
    """One iteration, a call on one pixel, and a call on all."""
    script = ROOT / "benchmarks" / "baselines" / "xllim_timing.py"
    command = [xllim_python(), "-I", script, file, str(COMPONENTS)]
    environment = {**os.environ, **PEER_SETTINGS}
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=environment)
    return [float(word) for word in done.stdout.split()[-3:]]


def measure(folder: Path) -> list[Comparison]:
    table = np.load(data_folder() / "regression" / "canopy_table.npz")
    spectra, targets = (table[key].astype(float) for key in ("reflectance", "parameters"))
    spectra, targets = ((a - a.mean(axis=0)) / a.std(axis=0) for a in (spectra, targets[:ROWS]))
    spectra, tested = spectra[:ROWS], spectra[ROWS : ROWS + PIXELS]
    np.savez(folder / "gllim.npz", targets=targets, spectra=spectra, tested=tested)
    peer_iteration, peer_one, peer_all = peer_seconds(folder / "gllim.npz")
    constraint = Constraint("diagonal")

    def iterate() -> None:
        responsibilities = ForwardMapping.of(mixture).log_densities(spectra, targets)
        normalise(responsibilities, np.log(mixture.weights))
        maximise(spectra, targets, responsibilities, constraint, mixture)

    def predict(pixels: Array) -> None:
        forward = ForwardMapping.of(mixture)
        responsibilities = forward.log_densities(pixels)
        normalise(responsibilities, np.log(mixture.weights))
        forward.moments(pixels, responsibilities)

    with single_threaded_blas():
        start = first_mixture(spectra, targets, partition(targets, COMPONENTS, 0), constraint)
        mixture = run_em(spectra, targets, start, constraint, iterations=2).mixture
        iteration = best_time(iterate, 9)
        one, every = (best_time(partial(predict, pixels), 9) for pixels in (tested[:1], tested))
    # Each component needs one axis a target, and two more for the distance under diagonal noise.
    flops = 2 * spectra.shape[1] * COMPONENTS * (targets.shape[1] + 2)
    peer_further, further = (peer_all - peer_one) / (PIXELS - 1), (every - one) / (PIXELS - 1)
    rows = [
        ("GLLiM, K = 50, one EM iteration", peer_iteration, iteration, flops * ROWS),
        ("GLLiM, K = 50, set-up of a prediction", peer_one, one, flops),
        (f"GLLiM, K = 50, {PIXELS:,} pixels with set-up", peer_all, every, flops * PIXELS),
        ("GLLiM, K = 50, each further pixel", peer_further, further, flops),
    ]
    return [
        Comparison(work, "xllim", peer, own, threads=1, flops=needed, double_precision=True)
        for work, peer, own, needed in rows
    ]
