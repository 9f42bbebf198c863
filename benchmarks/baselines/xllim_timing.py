"""Times xllim's GLLiM. It runs in xllim's own environment, and prints seconds.

They are those of an EM iteration, of predicting one pixel, and of predicting all pixels given.
"""

from __future__ import annotations

import sys
import time

import numpy as np
import xllim

ITERATIONS = 3
FLOOR = 1e-12


def main(file: str, components: int) -> None:
    data = np.load(file)
    targets, spectra, tested = (data[key].T.copy() for key in ("targets", "spectra", "tested"))
    model = xllim.GLLiM(components, len(spectra), len(targets), "full", "diag")
    # One start: 2 iterations of its own EM, after 5 of k-means and 2 of a Gaussian mixture.
    model.initialize(targets, spectra, 2, FLOOR, 5, 2, FLOOR, 1, 0, 0)
    iterations = []
    for _ in range(ITERATIONS):
        start = time.perf_counter()
        model.train(targets, spectra, 1, 0.0, FLOOR, 0)
        iterations.append(time.perf_counter() - start)
    model.inverseDensities(tested[:, :1].copy())  # Warms its caches, as ours are.
    predictions = []
    for pixels in (tested[:, :1].copy(), tested):
        start = time.perf_counter()
        model.inverseDensities(pixels)
        predictions.append(time.perf_counter() - start)
    print(min(iterations), *predictions)


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
