"""Whatever raster or model file is written reads back."""

from xml.etree import ElementTree

import numpy as np
from hypothesis import given, strategies as st
from hypothesis.extra import numpy as arrays
from osgeo import gdal

from hyperbayes.core.io.areas.legend import Legend
from hyperbayes.core.io.cubes.class_maps import open_class_map
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.core.io.cubes.masks import AlignedRaster
from hyperbayes.core.io.cubes.reader import RasterReader
from hyperbayes.core.io.outputs.layers import ClassLayer, LayerWriter, ValueLayer, provenance
from hyperbayes.core.io.outputs.models import read_model, write_model
from hyperbayes.core.io.outputs.results import describe_result
from hyperbayes.core.io.outputs.staging import Staging
from hyperbayes.core.io.outputs.style_files import written_style
from hyperbayes.core.io.outputs.xml_text import xml_text
from hyperbayes.tests.support.files import TRANSFORM, crs

TEXT = st.text("aZ é水م<&\"'\\=\x0b\x00", max_size=6).map(lambda text: f"({text})")
VALUES = st.sampled_from([0, 1, 254, 255, 256, 65_535, -1, 2**31 - 1, -(2**40), 2**53])
PLACES = [(None, None), (TRANSFORM, 32632), ((8.5, 1e-4, 2e-5, 47.0, 2e-5, -1e-4), 4326)]
LAYOUTS = st.tuples(
    st.integers(1, 70), st.integers(1, 90), st.sampled_from(PLACES), st.sampled_from([16, 23, 256])
)


def write(layer, layout, draw, seed):
    """Tile by tile, leaving out those without data. Returns the values and the valid pixels."""
    rows, cols, (transform, epsg), tile = layout
    source = gdal.GetDriverByName("MEM").Create("", cols, rows)
    if transform:
        source.SetGeoTransform(transform)
        source.SetSpatialRef(crs(epsg))
    grid, generator = Grid.of(source), np.random.default_rng(seed)
    values, valid = draw(generator, (rows, cols)), generator.random((rows, cols)) < 0.9
    valid[16:, :32], valid[0, 0] = False, True
    with Staging([layer.path]) as staging:
        file, block = staging.path(layer.path), 16 if tile == 16 else 256
        with LayerWriter(layer, file, grid, provenance("test"), block) as writer:
            for window in grid.bounds.split(tile):
                if valid[part := window.slices_in(grid.bounds)].any():
                    writer.write(window, values[part], valid[part])
    written = gdal.Open(str(layer.path))
    assert written.GetGeoTransform(can_return_null=True) == transform
    assert not epsg or written.GetSpatialRef().GetAuthorityCode(None) == str(epsg)
    assert ElementTree.parse(written_style(layer.path)).find("pipe/rasterrenderer") is not None
    return values, valid


@given(st.dictionaries(VALUES, TEXT, min_size=1), LAYOUTS, st.integers(0, 99))
def test_a_class_map(tmp_path, classes, layout, seed):
    legend = Legend(tuple(classes), tuple(classes.values()), ("#12ab5f",) * len(classes))
    layer = ClassLayer(tmp_path / "é 图.tif", legend)
    labels, valid = write(layer, layout, lambda g, size: g.integers(len(legend), size=size), seed)
    read = open_class_map(layer.path)
    values = AlignedRaster(read.path, read.grid).read(read.grid.bounds)
    np.testing.assert_array_equal(values, np.where(valid, np.array(legend.values)[labels], np.nan))
    assert read.names == classes
    assert describe_result(layer.path).classes == legend


@given(
    st.lists(TEXT, min_size=1, max_size=4),
    st.sampled_from([0.0, 1e-30, 1.0, -1e30]),
    LAYOUTS,
    st.integers(0, 99),
)
def test_a_layer_of_values(tmp_path, names, scale, layout, seed):
    layer = ValueLayer(tmp_path / "a.tif", names, composite=(0, 1, 2) if len(names) > 2 else None)
    values, valid = write(layer, layout, lambda g, s: scale * g.normal(size=(*s, len(names))), seed)
    result = describe_result(layer.path)
    read = RasterReader(result.path).read(result.grid.bounds, np.arange(len(names)) + 1)
    np.testing.assert_array_equal(read, np.where(valid[..., None], values, np.nan).astype("f4"))
    assert result.band_names == tuple(map(xml_text, names))


KINDS = st.sampled_from(["?", "u1", "i2", ">i4", "i8", "f2", "f4", ">f8"])
STORED = arrays.arrays(KINDS, arrays.array_shapes(min_dims=0, max_dims=4, min_side=0, max_side=3))


@given(
    st.dictionaries(TEXT, st.text() | st.integers() | st.floats(allow_nan=False), max_size=3),
    st.dictionaries(st.sampled_from(["a", "b/c", "d_0"]), STORED | STORED.map(np.transpose)),
)
def test_a_model_file(tmp_path, header, stored):
    write_model(tmp_path / "m.hbm", "test", header, stored)
    read_header, read = read_model(tmp_path / "m.hbm", "test", lambda *parts: parts)
    assert header.items() <= read_header.items()
    assert read.keys() == stored.keys()
    for name, array in stored.items():
        assert (read[name].shape, read[name].dtype.name) == (array.shape, array.dtype.name)
        np.testing.assert_array_equal(read[name], array)
