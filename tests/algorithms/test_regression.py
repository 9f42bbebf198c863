import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource as Source,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterRasterLayer,
    QgsVectorLayer,
)

from hyperbayes.core.workflows.regression.model import read_regression_model
from hyperbayes.tests.support import canopies
from hyperbayes.tests.support.files import (
    band_names,
    point,
    read_raster,
    write_raster,
    write_vector,
)

QUICK = {"COMPONENTS": 1}


@pytest.fixture
def truth():
    return canopies.draw_parameters(20, 23)


@pytest.fixture
def cube(tmp_path, truth):
    values = canopies.spectra_of(truth).astype("f4")
    return write_raster(tmp_path / "cube.tif", values, canopies.WAVELENGTHS)


@pytest.fixture
def csv(tmp_path):
    (tmp_path / "table.csv").write_text(canopies.csv_text(canopies.table(100)))
    return tmp_path / "table.csv"


def train(toolbox, tmp_path, training, fields=canopies.NAMES, **options):
    model = tmp_path / "model.hbm"
    toolbox.run(
        "trainregression", TRAINING=training, TARGET_FIELDS=list(fields), MODEL=model, **options
    )
    return read_regression_model(model)


def test_a_table_gives_styled_maps_and_a_report(toolbox, tmp_path, csv, cube, truth):
    model = train(toolbox, tmp_path, csv, REPORT=tmp_path / "report.html")
    outputs = ["OUTPUT", "OUTPUT_SD", "COMPONENT", "APPLICABILITY"]
    layers = toolbox.load("applyregression", outputs, INPUT=cube, MODEL=model.files[0])
    kinds = [layers[name].renderer().type() for name in outputs]
    assert kinds == ["singlebandpseudocolor"] * 2 + ["paletted"] * 2
    assert band_names(layers["OUTPUT"].source()) == list(canopies.NAMES)
    assert (canopies.nrmse(read_raster(layers["OUTPUT"].source()), truth) < 0.2).all()
    assert "NRMSE" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "encoding", "title"),
    [("a.csv", "utf-16", ""), ("b.csv", "cp1252", "Blätter 2024\n\n"), ("c.txt", "utf-8-sig", "")],
)
def test_tables_that_ogr_misreads_give_the_clean_model(
    toolbox, tmp_path, csv, name, encoding, title
):
    clean = train(toolbox, tmp_path, csv, **QUICK)
    text = title + csv.read_text().replace(",", ";").replace(".", ",")
    (tmp_path / name).write_text(text, encoding=encoding)
    found = train(toolbox, tmp_path, tmp_path / name, ["PIGMENT", "Cover"], **QUICK)
    np.testing.assert_array_equal(found.nrmse, clean.nrmse)


def test_a_target_beyond_column_2000_is_found(toolbox, tmp_path):
    wide = canopies.table(30, np.arange(350.0, 2501.0))
    wide = type(wide)(wide.names[::-1], wide.numbers[:, ::-1])
    (tmp_path / "wide.csv").write_text(canopies.csv_text(wide))
    assert len(train(toolbox, tmp_path, tmp_path / "wide.csv", **QUICK).wavelengths) == 2151


def test_a_selection_of_a_csv_layer_trains_on_those_rows(toolbox, project, tmp_path, csv):
    layer = project.addMapLayer(QgsVectorLayer(str(csv), "table"))
    layer.selectByIds(list(range(1, 42)))
    chosen = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    model = train(toolbox, tmp_path, chosen, layer.fields().names()[:2], **QUICK)
    assert model.names == canopies.NAMES
    assert any("Training on 40 spectra of 35 bands" in line for line in toolbox.log.infos)


def test_a_filtered_geopackage_table_with_nulls(toolbox, tmp_path):
    source = canopies.table(60)
    names = [*canopies.NAMES, *(f"Wave_{name}" for name in source.names[2:])]
    rows = [
        dict(zip(names, row.tolist()), site=f"s{n % 6}") for n, row in enumerate(source.numbers)
    ]
    rows[1]["cover"] = None
    path = write_vector(tmp_path / "table.gpkg", [(point(0, 0), row) for row in rows])
    layer = QgsVectorLayer(str(path))
    layer.setSubsetString("site != 's0'")
    train(toolbox, tmp_path, layer, GROUP_FIELD="site", **QUICK)
    assert any("Training on 49 spectra" in line for line in toolbox.log.infos)
    assert any("'cover' in 1" in line for line in toolbox.log.warnings)


