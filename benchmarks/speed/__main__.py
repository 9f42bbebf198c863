"""Every speed benchmark in one run: `make bench`."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from hyperbayes.benchmarks.speed import classification, joint, nonlinear, regression, unmixing
from hyperbayes.benchmarks.speed.harness import Comparison, matrix_product_rate, print_comparisons


def comparisons(folder: Path) -> Iterator[Comparison]:
    for module in (classification, unmixing, nonlinear, joint, regression):
        own = folder / module.__name__
        own.mkdir()
        yield from module.measure(own)


if __name__ == "__main__":
    rates = (matrix_product_rate(double) / 1e9 for double in (False, True))
    print(
        "Matrix product on one thread: {:.0f} GFLOP/s in float32, {:.0f} in float64".format(*rates)
    )
    with tempfile.TemporaryDirectory() as scratch:
        print_comparisons(comparisons(Path(scratch)))
    parts = "dock", "startup", "reading", "points", "scale", "cleaning", "cover", "matching"
    for name in (*parts, "plain_blas"):
        subprocess.run([sys.executable, "-m", f"{__package__}.{name}"], check=True)
