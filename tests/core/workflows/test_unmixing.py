"""`unmix` with shade, with bundles, and on intimate mixtures."""

from dataclasses import replace

import numpy as np
import pytest

from hyperbayes.core import workflows as hb
from hyperbayes.tests.support.blind_scenes import smooth_spectra
from hyperbayes.tests.support.files import band_names, read_raster, write_raster
from hyperbayes.tests.support.hapke import hapke_reflectance
from hyperbayes.tests.support.listeners import Recorder

AXIS = np.linspace(450, 2400, 40)
SPECTRA = smooth_spectra(3, 40)
SHARES = np.random.default_rng(0).dirichlet(np.ones(3), (12, 15))


def library(spectra, **attributes):
    names = tuple("abcd"[: len(spectra)])
    return hb.Library(names, spectra, hb.Bands.all(40, AXIS), 1.0, attributes=attributes)


@pytest.fixture
def unmixed(tmp_path):
    def run(values, endmembers, **options):
        cube = write_raster(tmp_path / "cube.tif", values.astype("f4"), AXIS)
        hb.unmix(cube, endmembers, tmp_path / "a.tif", residual=tmp_path / "r.tif", **options)
        return read_raster(tmp_path / "a.tif")

    return run


@pytest.mark.parametrize("level", [0, 0.001])
@pytest.mark.parametrize("method", ["fcls", "ncls", "ncls_rescaled"])
def test_shade_gets_what_the_materials_leave(unmixed, method, level):
    rng = np.random.default_rng(1)
    shade, spectra = rng.uniform(0, 0.5, (12, 15, 1)), np.vstack([np.full(40, level), SPECTRA])
    truth = np.dstack([shade, (1 - shade) * SHARES])
    values = truth @ spectra + rng.normal(0, 0.001, (12, 15, 40))
    if method == "ncls_rescaled":
        truth = np.dstack([0 * shade, SHARES])
    assert unmixed(values, library(spectra), method=method) == pytest.approx(truth, abs=0.01)


def test_abundances_are_summed_by_class_without_the_spectra_that_have_none(unmixed, tmp_path):
    bundles = library(np.vstack([SPECTRA, SPECTRA.mean(axis=0)]), kind=("soil", "leaf", "soil", ""))
    found = unmixed(SHARES @ SPECTRA, bundles, library_field="kind")
    assert found == pytest.approx(np.dstack([SHARES[..., 1], 1 - SHARES[..., 1]]), abs=1e-5)
    assert band_names(tmp_path / "a.tif") == ["leaf", "soil"]


ALBEDOS = SPECTRA / SPECTRA.max() * 0.98
MINERALS = library(hapke_reflectance(ALBEDOS, 30, 0), size=("10", "40", "25"))


def test_hapke_inverts_a_mixture_seen_at_other_angles_than_the_library(unmixed, tmp_path):
    angles = {"incidence": 60, "emergence": 15, "library_incidence": 30, "library_emergence": 0}
    values = hapke_reflectance(SHARES @ ALBEDOS, 60, 15)
    assert unmixed(values, MINERALS, method="hapke", **angles) == pytest.approx(SHARES, abs=1e-4)
    assert read_raster(tmp_path / "r.tif").max() < 1e-5
    assert np.abs(unmixed(values, MINERALS) - SHARES).max() > 0.05


@pytest.mark.parametrize("density", [[2.7, 3.3, 5.2], "2.7, 3.3; 5.2"])
def test_densities_and_grain_sizes_give_mass_fractions(unmixed, density):
    areas = SHARES / np.array([2.7 * 10, 3.3 * 40, 5.2 * 25])
    values = hapke_reflectance(areas / areas.sum(axis=2, keepdims=True) @ ALBEDOS, 30, 0)
    found = unmixed(values, MINERALS, method="hapke", density=density, grain_size="size")
    assert found == pytest.approx(SHARES, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"density": "2,7 3,3 5,2"}, "has 6 values"),
        ({"density": [1, -1, 1]}, "density of 'b' is '-1'"),
        ({"grain_size": "diameter"}, "no field 'diameter'"),
        ({"grain_size": "size", "method": "fcls"}, "Only Hapke's"),
    ],
)
def test_bad_mass_factors_are_refused(unmixed, options, message):
    with pytest.raises(hb.InputError, match=message):
        unmixed(SHARES @ SPECTRA, MINERALS, **{"method": "hapke", **options})


def test_endmembers_brighter_than_hapke_allows_are_warned_of(unmixed):
    log = Recorder()
    unmixed(SHARES @ SPECTRA, replace(MINERALS, spectra=3 * SPECTRA), method="hapke", run=log.run())
    assert any("are clipped" in warning for warning in log.warnings)


def test_radiance_is_named_where_a_model_or_a_match_needs_reflectance(tmp_path):
    cube = write_raster(
        tmp_path / "radiance.tif", (SHARES @ SPECTRA * (450 / AXIS) ** 1.5).astype("f4"), AXIS
    )
    for work, options in ((hb.unmix, {"method": "hapke"}), (hb.match_library, {})):
        log = Recorder()
        work(cube, MINERALS, tmp_path / "a.tif", run=log.run(), **options)
        assert any("seems to hold radiance" in warning for warning in log.warnings)