def test_a_raster_of_values_needs_no_table(toolbox, tmp_path, cube, truth):
    values = write_raster(tmp_path / "values.tif", truth)
    model = train(toolbox, tmp_path, None, [], INPUT=cube, VALUE_RASTER=values, **QUICK)
    assert model.names == ("Band 1", "Band 2")


def test_ranges_clip_the_named_parameter(toolbox, tmp_path, csv, cube):
    model, output = train(toolbox, tmp_path, csv, **QUICK).files[0], tmp_path / "map.tif"
    toolbox.run(
        "applyregression", INPUT=cube, MODEL=model, OUTPUT=output, RANGES="cover = 0,4 to .8"
    )
    cover = read_raster(output)[..., 1]
    assert (cover.min(), cover.max()) == pytest.approx((0.4, 0.8))
    with pytest.raises(QgsProcessingException, match="Cannot read the range 'cover 1'"):
        toolbox.run("applyregression", INPUT=cube, MODEL=model, OUTPUT=output, RANGES="cover 1")


def test_mistakes_are_explained(toolbox, tmp_path, csv):
    with pytest.raises(QgsProcessingException, match=r"no column 'lai'.*pigment, cover"):
        train(toolbox, tmp_path, csv, ["lai"])
    with pytest.raises(QgsProcessingException, match="either a training table"):
        train(toolbox, tmp_path, None)
    with pytest.raises(QgsProcessingException, match="also an input"):
        toolbox.run("trainregression", TRAINING=csv, MODEL=csv)


def chained_model():
    model = QgsProcessingModelAlgorithm("fractions", "tests")
    for parameter in (
        QgsProcessingParameterRasterLayer("image"),
        QgsProcessingParameterFeatureSource("points"),
    ):
        model.addModelParameter(parameter, QgsProcessingModelParameter(parameter.name()))
    steps = {
        "trainregression": {
            "TRAINING": Source.fromModelParameter("points"),
            "TARGET_FIELDS": Source.fromStaticValue(["vegetation_fraction"]),
        },
        "applyregression": {
            "MODEL": Source.fromChildOutput("trainregression", "MODEL"),
            "CLIP": Source.fromStaticValue(True),
        },
    }
    for name, sources in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"hyperbayes:{name}")
        child.setChildId(name)
        for key, source in {**sources, "INPUT": Source.fromModelParameter("image")}.items():
            child.addParameterSources(key, [source])
        if name == "applyregression":
            output = QgsProcessingModelOutput("map")
            output.setChildOutputName("OUTPUT")
            output.setChildId(name)
            child.setModelOutputs({"map": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    return model


def test_potsdam_vegetation_fractions_give_a_map_in_the_model_builder(toolbox, tmp_path, data):
    import processing

    scene, model = data / "enmap_potsdam", chained_model()
    points = scene / "veg-cover-fraction_potsdam_point.gpkg"
    [destination] = model.destinationParameterDefinitions()
    values = {"image": str(scene / "cube.tif"), "points": str(points)}
    values[destination.name()] = str(tmp_path / "map.tif")
    processing.run(model, values, context=toolbox.context, feedback=toolbox.log)
    fractions = read_raster(tmp_path / "map.tif")
    assert 0 <= np.nanmin(fractions) < np.nanmax(fractions) <= 1
    inverse = gdal.InvGeoTransform(gdal.Open(str(tmp_path / "map.tif")).GetGeoTransform())
    pairs = []
    for feature in QgsVectorLayer(str(points)).getFeatures():
        col, row = gdal.ApplyGeoTransform(inverse, *feature.geometry().asPoint())
        pairs.append((fractions[int(row), int(col)], feature["vegetation_fraction"]))
    assert np.corrcoef(np.transpose(pairs))[0, 1] > 0.75
