"""The joint model on 600 × 600 × 438 with 7 endmembers, beside the same sampler in NumPy.

NumPy is timed over a tenth of the iterations, with the same share of burn-in, and scaled. Both
sides run the chain on every pixel from the same state, and share the one pass over the bands,
which is not timed.
"""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from hyperbayes.benchmarks.baselines.joint_numpy import NumpyChain
from hyperbayes.benchmarks.joint_scenes import Simulated, simulate
from hyperbayes.benchmarks.speed.harness import THREADS, Comparison, best_time
from hyperbayes.core.methods.joint.additions.start import start_chain
from hyperbayes.core.methods.joint.paper.chain import JointChain, Labels, run_chain
from hyperbayes.core.methods.joint.sample import JointSample
from hyperbayes.core.methods.joint.settings import ABUNDANCES
from hyperbayes.core.runtime.blas import single_threaded_blas
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.subspaces.components import mnf

SIDE, BANDS, ENDMEMBERS, CLUSTERS, CLASSES = 600, 438, 7, 12, 6
ITERATIONS, BURN_IN, SMOOTHING = 300, 50, (0.3, 0.4)
_SHORTER = 10
_PEER = f"the same sampler in NumPy, {ITERATIONS // _SHORTER} iterations × {_SHORTER}"


def measure(folder: Path) -> list[Comparison]:
    scene = simulate(SIDE, ENDMEMBERS, CLUSTERS, CLASSES, seed=0, bands=BANDS)
    chain = _started_chain(scene)
    peer = NumpyChain(chain, (SIDE, SIDE))

    def run(sampler: JointChain, workers: int, shorter: int = 1) -> None:
        run_chain(sampler, SMOOTHING, ITERATIONS // shorter, BURN_IN // shorter, SILENT, workers)

    def time_peer() -> float:
        return _SHORTER * best_time(lambda: run(peer, 1, _SHORTER), warm=False)

    run(chain, 1, _SHORTER)
    with single_threaded_blas():
        ours = {n: best_time(partial(run, chain, n), warm=False) for n in (THREADS, 1)}
        alone = time_peer()
    # BLAS threads can slow NumPy down, so it may use one.
    peers = {THREADS: min(time_peer(), alone), 1: alone}
    work = f"Joint model, {SIDE}×{SIDE}×{BANDS}, {ENDMEMBERS} endmembers, {ITERATIONS} iterations"
    products = CLUSTERS * (ENDMEMBERS * (ENDMEMBERS + 3) // 2 + 2 * CLASSES)
    flops = 2 * products * SIDE**2 * ITERATIONS
    return [Comparison(f"{work}, {n} thread(s)", _PEER, peers[n], ours[n], n, flops) for n in ours]


def _started_chain(scene: Simulated) -> JointChain:
    """The upper half is labelled, as in the paper's scene of this size."""
    places = np.argwhere(scene.clusters >= 0)
    given = np.where(places[:, 0] < SIDE // 2, scene.classes.ravel(), -1)
    labels = Labels(given, np.full(len(given), 0.95), CLASSES)
    corner = scene.values[:64, :64]
    unused = mnf([(corner, np.ones(corner.shape[:2], bool))], 1)
    sample = JointSample.of(
        places, scene.values.reshape(-1, BANDS), labels, scene.endmembers, unused, 0
    )
    view = sample.view(ABUNDANCES, labels, given)
    return start_chain(view.data, given, CLUSTERS, SMOOTHING, 0, SILENT)
