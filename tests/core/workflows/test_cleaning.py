import numpy as np
import pytest
from osgeo import gdal, ogr
from scipy import ndimage

from hyperbayes.core import workflows as hb
from hyperbayes.core.io.cubes.class_maps import open_class_map
from hyperbayes.core.runtime.progress import LogListener
from hyperbayes.core.stats.hashing import position_hash
from hyperbayes.tests.support.class_maps import write_class_map
from hyperbayes.tests.support.files import read_raster, write_raster

NAMES = ["Grass", "Tile roof", "Metal roof", "Water"]
STRIPES = np.tile(np.repeat([1, 2, 3, 4], 3), (4, 1))


def speckled(seed, shape=(19, 23)):
    """A map with nodata (0), and its probabilities."""
    generator = np.random.default_rng(seed)
    scores = ndimage.gaussian_filter(generator.normal(size=(*shape, 4)), (0.7, 0.7, 0))
    shares = np.exp(4 * scores) / np.exp(4 * scores).sum(axis=2, keepdims=True)
    return np.where(generator.random(shape) < 0.12, 0, shares.argmax(axis=2) + 1), np.float32(
        shares
    )


def patches_of(values):
    labelled = (ndimage.label(values == value) for value in np.unique(values[values > 0]))
    return [labels == n + 1 for labels, count in labelled for n in range(count)]


def one_by_one(values, minimum, shares):
    """The definition: the smallest patch that has a neighbour goes next."""
    values = values.copy()
    cross = ndimage.generate_binary_structure(2, 1).astype(int)

    def turn(patch):
        return patch.sum(), position_hash(np.zeros(1), np.flatnonzero(patch)[:1])[0]

    while True:
        for patch in sorted((p for p in patches_of(values) if p.sum() < minimum), key=turn):
            sides = ndimage.convolve(patch.astype(int), cross, mode="constant") * ~patch
            borders = np.bincount(values.ravel(), sides.ravel(), 5)[1:]
            if borders.any():
                likely = borders if shares is None else shares[patch].sum(axis=0)
                values[patch] = 1 + np.argmax(np.where(borders > 0, likely, -1))
                break
        else:
            return values


@pytest.mark.parametrize(("minimum", "weighed"), [(3, False), (8, True), (40, False), (1000, True)])
def test_any_tiles_give_what_merging_the_whole_map_one_by_one_gives(tmp_path, minimum, weighed):
    values, shares = speckled(minimum)
    source, output = write_class_map(tmp_path / "map.tif", values, NAMES), tmp_path / "clean.tif"
    probability = write_raster(tmp_path / "p.tif", shares) if weighed else None
    expected = one_by_one(values, minimum, shares if weighed else None)
    for tile in (3, 8, None):
        options = {"minimum_pixels": minimum, "probability": probability}
        result = hb.clean_map(source, output, **options, run=hb.Run(tile_size=tile, workers=1))
        assert np.array_equal(read_raster(output), expected)
        assert result.changed == (expected != values).sum() > 0


def test_a_speck_joins_its_most_probable_neighbour_and_an_island_stays(tmp_path):
    values = np.array([[1, 1, 1, 4, 0, 0], [1, 1, 2, 4, 0, 3], [1, 1, 1, 4, 0, 0]])
    shares = np.eye(4, dtype="f4")[values - 1]
    shares[1, 2] = 0.1, 0.5, 0, 0.4
    source, output = write_class_map(tmp_path / "map.tif", values, NAMES), tmp_path / "clean.tif"
    for probability, joined in ((None, 1), (write_raster(tmp_path / "p.tif", shares), 4)):
        hb.clean_map(source, output, minimum_pixels=2, probability=probability)
        assert read_raster(output)[1].tolist() == [1, 1, joined, 4, 0, 3]


def test_groups_take_names_or_values_and_the_rest_keep_value_name_and_colour(tmp_path):
    source, output = write_class_map(tmp_path / "map.tif", STRIPES, NAMES), tmp_path / "clean.tif"
    result = hb.clean_map(source, output, groups={"tile_roof": "Built-up", 3: "Built-up"})
    before, after = open_class_map(source), open_class_map(output)
    assert after.names == {1: "Grass", 2: "Built-up", 4: "Water"}
    assert after.colours == {value: before.colours[value] for value in (1, 2, 4)}
    assert result.areas.tolist() == pytest.approx([0.12, 0.24, 0.12])
    assert hb.clean_map(source, output, groups=[(1, "Water")]).legend.values == (2, 3, 4)


