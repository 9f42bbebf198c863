import numpy as np
import pytest

from hyperbayes.core.errors import InputError
from hyperbayes.core.io.areas.features import read_areas
from hyperbayes.core.io.areas.footprints import Footprints
from hyperbayes.core.io.areas.legend import read_classes
from hyperbayes.core.io.cubes.grid import Grid, reprojected
from hyperbayes.tests.support import rois
from hyperbayes.tests.support.files import TRANSFORM, crs

GRID = Grid(12, 20, TRANSFORM, crs(32632).ExportToWkt())
LISTED = [
    ("Wiese, mäßig", "0, 205, 0", [(0, 0), (0, 1), (1, 2), (11, 19)]),
    ("empty", "1, 2, 3", []),
    ("Asphalt", "90, 90, 90", [(3, 15)]),
]


def burnt(path, grid=GRID):
    areas = read_areas(path)
    legend, labels = read_classes(areas, "")
    features = Footprints(areas, grid, labels).burn(grid.bounds)
    return legend, np.where(features >= 0, np.array(legend.values)[labels[features]], 0), features


def ring(row, col, height, width, epsg=32632):
    corners = np.array([(0, 0), (0, width), (height, width), (height, 0), (0, 0)]) + np.r_[row, col]
    if not epsg:
        return corners[:, ::-1].tolist()
    points = np.column_stack(GRID.to_map(*corners.T))
    return reprojected(points, GRID.crs, crs(epsg).ExportToWkt()).tolist()


def test_xml_gives_polygons_points_and_pixels_in_any_mixture_of_coordinates(tmp_path):
    point = "<Point><Coordinates>500155 4999895</Coordinates></Point>"
    line = "<LineString><Coordinates>10.5 7.5 12.5 7.5</Coordinates></LineString>"
    regions = [
        ("water", "0,0,255", rois.shapes(rois.polygon(ring(0, 0, 5, 6), ring(1, 1, 2, 2)), point)),
        ("A &amp; B", "9,8,7", rois.shapes(rois.polygon(ring(6, 2, 2, 3, 4326)), epsg=4326)),
        ("crop", "0,99,0", rois.shapes(rois.polygon(ring(1, 9, 2, 4, None)), line, epsg=None)),
        ("water", "1,1,1", rois.pixels([(4, 17), (5, 18)], (12, 20))),
    ]
    legend, classes, _ = burnt(rois.write_xml(tmp_path / "rois.xml", regions))
    expected = np.zeros((12, 20), int)
    expected[:5, :6], expected[1:3, 1:3], expected[6:8, 2:5], expected[1:3, 9:13] = 1, 0, 2, 3
    expected[10, 15] = expected[4, 17] = expected[5, 18] = 1
    expected[7, 10:13] = 3
    np.testing.assert_array_equal(classes, expected)
    assert legend.names == ("water", "A & B", "crop")
    assert legend.colours == ("#0000ff", "#090807", "#006300")


@pytest.mark.parametrize("grid", [GRID, Grid(12, 20)], ids=["placed", "unplaced"])
@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_text_counts_pixels_from_one_and_patches_are_features(
    tmp_path, grid, interleaved, encoding
):
    path = rois.write_text(tmp_path / "rois.txt", LISTED, (12, 20), interleaved)
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    legend, classes, features = burnt(path, grid)
    assert (legend.values, legend.names) == ((1, 3), ("Wiese, mäßig", "Asphalt"))
    assert legend.colours == ("#00cd00", "#5a5a5a")
    assert list(map(tuple, np.argwhere(classes == 1))) == LISTED[0][2]
    assert np.argwhere(classes == 3).tolist() == [[3, 15]]
    assert features[0, 0] == features[1, 2] != features[11, 19]


def test_the_csv_export_counts_pixels_from_zero(tmp_path):
    text = "; ROI name: a\n; ROI npts: 1\nFile X, File Y, Map X, Map Y, B1\n3, 0, 1.5, 2.5, 7\n"
    (tmp_path / "rois.csv").write_text(text)
    assert np.argwhere(burnt(tmp_path / "rois.csv")[1]).tolist() == [[0, 3]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("20 x 12", "40 x 24", "image of 40 × 24, and this one has 20 × 12"),
        ("20 x 12", "10 x 12", "x start"),
        ("npts: 4", "npts: 5", "promises 6 pixels, and it has 5"),
        ("   X    Y ", " ", "does not say where"),
        ("1   16    4", "1   ?    4", "line 23"),
    ],
)
def test_text_that_cannot_be_placed_is_refused(tmp_path, old, new, message):
    path = rois.write_text(tmp_path / "rois.txt", LISTED, (12, 20))
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        burnt(path)


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ("<ThresholdDef/>", "Convert it to pixels"),
        ("<PixelDef><Coordinates>1 2 3</Coordinates></PixelDef>", "not pairs"),
        (rois.shapes("<Spline/>"), "unknown kind 'Spline'"),
        ("<GeometryDef><CoordSysStr>UTM</CoordSysStr></GeometryDef>", "CRS"),
        ("", "no region with"),
        ("<PixelDef>", "mismatched tag"),
    ],
)
def test_xml_that_cannot_be_resolved_is_refused(tmp_path, definition, message):
    with pytest.raises(InputError, match=message):
        read_areas(rois.write_xml(tmp_path / "rois.xml", [("a", "1,2,3", definition)]))


def test_the_binary_format_is_refused_with_the_way_to_export_it(tmp_path):
    (tmp_path / "old.roi").write_bytes(bytes(range(32)) * 9)
    with pytest.raises(InputError, match="Output ROIs to ASCII"):
        read_areas(tmp_path / "old.roi")
