import numpy as np
from hypothesis import given, strategies as st
from osgeo import ogr

from hyperbayes.core.io.areas.features import Area, Areas
from hyperbayes.core.io.areas.footprints import Footprints
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.tests.support.files import TRANSFORM, box

GRID = Grid(6, 7, TRANSFORM)
FORMS = (
    "POINT({})",
    "POINT Z({} 9)",
    "POINT ZM({} 9 8)",
    "MULTIPOINT({0}, {0})",
    "MULTIPOINT Z({} 9)",
)


@given(st.integers(0, 10**6))
def test_points_in_arrays_burn_as_they_do_one_by_one(seed):
    """Big-endian WKB is left to OGR."""
    generator = np.random.default_rng(seed)
    places = np.column_stack(GRID.to_map(*generator.uniform(-1, 8, (2, 40))))
    texts = [generator.choice(FORMS).format(f"{x} {y}") for x, y in places]
    texts[10], texts[20], texts[30] = box(1, 1, 3, 3), box(2, 2, 3, 4), "POINT EMPTY"
    labels = generator.integers(-1, 2, 40)
    burnt = []
    for order in (ogr.wkbNDR, ogr.wkbXDR):
        wkbs = (bytes(ogr.CreateGeometryFromWkt(text).ExportToIsoWkb(order)) for text in texts)
        footprints = Footprints(Areas(tuple(map(Area, range(40), wkbs))), GRID, labels)
        assert bool(len(footprints.points)) == (order == ogr.wkbNDR)
        burnt.append([footprints.burn(window).tolist() for window in GRID.bounds.split(4)])
    assert burnt[0] == burnt[1]
