import json

import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.areas.features import Area, Areas, read_areas
from hyperbayes.core.io.areas.footprints import Footprints
from hyperbayes.core.io.cubes.bands import Bands
from hyperbayes.core.io.cubes.cube import open_cube
from hyperbayes.core.runtime.progress import SILENT
from hyperbayes.core.runtime.windows import Window
from hyperbayes.core.workflows.interactive import picking
from hyperbayes.core.workflows.interactive.class_statistics import class_statistics
from hyperbayes.core.workflows.interactive.composites import composite_bands, stretched_channels
from hyperbayes.core.workflows.interactive.memory import Memory, remembering
from hyperbayes.core.workflows.interactive.regions import REACH, grow_region
from hyperbayes.tests.support.files import box, write_raster, write_vector
from hyperbayes.tests.support.scenes import stripes

ROTATED = (500_000.0, 8.0, 6.0, 5_000_000.0, 6.0, -8.0)


def covered(cube, region):
    return Footprints(Areas((Area(0, region.wkb),)), cube.grid).burn(cube.grid.bounds) >= 0


def at_angles(degrees):
    """Spectra of uneven brightness at these angles to the one at 0°."""
    level, tilt = np.ones(4) / 2, np.array([1, 2, -3, 0]) / np.sqrt(14)
    radians = np.radians(degrees)[..., None]
    brightness = np.random.default_rng(0).uniform(0.2, 0.8, radians.shape)
    return (brightness * (np.cos(radians) * level + np.sin(radians) * tilt)).astype(np.float32)


def test_a_region_takes_the_joined_pixels_within_the_angle_on_a_rotated_grid(tmp_path):
    degrees = np.full((11, 14), 20.0)
    degrees[2:8, 3:9] = 2.9
    degrees[3, 4], degrees[5, 5], degrees[5, 7] = 0, 4, 20  # Seed, near miss, another object.
    degrees[2, 9] = 3.1
    degrees[8:, 9:] = 1  # Alike, but touching only at a corner.
    cube = open_cube(write_raster(tmp_path / "cube.tif", at_angles(degrees), transform=ROTATED))
    expected = np.zeros((11, 14), bool)
    expected[2:8, 3:9] = True
    expected[5, 7] = False
    region = grow_region(cube, 3, 4, 3.0)
    assert np.array_equal(covered(cube, region), expected)
    assert (region.pixels, region.clipped) == (35, False)


@pytest.mark.parametrize("noise", [0.001, 0.01])
def test_the_default_tolerance_follows_the_noise(tmp_path, noise):
    scene = stripes(bands=90)
    generator = np.random.default_rng(1)
    scene.values = generator.normal(scene.endmembers[scene.labels - 1], noise).astype(np.float32)
    cube = open_cube(scene.write_cube(tmp_path / "cube.tif"))
    assert np.array_equal(covered(cube, grow_region(cube, 20, 16)), scene.labels == 2)


def test_a_region_stops_at_its_reach_and_at_nodata(tmp_path):
    values = at_angles(np.zeros((5, 200)))
    values[:, 90] = np.nan
    cube = open_cube(write_raster(tmp_path / "cube.tif", values))
    region = grow_region(cube, 2, 100, 1.0)
    assert (region.pixels, region.clipped) == (5 * (10 + REACH), True)
    with pytest.raises(InputError, match="no data there"):
        grow_region(cube, 2, 90)


def test_a_region_goes_round_other_classes(tmp_path):
    cube = open_cube(write_raster(tmp_path / "cube.tif", at_angles(np.zeros((9, 12)))))
    taken = read_areas(write_vector(tmp_path / "areas.gpkg", [(box(2, 3, 2, 4), {})]))
    inside = covered(cube, grow_region(cube, 7, 7, 1.0, taken))
    assert inside.sum() == 9 * 12 - 8
    assert not inside[2:4, 3:7].any()
    with pytest.raises(InputError, match="another class"):
        grow_region(cube, 2, 3, 1.0, taken)


@pytest.mark.parametrize("exact_values", [0, 10**8])
def test_water_that_is_zero_in_most_bands_is_counted(tmp_path, monkeypatch, exact_values):
    monkeypatch.setattr(f"{class_statistics.__module__}._EXACT_VALUES", exact_values)
    scene = stripes()
    scene.values[:4, :, 2:] = 0
    scene.values[0] = 0
    cube = open_cube(scene.write_cube(tmp_path / "cube.tif"))
    areas = read_areas(write_vector(tmp_path / "areas.gpkg", [(box(0, 0, 6, 10), {"class": 1})]))
    assert class_statistics(cube, areas, "class", SILENT).pixel_counts.tolist() == [50]


