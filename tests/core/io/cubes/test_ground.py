import numpy as np
import pytest
from osgeo import osr

from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.core.io.cubes.ground import metres_per_unit, pixel_areas

WGS84_HA = 510_065_621.724e2
MARS = "+R=3396190 +no_defs"


def grid(definition, shape, left, top, size):
    reference = osr.SpatialReference()
    reference.SetFromUserInput(definition)
    return Grid(*shape, (left, size, 0.0, top, 0.0, -size), reference.ExportToWkt())


def total(of):
    return sum(pixel_areas(of, window).sum() for window in of.bounds.split(77))


def test_web_mercator_is_measured_on_the_ground():
    latitude = np.radians(52)
    middle = 6378137 * np.arcsinh(np.tan(latitude))
    mercator = grid("EPSG:3857", (100, 100), 1e6, middle + 1500, 30)
    squared = 0.00669438
    shrinking = np.cos(latitude) ** 2 * (1 - squared) / (1 - squared * np.sin(latitude) ** 2) ** 2
    assert total(mercator) == pytest.approx(900 * shrinking, rel=1e-5)
    assert metres_per_unit(mercator, 50, 50) == pytest.approx([np.cos(latitude)] * 2, rel=0.003)


@pytest.mark.parametrize(
    ("definition", "size", "hectares"),
    [
        ("EPSG:4326", 1, WGS84_HA),
        (f"+proj=longlat {MARS}", 1, 4 * np.pi * 3396190**2 / 1e4),
        (f"+proj=eqc {MARS}", np.radians(3396190), 4 * np.pi * 3396190**2 / 1e4),
    ],
)
def test_a_map_of_a_whole_body_has_its_surface(definition, size, hectares):
    whole = grid(definition, (180, 360), -180 * size, 90 * size, size)
    assert total(whole) == pytest.approx(hectares, rel=2e-4)


@pytest.mark.parametrize(
    ("definition", "corner", "size", "hectares"),
    [
        ("EPSG:32633", (4e5, 58e5), 30, 0.09),
        ("EPSG:2263", (1e6, 2e5), 100, 0.0929034),  # In US survey feet.
        ("+proj=moll +R=6371000", (-1.8e7, 9e6), 1e5, 1e6),  # Its corner lies off the globe.
        ('LOCAL_CS["site",UNIT["metre",1]]', (0, 0), 2, 4e-4),
    ],
)
def test_a_true_projection_keeps_its_nominal_area(definition, corner, size, hectares):
    true = grid(definition, (100, 100), *corner, size)
    assert total(true) == pytest.approx(1e4 * hectares, rel=1e-6)
