import numpy as np
import pytest

from hyperbayes.core.io.libraries import read_library
from hyperbayes.tests.support.files import box, write_vector
from hyperbayes.tests.support.scenes import stripes

FEATURES = [
    (box(0, 0, 2, 3), {"c": "soil"}),
    (box(5, 0, 1, 2), {"c": "soil"}),
    (box(9, 40, 2, 2), {"c": "grass"}),
]


@pytest.fixture
def sample(toolbox, tmp_path):
    def run(**more):
        results = toolbox.run(
            "samplespectra",
            INPUT=stripes().write_cube(tmp_path / "cube.tif"),
            TRAINING=write_vector(tmp_path / "areas.gpkg", FEATURES),
            CLASS_FIELD="c",
            OUTPUT=tmp_path / "spectra.csv",
            **more,
        )
        return read_library(results["OUTPUT"])

    return run


def test_class_means_are_the_default(sample):
    library, values = sample(), stripes().values
    soil = np.vstack([values[:2, :3].reshape(6, -1), values[5, :2]])
    assert library.names == ("grass", "soil")
    np.testing.assert_allclose(library.spectra[1], soil.mean(axis=0), rtol=1e-5)
    np.testing.assert_allclose(library.bands.wavelengths, stripes().wavelengths)


def test_one_spectrum_a_feature(sample):
    library = sample(ONE_PER=1)
    assert library.names == ("grass 1", "soil 1", "soil 2")
    np.testing.assert_allclose(library.spectra[2], stripes().values[5, :2].mean(0), rtol=1e-5)


def test_one_spectrum_a_pixel_up_to_the_limit(sample):
    names = sample(ONE_PER=2, PIXELS_PER_CLASS=5).names
    assert [name.split()[0] for name in names] == ["grass"] * 4 + ["soil"] * 5
