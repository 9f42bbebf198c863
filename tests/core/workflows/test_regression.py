import io
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from osgeo import gdal

from hyperbayes.core.errors import Cancelled, InputError
from hyperbayes.core.io.tables.table import Table
from hyperbayes.core.methods.gllim.settings import NOISE_MODELS
from hyperbayes.core.workflows.mapping import Run
from hyperbayes.core.workflows.regression.mapping import apply_regression
from hyperbayes.core.workflows.regression.model import read_regression_model
from hyperbayes.core.workflows.regression.training import train_regression
from hyperbayes.tests.support import canopies
from hyperbayes.tests.support.canopies import NAMES, WAVELENGTHS, nrmse, spectra_of
from hyperbayes.tests.support.files import box, point, read_raster, write_raster, write_vector
from hyperbayes.tests.support.listeners import Recorder

QUICK = {"components": 6, "fits": 1}
TRUTH = canopies.draw_parameters(30, 41, seed=3)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return train_regression(canopies.table(2100), NAMES, tmp_path_factory.mktemp("m") / "m.hbm")


@pytest.fixture
def train(tmp_path):
    def run(source, fields=NAMES, **options):
        return train_regression(source, fields, tmp_path / "model.hbm", **{**QUICK, **options})

    return run


@pytest.fixture
def cube_of(tmp_path):
    def write(values, wavelengths=WAVELENGTHS):
        return write_raster(tmp_path / "cube.tif", values.astype("f4"), wavelengths)

    return write


@pytest.fixture
def mapped(tmp_path):
    """Applies a model, and gives the mean, sd, component and applicability layers."""

    def run(cube, model, **options):
        mean, *others = (tmp_path / f"{index}.tif" for index in range(4))
        layers = dict(zip(("sd", "component", "applicability"), others))
        apply_regression(cube, model.files[0], mean, **layers, **options)
        return [read_raster(path) for path in (mean, *others)]

    return run


def covered(mean, sd, truth):
    return (np.abs(mean - truth) <= 1.96 * sd).mean()


def test_maps_are_as_accurate_as_the_report_says_and_their_intervals_hold(model, cube_of, mapped):
    mean, sd, component, applicable = mapped(cube_of(spectra_of(TRUTH)), model)
    assert nrmse(mean, TRUTH).max() < 0.12
    np.testing.assert_allclose(nrmse(mean, TRUTH), model.nrmse, rtol=0.25)
    assert 0.92 < covered(mean, sd, TRUTH) < 0.98
    assert component.min() >= 1 and len(np.unique(component)) > 3
    assert applicable.mean() > 0.99


def test_the_model_predicts_the_spectrum_of_given_parameters(model):
    stored = read_regression_model(model.files[0])
    assert np.abs(stored.predict_spectra(TRUTH) - spectra_of(TRUTH, noise=0)).mean() < 0.002
    assert stored.predict_spectra([30, 0.5]).shape == stored.wavelengths.shape
    with pytest.raises(InputError, match="each of its 2 parameter"):
        stored.predict_spectra([1, 2, 3])


def test_foreign_pixels_are_flagged_and_nodata_stays_nodata(model, cube_of, mapped):
    values = spectra_of(TRUTH)
    values[0] = np.nan
    values[1] = 0.2 + 0.1 * np.sin(WAVELENGTHS / 40)
    values[1] *= np.linspace(0.99, 1.01, 41)[:, None]  # Exact repeats on a border would be fill.
    values[2] = spectra_of(np.tile([40, 1.5], (41, 1)))
    mean, _, component, applicable = mapped(cube_of(values), model)
    assert np.isnan(mean[0]).all() and not component[0].any() and (applicable[0] == 255).all()
    assert not applicable[1:3].any()
    assert applicable[3:].mean() > 0.99
    assert nrmse(mean[3:], TRUTH[3:]).max() < 0.13


def test_the_field_lowers_every_error_at_6_db_and_intervals_still_hold(model, cube_of, mapped):
    truth = canopies.regions(60, 80)
    cube = cube_of(spectra_of(truth, noise=np.sqrt((spectra_of(truth) ** 2).mean() / 4)))
    alone, sd, *_ = mapped(cube, model, beta=0)
    potts, *_ = mapped(cube, model, pool_neighbours=False)
    both, *_ = mapped(cube, model)
    assert (nrmse(both, truth) < 0.8 * nrmse(alone, truth)).all()
    assert (nrmse(potts, truth) < nrmse(alone, truth)).all()
    assert covered(alone, sd, truth) > 0.9
    assert covered(*mapped(cube, model, beta=0, adapt_noise=False)[:2], truth) < 0.8


