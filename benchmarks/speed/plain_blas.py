"""How much longer each algorithm takes where numpy has no fast BLAS, as in OSGeo4W's builds.

Two processes run the same steps in turn. In one, numpy binds to GSL's plain C BLAS and to the
reference LAPACK, while scipy keeps OpenBLAS. Arguments, if any, name the steps to show.
"""

from __future__ import annotations

import ctypes
import ctypes.util
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

_REPEATED_BELOW = 3.5  # Seconds. The best of three runs counts, or of five for a quick step.
_CONTROLS = ("numpy's own product", "numpy's own eigh")


def bind_numpy_to_plain_libraries() -> None:
    """Symbols go to the first library that offers them when a module is loaded."""
    for module in Path(find_spec("scipy").origin).parent.rglob("*.so"):
        if b"libblas.so" in (code := module.read_bytes()) or b"liblapack.so" in code:
            ctypes.CDLL(str(module), os.RTLD_NOW)
    system = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH"))
    references = system / "blas" / "libblas.so.3", system / "lapack" / "liblapack.so.3"
    for library in (ctypes.util.find_library("gslcblas"), *references):
        ctypes.CDLL(str(library), os.RTLD_GLOBAL)


def serve(kind: str, folder: Path) -> None:
    """Answer each line, a scene and a step, with the processor time that the step took."""
    if kind == "plain":
        bind_numpy_to_plain_libraries()
    import numpy as np

    from hyperbayes.tests.support.tour import run_step

    a, b = np.random.default_rng(0).random((2, 400, 400))
    controls = dict(zip(_CONTROLS, (lambda: a @ b, lambda: np.linalg.eigh(a))))
    for line in sys.stdin:
        scene, step = line.strip().split(" ", 1)
        start = time.process_time()
        if step in controls:
            controls[step]()
        else:
            run_step(step, folder / scene, folder / scene / step)
        print(time.process_time() - start, flush=True)


def seconds(server: subprocess.Popen[str], scene: str, step: str) -> float:
    print(scene, step, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def rows(folder: Path, servers: list[subprocess.Popen[str]]) -> Iterator[list[str]]:
    from hyperbayes.benchmarks.speed.harness import ceiling
    from hyperbayes.tests.support import tour

    tour.write_inputs(folder / "small", tour.THINNING)
    tour.write_inputs(folder / "whole")
    for step in (*_CONTROLS, *tour.with_makers(sys.argv[1:] or tour.STEPS)):
        for server in servers:  # Loads the kernels.
            seconds(server, "small", step)
        times = []
        while len(times) < 3 or (len(times) < 5 and sum(map(max, times)) < _REPEATED_BELOW):
            times.append([seconds(server, "whole", step) for server in servers])
        fast, plain = map(min, zip(*times))
        yield [step, f"{fast:.3f}", f"{plain:.3f}", ceiling(plain / fast)]


def main() -> None:
    from hyperbayes.benchmarks.support import print_table

    with tempfile.TemporaryDirectory() as scratch:
        servers = [
            subprocess.Popen(
                [sys.executable, "-m", __spec__.name, "--serve", kind, scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # Idle ones would be counted.
            )
            for kind in ("fast", "plain")
        ]
        with servers[0], servers[1]:
            header = ["Step", "Fast BLAS, s", "Plain BLAS, s", "Times as long"]
            print_table("Processor time on the sample scene", header, rows(Path(scratch), servers))


if __name__ == "__main__":
    serve(sys.argv[2], Path(sys.argv[3])) if sys.argv[1:2] == ["--serve"] else main()
