import datetime
import io

import numpy as np
import pytest
from matplotlib.image import imread

from hyperbayes.core.io.areas.legend import Legend
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.core.reports.map_plot import map_plot, scale_length
from hyperbayes.core.reports.opening import grid_fact, largest_shares, open_report
from hyperbayes.core.reports.overview import MapOverview, colour_values
from hyperbayes.core.reports.page import Report
from hyperbayes.tests.support.files import TRANSFORM, crs

LEGEND = Legend((1, 2, 3), ("<b>crop", "forest", "lake"), ("#ff0000", "#00ff00", "#0000ff"))


def gathered(values, valid, tile=256, transform=TRANSFORM):
    grid = Grid(*valid.shape, transform, crs(32632).ExportToWkt())
    overview = MapOverview(grid, LEGEND)
    for window in grid.bounds.split(tile):
        inner = window.slices_in(grid.bounds)
        overview.add(window, values[inner], valid[inner])
    return overview


@pytest.mark.parametrize("tile", [37, 256, 5000])
def test_a_thumbnail_is_every_few_pixels_of_the_data_whatever_the_tiles(tile):
    labels = np.random.default_rng(0).integers(0, 3, (3000, 90))
    valid = np.zeros(labels.shape, bool)
    valid[100:2900, 8:80] = True
    overview = gathered(labels, valid, tile)
    _, shown, colours = overview.thumbnail.assemble(3)
    assert shown.all() and overview.thumbnail.step == 4
    assert np.array_equal(colours, colour_values(LEGEND)[labels[100:2900:4, 8:80:4]])
    np.testing.assert_allclose(overview.areas, 0.01 * np.bincount(labels[valid]))


def test_a_small_mask_in_a_large_scene_keeps_all_its_pixels():
    valid = np.zeros((5000, 40), bool)
    valid[4001:4020, 3:30] = True
    assert gathered(valid.astype(int), valid).thumbnail.assemble(3)[1].shape == (19, 27)


def test_fractions_are_blended_and_averaged():
    fractions = np.tile(np.float32([0.2, 0.8, 0]), (4, 5, 1))
    fractions[0, 0] = np.nan
    overview = gathered(fractions, np.ones((4, 5), bool))
    assert overview.thumbnail.assemble(3)[2][1, 1].tolist() == [51, 204, 0]
    np.testing.assert_allclose(overview.areas / overview.total, [0.2, 0.8, 0], atol=1e-6)
    assert largest_shares(overview).startswith("The map covers 0.1900 ha, led by forest (80.0")


@pytest.mark.parametrize(("row_step", "top"), [(-10.0, [1, 0, 0]), (10.0, [0, 0, 1])])
def test_north_is_up_whichever_way_the_rows_run(row_step, top):
    labels = np.repeat([0, 2], 200).reshape(20, 20)
    overview = gathered(labels, labels >= 0, transform=(*TRANSFORM[:5], row_step))
    assert imread(io.BytesIO(map_plot(overview)))[50, 300, :3].tolist() == top


def test_the_scale_bar_is_as_long_as_it_says():
    labels = np.zeros((20, 100), int)  # 1 km wide, so the bar is 200 m.
    picture = imread(io.BytesIO(map_plot(gathered(labels, labels == 0))))
    dark = picture[..., :3].max(axis=2) < 0.3
    bar = dark[dark.sum(axis=1).argmax()]
    start = bar.argmax()
    assert bar[start:].argmin() / picture.shape[1] == pytest.approx(0.2, abs=0.01)
    assert scale_length(450, True) == (200, "200 m")
    assert scale_length(7300, True) == (5000, "5 km")


def test_a_report_opens_with_verdict_map_legend_inputs_and_date(tmp_path):
    labels = np.arange(600).reshape(20, 30) % 3
    overview = gathered(labels, labels >= 0)
    report = open_report("Title", [("All well.", True)], overview, [grid_fact(overview.grid)])
    report.diagnostics()
    report.write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    parts = ["All well.", "<img", "#ff0000", "&lt;b&gt;crop", "2.000", "30 × 20 pixels of 10 m"]
    places = [page.index(part) for part in [*parts, f"{datetime.date.today()}", "Diagnostics"]]
    assert places == sorted(places) and "<b>" not in page


def test_a_table_too_wide_for_a_page_goes_on_below_with_its_labels(tmp_path):
    report = Report("Title")
    report.table(["Class", *range(40)], [["forest", *(f"cell{i}." for i in range(40))]])
    report.write(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("forest") == 3 and all(page.count(f"cell{i}.") == 1 for i in range(40))