@pytest.mark.parametrize("beta", [None, 500])
def test_neither_workers_nor_tiles_change_the_map(model, cube_of, mapped, beta):
    cube = cube_of(spectra_of(canopies.regions(), noise=0.03))
    one, two, whole = (
        mapped(cube, model, beta=beta, run=Run(tile_size=size, workers=workers))[0]
        for size, workers in ((24, 1), (24, 2), (64, 1))
    )
    np.testing.assert_array_equal(one, two)
    np.testing.assert_allclose(one, whole, rtol=2e-3)


def test_a_cube_on_other_bands_or_another_scale_is_matched(model, cube_of, mapped):
    values = spectra_of(TRUTH)
    clean = mapped(cube_of(values), model, beta=0)[0]
    turned = mapped(cube_of(1e4 * values[..., ::-1], WAVELENGTHS[::-1]), model, beta=0)[0]
    np.testing.assert_allclose(turned, clean, rtol=1e-3)
    keep = np.r_[:8, 13:35]
    gapped = mapped(cube_of(values[..., keep], WAVELENGTHS[keep]), model, beta=0)[0]
    assert nrmse(gapped, TRUTH).max() < 0.16
    with pytest.raises(InputError, match="lacks 20 of the model's 35 bands"):
        mapped(cube_of(values[..., :15], WAVELENGTHS[:15]), model)


def test_a_fraction_and_its_limits_keep_their_bounds_unless_told_not_to(
    model, train, cube_of, mapped, tmp_path
):
    cube, limits = (
        cube_of(spectra_of(TRUTH * [1, 1.2])),
        {k: tmp_path / f"{k}.tif" for k in ("lower", "upper")},
    )
    mean = mapped(cube, model, beta=0, **limits)[0]
    lower, upper = map(read_raster, limits.values())
    assert mean[..., 1].max() <= upper[..., 1].max() == 1 and (lower <= upper).all()
    assert mapped(cube, train(canopies.table(300), transform="none"), beta=0)[0][..., 1].max() > 1


def test_a_skewed_target_gets_a_log_and_positive_intervals_that_hold(train):
    source = canopies.table(400)
    source.numbers[:, 1] = np.exp(8 * source.numbers[:, 1])
    truth, spectra = np.exp(8 * TRUTH[..., 1:]), spectra_of(TRUTH)
    plain = train(source, "cover", transform="none", components=2).predict_parameters(spectra)[0]
    stored = read_regression_model(train(source, "cover", components=2).files[0])
    lower, upper = stored.predict_intervals(spectra)
    assert stored.ensemble.transforms[0].kind == "log" and lower.min() > 0 > plain.min()
    assert 0.9 < np.mean((lower <= truth) & (truth <= upper)) < 0.99
    assert nrmse(stored.predict_parameters(spectra)[0], truth) < 0.6 * nrmse(plain, truth)


def test_kernels_and_derivatives_survive_the_file_and_yield_to_a_noisy_image(
    train, cube_of, mapped
):
    trained = train(canopies.table(120, noise=1e-4), components=None)
    stored, spectra = read_regression_model(trained.files[0]), spectra_of(TRUTH, noise=1e-4)
    assert stored.ensemble.blend is not None
    mean = stored.predict_parameters(spectra)[0]
    np.testing.assert_allclose(mean, trained.predict_parameters(spectra)[0], rtol=1e-5)
    alone = replace(stored, ensemble=replace(stored.ensemble, blend=None))
    assert (nrmse(mean, TRUTH) < 0.9 * nrmse(alone.predict_parameters(spectra)[0], TRUTH)).all()
    noisy, sd, *_ = mapped(cube_of(spectra_of(TRUTH, noise=0.01)), stored, beta=0)
    assert covered(noisy, sd, TRUTH) > 0.88
    plain = replace(stored.ensemble, views={})
    noisier = plain.with_more_noise(np.full(len(plain.noise), 1e-4))
    assert noisier.basis.axes.shape[1] == max(member.feature_count for member in plain.members)