def test_counts_leave_out_nodata_and_contested_pixels(tmp_path):
    scene = stripes(rows=300, cols=48)
    scene.values[:2] = np.nan
    cube = remembering(open_cube(scene.write_cube(tmp_path / "cube.tif")))
    features = [
        (box(0, 0, 290, 10), {"class": 5}),
        (box(10, 8, 5, 6), {"class": 300}),
        (box(-20, 0, 5, 5), {"class": 7}),
    ]
    areas = read_areas(write_vector(tmp_path / "areas.gpkg", features))
    found = class_statistics(cube, areas, "class", SILENT)
    assert found.legend.values == (5, 300)
    assert found.pixel_counts.tolist() == [288 * 10 - 10, 20]
    under = scene.values[10:15, 10:14]
    assert np.allclose(found.means[1], under.mean(axis=(0, 1)), atol=1e-6)
    assert np.allclose(found.deviations[1], under.std(axis=(0, 1)), atol=1e-6)


def test_composites_are_offered_only_where_the_bands_reach():
    visible = Bands.all(61, np.linspace(1000, 400, 61))
    found = {name: visible.wavelengths[i].tolist() for name, i in composite_bands(visible).items()}
    assert found == {"true_colour": [640, 550, 470], "infrared": [840, 660, 550]}
    assert composite_bands(Bands.all(61)) == {}


@pytest.mark.parametrize("scale", [None, 1e-4])
def test_a_stretch_is_in_the_values_that_qgis_sees(tmp_path, scale):
    scene = stripes()
    scene.values = (10_000 * scene.values).astype(np.int16)
    cube = open_cube(scene.write_cube(tmp_path / "cube.tif", scale=scale))
    for number, low, high in stretched_channels(cube, np.array([9, 2, 5]), SILENT):
        seen = scene.values[..., number - 1] * (scale or 1)
        assert (low, high) == pytest.approx(np.percentile(seen, (2, 98)), rel=1e-4)


def test_memory_drops_what_was_used_longest_ago():
    memory, made = Memory(limit=20), []
    for key in "abacab":
        memory.get(key, lambda key=key: made.append(key) or np.zeros(10, np.uint8))
    assert made == list("abcb")


def test_a_remembered_read_is_scaled_once(tmp_path):
    scene = stripes()
    cube = open_cube(scene.write_cube(tmp_path / "cube.tif", scale=0.5))
    keeper, window = remembering(cube), Window(3, 4, 5, 6)
    for _ in range(2):
        assert np.array_equal(keeper.read(window).values, cube.read(window).values)


def test_picks_from_two_sensors_join_and_survive_json_and_a_file(tmp_path):
    fine, coarse = stripes(bands=41), stripes(bands=21)
    cubes = [open_cube(s.write_cube(tmp_path / f"{i}.tif")) for i, s in enumerate((fine, coarse))]
    place = picking.pixel_at(cubes[0], 500_335.0, 4_999_645.0)
    assert place == (35, 33)
    first = picking.picked(cubes[0], ["a"], picking.pixel_spectrum(cubes[0], *place))
    polygon = read_areas(write_vector(tmp_path / "p.gpkg", [(box(1, 2, 3, 4), {})])).features[0]
    mean = picking.polygon_spectrum(cubes[1], polygon.wkb, SILENT)
    both = picking.joined(first, picking.picked(cubes[1], ["b"], mean))
    stored = json.dumps(picking.library_to_json(both))
    picking.save_library(tmp_path / "both.csv", picking.library_from_json(json.loads(stored)))
    loaded = picking.load_library(tmp_path / "both.csv", cubes[1], SILENT)
    assert loaded.names == ("a", "b")
    assert np.allclose(loaded.spectra[0], fine.values[35, 33, ::2], atol=0.03)
    assert np.allclose(loaded.spectra[1], coarse.values[1:4, 2:6].mean(axis=(0, 1)), atol=1e-6)
    with pytest.raises(InputError, match="outside"):
        picking.pixel_at(cubes[0], 499_999.0, 4_999_645.0)