def test_another_programs_names_and_colours_survive(tmp_path):
    source = write_raster(tmp_path / "map.tif", (STRIPES - 1).astype(np.uint8))
    dataset, colours = gdal.Open(str(source), gdal.GA_Update), gdal.ColorTable()
    colours.SetColorEntry(2, (1, 2, 3, 255))
    dataset.GetRasterBand(1).SetColorTable(colours)
    table = gdal.RasterAttributeTable()
    table.CreateColumn("Value", gdal.GFT_Integer, gdal.GFU_Generic)
    table.CreateColumn("Class_name", gdal.GFT_String, gdal.GFU_Generic)
    for row, name in enumerate(["c", "b", "a", "Unclassified"]):
        table.SetValueAsInt(row, 0, 3 - row)
        table.SetValueAsString(row, 1, name)
    dataset.GetRasterBand(1).SetDefaultRAT(table)
    del dataset
    legend = hb.clean_map(source, tmp_path / "clean.tif").legend
    assert (legend.values, legend.names, legend.colours[1]) == ((1, 2, 3), tuple("abc"), "#010203")


@pytest.mark.parametrize("transform", [(5e5, 8.0, 6.0, 5e6, 6.0, -8.0), None])
def test_each_polygon_has_its_own_class_area_and_uncertainty(tmp_path, transform):
    values, shares = speckled(1)
    source = write_class_map(tmp_path / "map.tif", values, NAMES, transform)
    percent = write_raster(tmp_path / "p.tif", 100 * shares, transform=transform)
    output, traced = tmp_path / "clean.tif", tmp_path / "patches.gpkg"
    options = {"groups": {2: "Roof", 3: "Roof"}, "probability": percent, "polygons": traced}
    result = hb.clean_map(source, output, minimum_pixels=3, **options, run=hb.Run(tile_size=6))
    cleaned, grid = read_raster(output), open_class_map(output).grid
    shares[..., 1] += shares[..., 2]
    dataset, patches = ogr.Open(str(traced)), patches_of(cleaned)
    assert dataset.GetLayer(0).GetFeatureCount() == result.polygons == len(patches)
    for feature in dataset.GetLayer(0):
        shape = feature.GetGeometryRef()
        place = tuple(int(axis) for axis in grid.to_pixel(*shape.PointOnSurface().GetPoint_2D()))
        [patch] = [patch for patch in patches if patch[place]]
        assert shape.IsValid() and feature["pixels"] == patch.sum()
        assert feature["class_id"] == cleaned[place]
        assert feature["class_name"] == {1: "Grass", 2: "Roof", 4: "Water"}[cleaned[place]]
        assert feature["area_ha"] == (pytest.approx(shape.GetArea() / 1e4) if transform else None)
        doubt = 1 - shares[patch][:, cleaned[place] - 1].mean()
        assert feature["uncertainty"] == pytest.approx(doubt, abs=1e-6)


def test_tiles_without_data_are_no_obstacle(tmp_path):
    values = np.pad(STRIPES, 8)
    source, output = write_class_map(tmp_path / "map.tif", values, NAMES), tmp_path / "clean.tif"
    shares = write_raster(tmp_path / "p.tif", np.eye(4, dtype="f4")[values - 1])
    options = {"probability": shares, "polygons": tmp_path / "p.gpkg", "run": hb.Run(tile_size=4)}
    assert hb.clean_map(source, output, minimum_pixels=5, **options).polygons == 4
    assert np.array_equal(read_raster(output), values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": {"Roof": "Built-up"}}, r"no class 'Roof'. It has: Grass \(1\), Tile roof"),
        ({"groups": [(1, "a"), ("Grass", "b")]}, "in two groups"),
        ({"groups": [("Grass", "")]}, "empty cell"),
        ({"groups": ["Grass", "a"]}, "two cells"),
        ({"probability": np.ones((4, 12, 3), "f4")}, "3 band"),
        ({"probability": np.ones((5, 12, 4), "f4")}, "different grids"),
        ({"minimum_pixels": 2.5}, "whole number"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, options, message):
    if "probability" in options:
        options = {"probability": write_raster(tmp_path / "p.tif", options["probability"])}
    source = write_class_map(tmp_path / "map.tif", STRIPES, NAMES)
    with pytest.raises(hb.InputError, match=message):
        hb.clean_map(source, tmp_path / "clean.tif", **options)
    assert not (tmp_path / "clean.tif").exists()


@pytest.mark.parametrize("fraction", [0.2, 0.65, 0.9])
def test_a_cancelled_run_leaves_no_file(tmp_path, fraction):
    class Impatient(LogListener):
        done = 0.0

        def set_fraction(self, done):
            self.done = done

        def is_cancelled(self):
            return self.done > fraction

    source, folder = write_class_map(tmp_path / "map.tif", speckled(0)[0], NAMES), tmp_path / "out"
    options = {"polygons": folder / "p.gpkg", "run": hb.Run(hb.Progress(Impatient()), 8)}
    with pytest.raises(hb.Cancelled):
        hb.clean_map(source, folder / "clean.tif", minimum_pixels=3, **options)
    assert not list(folder.glob("*"))