def test_clipping_holds_the_means_in_range(model, cube_of, mapped):
    cube = cube_of(spectra_of(TRUTH * [1.2, 1]))
    assert mapped(cube, model, beta=0)[0][..., 0].max() > 70
    assert mapped(cube, model, beta=0, clip=True)[0][..., 0].max() <= 70
    with pytest.raises(InputError, match="no parameter 'lai'"):
        mapped(cube, model, clip={"lai": (0, 1)})


@pytest.mark.parametrize("scale", [1, 100, 10_000])
def test_a_clean_fine_table_takes_the_cubes_bands_scale_and_noise(train, cube_of, mapped, scale):
    cube, log = cube_of(1e4 * spectra_of(TRUTH, noise=0.01)), Recorder()
    source = canopies.table(400, np.arange(380.0, 1450.0, 5), scale, noise=0)
    trained = train(source, scene=cube, run=log.run())
    mean, sd, *_ = mapped(cube, trained, beta=0)
    np.testing.assert_array_equal(trained.wavelengths, WAVELENGTHS)
    assert any("deviation of 0.01" in line for line in log.infos)
    np.testing.assert_allclose(nrmse(mean, TRUTH), trained.nrmse, rtol=0.25)
    assert covered(mean, sd, TRUTH) > 0.9


@pytest.mark.parametrize("noise_model", NOISE_MODELS[1:])
def test_every_noise_model_trains_and_maps(train, cube_of, mapped, noise_model):
    trained = train(canopies.table(2100), noise_model=noise_model, normalise=True)
    truth = canopies.regions()
    assert nrmse(mapped(cube_of(spectra_of(truth)), trained)[0], truth).max() < 0.3


def test_latent_dimensions_absorb_a_hidden_parameter(train):
    errors = [train(canopies.table(2100), "pigment", latent=n).nrmse[0] for n in (0, 1)]
    assert errors[1] < errors[0] * 2 / 3


def test_points_in_another_crs_and_off_the_image(train, cube_of, tmp_path):
    places = [(row, col) for row in range(0, 33, 3) for col in range(0, 41, 4)]
    features = [(point(r, c), dict(zip(NAMES, TRUTH[r % 30, c].tolist()))) for r, c in places]
    log, path = Recorder(), write_vector(tmp_path / "points.gpkg", features, epsg=25832)
    assert train(path, scene=cube_of(spectra_of(TRUTH)), run=log.run()).nrmse.max() < 0.3
    assert "11 feature(s)" in log.warnings[0]
    with pytest.raises(InputError, match="no spectral columns"):
        train(path)


