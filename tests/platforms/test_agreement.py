"""Every algorithm gives here what it gave on the system that recorded `build/tour`.

`make test-arm` and `make test-wine` record it. Processors round differently, which sends a chain
or a search along another path, so results agree closely and not to the last bit.
"""

from pathlib import Path

import numpy as np
import pytest

from hyperbayes.core.io.libraries import read_library
from hyperbayes.tests.support.files import read_raster
from hyperbayes.tests.support.tour import STEPS, run_step

pytestmark = pytest.mark.platforms

ROOT = Path(__file__).parents[2]
RECORDED = ROOT / "build" / "tour"
LEAST_SAME_LABELS = 0.99
LARGEST_DIFFERENCE = 0.02  # Root mean square, as a share of that of the recorded values.
READERS = {
    ".tif": read_raster,
    ".vrt": read_raster,
    ".npy": np.load,
    ".csv": lambda file: read_library(file).spectra,
}


def results(folder):
    files = (file for file in folder.iterdir() if file.suffix in READERS)
    return {file.name: READERS[file.suffix](file) for file in files}


def test_the_tour_takes_in_every_algorithm():
    assert {file.stem for file in ROOT.glob("algorithms/[a-z]*.py")} - {*STEPS} == {"provider"}


@pytest.mark.parametrize("step", STEPS)
def test_results_agree_with_the_recorded_ones(step, tmp_path):
    run_step(step, RECORDED, tmp_path / step)
    found, expected = results(tmp_path / step), results(RECORDED / step)
    assert expected and found.keys() == expected.keys()
    for name, values in expected.items():
        assert found[name].shape == values.shape, name
        if values.dtype.kind in "iu":
            same = np.mean(found[name] == values)
            print(f"{step}, {name}: {same:.2%} the same")
            assert same >= LEAST_SAME_LABELS, name
        else:
            assert np.array_equal(np.isnan(found[name]), np.isnan(values)), name
            share = np.sqrt(np.nansum((found[name] - values) ** 2) / np.nansum(values**2))
            print(f"{step}, {name}: differs by {share:.1e}")
            assert share <= LARGEST_DIFFERENCE, name
