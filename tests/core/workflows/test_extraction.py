"""Extracted endmembers: their materials, their names, and images of components."""

import numpy as np
import pytest

from hyperbayes.core import workflows as hb
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.stats.metrics import spectral_angles
from hyperbayes.core.stats.subspaces.components import mnf, pca
from hyperbayes.core.workflows.cover.sources import from_library
from hyperbayes.core.workflows.extraction import find_endmembers
from hyperbayes.tests.support.blind_scenes import mixtures, noisy, smooth_spectra
from hyperbayes.tests.support.files import band_names, read_raster, write_raster
from hyperbayes.tests.support.listeners import Recorder

AXIS = np.linspace(450, 2400, 60)
MATERIALS = smooth_spectra(4, 60)
LABELS = np.repeat(np.arange(4), 600).reshape(40, 60)


@pytest.fixture
def varied(tmp_path):
    """Four fields, of which the first two vary, each along a direction of its own."""
    rng = np.random.default_rng(0)
    change = smooth_spectra(4, 60, seed=5) - MATERIALS
    amounts = rng.normal(0, 0.04, (40, 60, 1)) * (LABELS < 2)[..., None]
    values = noisy(MATERIALS[LABELS] + amounts * change[LABELS], 45, rng)
    return write_raster(tmp_path / "cube.tif", values.astype("f4"), AXIS)


@pytest.mark.parametrize("name", ["found.csv", "found.sli"])
def test_variants_are_a_bundle_that_survives_the_file(varied, tmp_path, name):
    found = hb.extract_endmembers(varied, tmp_path / name)
    materials, truth = found.library.attributes["material"], LABELS[found.rows, found.cols]
    assert len(materials) == 6 and len(set(materials)) == len(set(zip(materials, truth))) == 4
    assert np.array_equal(find_endmembers(open_cube(varied)).library.spectra, found.library.spectra)
    result = hb.unmix(varied, tmp_path / name, tmp_path / "a.tif", library_field="material")
    assert result.endmembers.names == found.library.names
    order = [truth[materials.index(material)] for material in band_names(tmp_path / "a.tif")]
    assert read_raster(tmp_path / "a.tif") == pytest.approx(np.eye(4)[LABELS][..., order], abs=0.05)


@pytest.mark.parametrize("count", [3, 6, 9])
def test_materials_that_mix_are_not_taken_for_variants(tmp_path, count):
    values = mixtures(smooth_spectra(count, 60), 2400, 35, np.random.default_rng(0))
    cube = write_raster(tmp_path / "cube.tif", values.reshape(40, 60, 60).astype("f4"), AXIS)
    found = hb.extract_endmembers(cube, tmp_path / "found.csv")
    assert len(set(found.library.attributes["material"])) == count
    result = hb.unmix(cube, tmp_path / "found.csv", tmp_path / "a.tif", library_field="material")
    assert result.names == found.library.names


def test_a_library_on_other_bands_names_what_it_holds(varied, tmp_path):
    fine = np.arange(400.0, 2500, 5)
    spectra = 100 * np.array([np.interp(fine, AXIS, spectrum) for spectrum in MATERIALS[:3]])
    fields = {"kind": ("tree", "soil", "roof")}
    known = hb.Library(("a", "b", "c"), spectra, hb.Bands.all(len(fine), fine), attributes=fields)
    assert spectral_angles(MATERIALS[3:], MATERIALS[:3]).min() > 15
    found = hb.extract_endmembers(varied, tmp_path / "e.sli", library=known, library_field="kind")
    written = hb.read_library(tmp_path / "e.sli")
    assert len(set(written.names)) == 6
    for label, name, material in zip(
        LABELS[found.rows, found.cols], written.names, written.attributes["material"]
    ):
        assert name.startswith(material) and material.startswith((*fields["kind"], "Endm")[label])


def as_components(values, kind, folder):
    spectra = values.reshape(-1, values.shape[2]).astype(float)
    centred = spectra - spectra.mean(axis=0)
    if kind == "mnf":
        scores = mnf([(values, np.ones(values.shape[:2], bool))], 20).project(values)
    else:
        scores = (centred if kind == "pca" else spectra) @ pca(centred, 20)[1]
    return write_raster(
        folder / "components.tif", scores.reshape(*values.shape[:2], 20).astype("f4")
    )


@pytest.mark.parametrize("kind", ["pca", "mnf"])
def test_components_give_the_materials_and_their_fractions(tmp_path, kind):
    ramps = np.meshgrid(*2 * [np.clip(np.linspace(-0.2, 1.2, 50), 0, 1)])
    truth = np.dstack([a * b for a in (ramps[0], 1 - ramps[0]) for b in (ramps[1], 1 - ramps[1])])
    cube = as_components(noisy(truth @ MATERIALS, 40, np.random.default_rng(0)), kind, tmp_path)
    log = Recorder()
    found = hb.extract_endmembers(cube, tmp_path / "found.csv", run=log.run())
    assert any("PCA or MNF" in warning for warning in log.warnings)
    hb.unmix(cube, tmp_path / "found.csv", tmp_path / "a.tif")
    order = truth[found.rows, found.cols].argmax(axis=1)
    assert sorted(order) == [0, 1, 2, 3]
    assert read_raster(tmp_path / "a.tif") == pytest.approx(truth[..., order], abs=0.06)


@pytest.mark.parametrize("kind", ["pca", "uncentred pca", "mnf"])
def test_jasper_ridge_as_20_components_gives_four_or_more(data, tmp_path, kind):
    cube = open_cube(data / "jasper_ridge" / "cube.tif")
    components = as_components(cube.read(cube.grid.bounds).values, kind, tmp_path)
    found = hb.extract_endmembers(components, tmp_path / "found.csv")
    truth = read_raster(data / "jasper_ridge" / "abundances.tif")[found.rows, found.cols]
    assert 4 <= len(truth) <= 10
    # MNF takes the thin road's edges for noise, and may lose it.
    assert set(truth.argmax(axis=1)) >= ({0, 1, 2} if kind == "mnf" else {0, 1, 2, 3})


def test_a_csv_of_the_same_name_is_kept_and_the_materials_survive(varied, tmp_path):
    found = hb.extract_endmembers(varied, tmp_path / "found.csv", count=5)
    before = (tmp_path / "found.csv").read_bytes()
    hb.extract_endmembers(varied, tmp_path / "found.sli", count=5)
    assert (tmp_path / "found.csv").read_bytes() == before
    assert np.loadtxt(tmp_path / "found.csv", delimiter=",", skiprows=1).shape == (60, 6)
    read = hb.unmix(varied, tmp_path / "found.sli", tmp_path / "a.tif").endmembers
    assert (read.names, read.attributes) == (found.library.names, found.library.attributes)


def test_cover_takes_the_materials_of_a_csv_as_its_classes(varied, tmp_path):
    found = hb.extract_endmembers(varied, tmp_path / "found.csv").library
    known = from_library(
        open_cube(varied), hb.read_library(tmp_path / "found.csv"), "material", SILENT
    )
    assert known.legend.names == tuple(sorted(set(found.attributes["material"])))