def test_pixels_of_one_polygon_do_not_vouch_for_each_other(train, cube_of, tmp_path):
    values = np.random.default_rng(0).random(12).tolist()
    boxes = [box(12 * (n // 4), 12 * (n % 4), 10, 10) for n in range(12)]
    path = write_vector(tmp_path / "plots.gpkg", [(b, {"v": v}) for b, v in zip(boxes, values)])
    trained = train(path, "v", scene=cube_of(spectra_of(canopies.regions())), components=12)
    assert trained.nrmse[0] > 0.8


def test_a_raster_of_values_trains_with_the_field(train, cube_of, mapped, tmp_path):
    truth = TRUTH[:15, :20].repeat(3, axis=0).repeat(3, axis=1)
    stored = np.round(truth * 100).astype("i2")
    stored[:5] = -1
    values = write_raster(tmp_path / "values.tif", stored, nodata=-1, scale=0.01)
    dataset = gdal.Open(str(values), gdal.GA_Update)
    dataset.GetRasterBand(2).SetDescription("cover")
    del dataset
    cube, report = cube_of(spectra_of(truth)), tmp_path / "report.html"
    trained = train(None, [], scene=cube, value_raster=values, report=report)
    assert trained.names == ("Band 1", "cover")
    assert "field</th><td>yes" in report.read_text(encoding="utf-8")
    assert nrmse(mapped(cube, trained)[0], truth).max() < 0.25


def test_missing_values_are_bridged_or_left_out_with_a_warning(train):
    source, log = canopies.table(200), Recorder()
    source.numbers[:3, 0] = source.numbers[5, 2:] = source.numbers[:, 20] = np.nan
    source.numbers[10:30, 30] = np.nan
    assert train(source, run=log.run()).nrmse.max() < 0.25
    for part in ("'pigment' in 3", "1 band(s)", "1 rows", "20 spectra"):
        assert part in " ".join(log.warnings)


def test_a_constant_target_is_repeated_or_refused(train, tmp_path):
    source = canopies.table(60)
    source.numbers[:, 0] = 0.1
    trained = train(source, report=tmp_path / "report.html")
    mean, sd = trained.predict_parameters(spectra_of(TRUTH))
    assert (mean[..., 0] == 0.1).all() and not sd[..., 0].any() and trained.nrmse[0] == 0
    with pytest.raises(InputError, match="same value of 'pigment'"):
        train(source, ["pigment"])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (4, {}, "too few rows"),
        (30, {"components": 20}, "at most 10"),
        (30, {"latent": 40}, "Ask for fewer"),
        (30, {"components": 0}, "from 1 to 250"),
        (30, {"noise_model": "pink"}, "Unknown noise model"),
        (30, {"bounds": {"lai": (0, 1)}}, "no parameter 'lai'"),
        (30, {"bounds": {"pigment": (0, 1)}}, "past its bounds"),
        (30, {"transform": "logit"}, "both bounds of 'pigment'"),
        (30, {"transform": "log", "paper": True}, "no setting 'transform'"),
        (30, {"added_noise": 20}, "in reflectance"),
    ],
)
def test_unusable_requests_are_explained_and_write_nothing(train, tmp_path, rows, options, message):
    with pytest.raises(InputError, match=message):
        train(canopies.table(rows), **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("noise_model", ["auto", "diagonal", "full"])
def test_ten_rows_of_three_bands_give_a_model(train, noise_model):
    trained = train(canopies.table(10, WAVELENGTHS[::12]), components=None, noise_model=noise_model)
    assert np.isfinite(trained.predict_parameters(spectra_of(TRUTH, WAVELENGTHS[::12]))).all()


def test_names_stay_text_in_the_report(train, tmp_path):
    source, name = canopies.table(40), "<b>$\\x_{$"
    train(Table([name, *source.names[1:]], source.numbers), name, report=tmp_path / "r.html")
    assert "&lt;b&gt;" in (page := (tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "<b>" not in page


def test_cancel_leaves_no_file(train, model, cube_of, tmp_path):
    cube = cube_of(spectra_of(TRUTH))
    with pytest.raises(Cancelled):
        train(canopies.table(300), run=Recorder(cancel_at=0.4).run())
    with pytest.raises(Cancelled):
        apply_regression(cube, model, tmp_path / "map.tif", run=Recorder(cancel_at=0.1).run())
    assert list(tmp_path.iterdir()) == [cube]


def test_one_worker_or_two_write_the_same_model(train, tmp_path):
    files = []
    for workers in (1, 2):
        train(canopies.table(80), fits=3, run=Run(workers=workers))
        files.append((tmp_path / "model.hbm").read_bytes())
    assert files[0] == files[1]


@pytest.fixture(scope="module")
def small_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("small") / "m.hbm"
    return train_regression(canopies.table(40), NAMES, path, **QUICK).files[0]


DAMAGES = [np.negative, np.zeros_like, np.ravel, np.transpose, np.sum, lambda a: a[..., 1:]]


@given(st.integers(1, 16), st.sampled_from([*DAMAGES, lambda a: a * np.nan, None]))
def test_a_damaged_model_gives_predictions_or_our_own_error(small_file, tmp_path, index, damage):
    with zipfile.ZipFile(small_file) as good, zipfile.ZipFile(tmp_path / "m", "w") as bad:
        for number, name in enumerate(good.namelist()):
            if number != index:
                bad.writestr(name, good.read(name))
            elif damage:
                with bad.open(name, "w") as member:
                    np.save(
                        member, np.array(damage(np.load(io.BytesIO(good.read(name)))), order="C")
                    )
    with suppress(InputError):
        mean, _ = read_regression_model(tmp_path / "m").predict_parameters(spectra_of(TRUTH[0]))
        assert np.isfinite(mean).all()


def test_the_estimated_field_does_no_harm_on_a_clean_scene(train, cube_of, mapped):
    trained, truth = train(canopies.table(2100), noise_model="full"), canopies.regions()
    cube = cube_of(spectra_of(truth))
    alone, estimated, forced = (
        nrmse(mapped(cube, trained, beta=beta)[0], truth) for beta in (0, None, 3)
    )
    assert (estimated < 1.05 * alone).all()
    assert (forced > 1.2 * alone).any()
