from dataclasses import replace

import numpy as np
import pytest

from hyperbayes.core import workflows as hb
from hyperbayes.core.stats.least_squares import fcls
from hyperbayes.tests.support import cover
from hyperbayes.tests.support.files import band_names, read_raster, write_raster
from hyperbayes.tests.support.listeners import Recorder

VALUES, TRUTH = cover.scene()
LIBRARY = {"endmembers": cover.library(), "library_field": "cover"}


def unmixed(folder, values=VALUES, **options):
    """The result, and its fractions, deviations and applicability."""
    cube = write_raster(folder / "cube.tif", values, cover.WAVELENGTHS[: values.shape[2]])
    paths = [folder / f"{name}.tif" for name in ("fractions", "sd", "applicable")]
    options = {**LIBRARY, "sd": paths[1], "applicability": paths[2], **options}
    return hb.unmix_cover(cube, paths[0], **options), *map(read_raster, paths)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cover")
    return folder, *unmixed(folder, model=folder / "m.hbm", report=folder / "r.html")


def test_fractions_of_unseen_varieties_beat_fcls_and_their_intervals_hold(saved):
    folder, result, fractions, sd, applicable = saved
    assert result.names == cover.CLASSES == tuple(band_names(folder / "fractions.tif"))
    assert fractions.min() >= 0
    np.testing.assert_allclose(fractions.sum(axis=2), 1, atol=1e-5)
    plain = fcls(VALUES.reshape(-1, 24), cover.examples(8, 1).mean(axis=0)).reshape(TRUTH.shape)
    assert (fractions - TRUTH).std() < 0.8 * (plain - TRUTH).std()
    assert 0.9 < np.mean(np.abs(fractions - TRUTH) <= 1.96 * sd) < 0.995
    assert result.applicable == pytest.approx(applicable.mean()) and result.applicable > 0.98
    assert result.fractions == pytest.approx(fractions.mean(axis=(0, 1)), abs=1e-5)
    assert "held out in three turns" in (folder / "r.html").read_text(encoding="utf-8")


def test_a_saved_model_gives_the_same_map_in_other_units_and_band_order(saved, tmp_path):
    folder, _, fractions, *_ = saved
    cube = write_raster(tmp_path / "cube.tif", 1e4 * VALUES[..., ::-1], cover.WAVELENGTHS[::-1])
    hb.apply_cover(cube, folder / "m.hbm", tmp_path / "again.tif", run=hb.Run(tile_size=16))
    np.testing.assert_allclose(read_raster(tmp_path / "again.tif"), fractions, atol=1e-3)
    with pytest.raises(hb.InputError, match="is a cover model"):
        hb.apply_regression(cube, folder / "m.hbm", tmp_path / "wrong.tif")


def test_the_number_of_workers_does_not_change_the_map(saved, tmp_path):
    np.testing.assert_array_equal(unmixed(tmp_path, run=hb.Run(workers=1))[1], saved[2])


def test_a_material_that_the_library_lacks_is_flagged_and_nodata_stays(tmp_path):
    values, log = VALUES.copy(), Recorder()
    values[-6:] = 0.5 * values[-6:] + 0.1 + 0.06 * np.sin(cover.WAVELENGTHS / 90)
    values[5] = np.nan
    _, fractions, _, applicable = unmixed(tmp_path, values, run=log.run())
    assert not applicable[-6:].any() and applicable[6:-6].mean() > 0.98
    assert np.isnan(fractions[5]).all()
    assert "No mixture of the classes explains 2" in log.warnings[0]


def test_a_large_library_is_thinned_and_spectra_without_a_class_are_left_out(tmp_path):
    library, log = cover.library(200), Recorder()
    library.spectra[:9] = 0.9
    classes = {"cover": ("",) * 9 + library.attributes["cover"][9:]}
    found = unmixed(tmp_path, endmembers=replace(library, attributes=classes), run=log.run())[1]
    assert (found - TRUTH).std() < 0.12
    assert any("591 spectra, 500 are used" in line for line in log.infos)


def test_a_library_of_other_things_explains_nothing(tmp_path):
    spectra = np.random.default_rng(0).random((3, 24)) ** 4
    library = replace(cover.library(1), spectra=spectra)
    assert unmixed(tmp_path, endmembers=library)[0].applicable < 0.05


def test_one_spectrum_a_class_on_three_bands_is_unmixed_with_a_caution(tmp_path):
    library = replace(cover.library(1), names=("<b>", "$x_{$", "c"), attributes={})
    options = {"endmembers": library, "library_field": "", "report": tmp_path / "r.html"}
    result, fractions, *_ = unmixed(tmp_path, VALUES[:2, :2, :3], **options)
    assert result.names == ("$x_{$", "<b>", "c") and np.isfinite(fractions).all()
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "one source only" in page and "<b>" not in page


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"endmembers": None}, "either a library or training areas"),
        ({"training": "areas.gpkg"}, "not both"),
        ({"endmembers": None, "training": hb.Areas((hb.Area(1, b""),))}, "class field"),
        ({"library_field": "kind"}, "no field 'kind'"),
        ({"endmembers": cover.library(20), "library_field": ""}, "one of: cover"),
        ({"endmembers": cover.library().subset([0, 3])}, "only one class, 'soil'"),
    ],
)
def test_unusable_requests_are_explained_and_write_nothing(tmp_path, options, message):
    with pytest.raises(hb.InputError, match=message):
        unmixed(tmp_path, **options)
    assert [file.name for file in tmp_path.iterdir()] == ["cube.tif"]


def test_cancel_leaves_no_file(tmp_path):
    with pytest.raises(hb.Cancelled):
        unmixed(tmp_path, model=tmp_path / "m.hbm", run=Recorder(cancel_at=0.3).run())
    assert [file.name for file in tmp_path.iterdir()] == ["cube.tif"]
