"""Nothing unnamed is replaced, nothing stale remains, and all of a run arrives or none."""

import errno
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.core.errors import InputError, OutputError
from hyperbayes.core.io.cubes.grid import Grid
from hyperbayes.core.io.gdal_access import gdal_options
from hyperbayes.core.io.outputs.blend import write_blend
from hyperbayes.core.io.outputs.layers import LayerWriter, provenance, share_layer
from hyperbayes.core.io.outputs.staging import Staging, gathered
from hyperbayes.core.io.outputs.style_files import written_style
from hyperbayes.tests.support.disks import contents, windows_locks
from hyperbayes.tests.support.files import box, write_raster, write_vector

VALUES = np.arange(40 * 50, dtype=np.int16).reshape(40, 50)


def deliver(*targets, text="new", inputs=(), during=lambda: None):
    """Write each target, and a style for each raster."""
    with Staging(targets, inputs) as staging:
        for target in targets:
            staging.path(target).write_text(text)
            if target.suffix.startswith(".tif"):
                staging.path(target).with_suffix(".qml").write_text(f"<qgis>{text}</qgis>")
        during()


def style_of(raster):
    return ElementTree.parse(written_style(raster)).getroot().text


def make(folder, *names):
    for name in names:
        (folder / name).write_text(f"the user's {name}")


def test_a_rerun_replaces_its_own_style_and_that_of_1_0_0(tmp_path):
    start = '<qgis version="3.22.0" styleCategories="Symbology"><pipe><rasterrenderer type="x" />'
    (tmp_path / "map.qml").write_text(f"{start}</pipe></qgis>")
    for text in ("first", "second"):
        deliver(tmp_path / "map.tif", text=text)
        assert sorted(os.listdir(tmp_path)) == ["map.qml", "map.tif"]
        assert style_of(tmp_path / "map.tif") == text


def test_an_edited_style_is_kept_until_the_user_deletes_it(tmp_path):
    raster, style = tmp_path / "map.tif", tmp_path / "map.qml"
    deliver(raster, text="red")
    style.write_bytes(edited := style.read_bytes().replace(b"red", b"blue"))
    for text in ("second", "third"):
        deliver(raster, text=text)
        assert (style.read_bytes(), style_of(raster)) == (edited, text)
    style.unlink()
    deliver(raster)
    assert sorted(os.listdir(tmp_path)) == ["map.qml", "map.tif"]


def test_rasters_of_one_stem_do_not_get_each_others_style(tmp_path):
    make(tmp_path, "scene.img")
    deliver(tmp_path / "scene.tif")
    assert sorted(os.listdir(tmp_path)) == ["scene.img", "scene.tif", "scene.tif.qml"]
    deliver(tmp_path / "a.tif", tmp_path / "a.tiff", text="both")
    deliver(tmp_path / "a.tiff", text="one")
    assert (style_of(tmp_path / "a.tif"), style_of(tmp_path / "a.tiff")) == ("both", "one")


@pytest.mark.parametrize(
    ("target", "stale", "kept"),
    [
        ("a.tif", "a.tif.ovr a.tif.msk a.tif.msk.ovr a.tif.aux.xml a.tfw a.tif.OVR", "a.aux a.prj"),
        ("a.tif", "a.tif.vat.dbf a.tif.hdr", "a.png a.wld a.img.ovr a.hdr a.tif.xml"),
        ("a.shp", "a.shx a.dbf a.prj a.cpg a.qix a.SBN a.sbx a.qpj", "a.qml a.csv a.tif"),
        ("a.csv", "a.csvt", "a.shp a.prj a.dbf"),
        ("a.gml", "a.gfs a.xsd", "a.qmd"),
        ("a.gpkg", "a.gpkg-wal a.gpkg-shm a.gpkg-journal", "a.qml"),
        ("a.sli", "a.sli.hdr", "a.csv"),
    ],
)
def test_what_described_the_former_file_goes_with_it(tmp_path, target, stale, kept):
    make(tmp_path, target, *stale.split(), *kept.split())
    deliver(tmp_path / target)
    left = {name for name in os.listdir(tmp_path) if name in kept or not name.endswith(".qml")}
    assert left == {target, *kept.split()}
    assert all((tmp_path / name).read_text() == f"the user's {name}" for name in kept.split())


def test_a_library_without_classes_takes_the_former_class_table_away(tmp_path):
    make(tmp_path, "a.sli")
    (tmp_path / "a.csv").write_text("spectra names,class\noak,tree\n")
    deliver(tmp_path / "a.sli")
    assert os.listdir(tmp_path) == ["a.sli"]


def test_a_blend_follows_the_shares_that_it_shows(tmp_path):
    raster, grid = (
        tmp_path / "a.tif",
        Grid.of(gdal.Open(str(write_raster(tmp_path / "g.tif", VALUES)))),
    )
    deliver(raster)
    blend = write_blend(raster, grid, ["#ff0000", "#00ff00"])
    layer = share_layer(raster, "abc", ["#000010", "#000020", "#000030"])
    with (
        Staging([raster]) as staging,
        LayerWriter(layer, staging.path(raster), grid, provenance("x")) as w,
    ):
        w.write(grid.bounds, np.full((40, 50, 3), 0.5), np.ones((40, 50), bool))
    assert gdal.Open(str(blend)).ReadAsArray()[2] == pytest.approx(48)
    deliver(raster)
    assert not blend.exists()


@pytest.mark.parametrize(("owner", "stays"), [("a.tif", False), ("a.tiff", True)])
def test_erdas_pyramids_go_only_with_their_own_raster(tmp_path, owner, stays):
    with gdal_options(USE_RRD="YES"):
        gdal.Open(str(write_raster(tmp_path / owner, VALUES))).BuildOverviews("NEAREST", [2])
    assert (tmp_path / "a.aux").exists()
    deliver(tmp_path / "a.tif")
    assert (tmp_path / "a.aux").exists() == stays


@pytest.mark.parametrize(("target", "other"), [("a.shp", "a.dbf"), ("a.tab", "a.dat")])
def test_a_format_of_several_files_does_not_take_an_unrelated_one(tmp_path, target, other):
    make(tmp_path, other)
    with pytest.raises(OutputError, match=f"would replace '.*{other}'"):
        deliver(tmp_path / target, during=pytest.fail)
    assert os.listdir(tmp_path) == [other]


def nested(source, folder):
    gdal.BuildVRT(str(folder / "inner.vrt"), [source]).FlushCache()
    gdal.BuildVRT(str(folder / "middle.vrt"), [str(folder / "inner.vrt")]).FlushCache()
    gdal.Warp(str(folder / "outer.vrt"), str(folder / "middle.vrt"), format="VRT").FlushCache()
    return folder / "outer.vrt"


def vrt_of(band):
    def write(_, folder):
        text = f'<VRTRasterBand dataType="Int16" band="1">{band}</VRTRasterBand>'
        size = 'rasterXSize="50" rasterYSize="40"'
        (folder / "x.vrt").write_text(f"<VRTDataset {size}>{text}</VRTDataset>")
        return folder / "x.vrt"

    return write


def linked(source, folder):
    (folder / "link.tif").symlink_to(source)
    if not (folder / "link.tif").exists():
        pytest.skip("Wine only pretends to make a link")
    return folder / "link.tif"


SOURCE = '<SimpleSource><SourceFilename relativeToVRT="1">{}</SourceFilename></SimpleSource>'
MASK_BAND = '<MaskBand><VRTRasterBand dataType="Byte">{}</VRTRasterBand></MaskBand>'


@pytest.mark.parametrize(
    "wrap",
    [
        nested,
        linked,
        vrt_of(MASK_BAND.format(SOURCE.format("a&amp;b.tif"))),
        vrt_of(SOURCE.format("GTIFF_DIR:1:a&amp;b.tif")),
        lambda source, _: f"GTIFF_DIR:1:{source}",
        lambda source, _: f"vrt://{source}?bands=1",
    ],
)
def test_a_file_behind_an_input_is_never_the_output(tmp_path, wrap):
    source = write_raster(tmp_path / "a&b.tif", VALUES)
    name = wrap(str(source), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(OutputError, match="also an input"):
        deliver(source, inputs=[name], during=pytest.fail)
    assert contents(tmp_path) == before


def test_nor_is_a_file_behind_a_vector_input(tmp_path):
    shapes = write_vector(tmp_path / "a.shp", [(box(0, 0, 2, 2), {"c": 1})])
    layer = '<OGRVRTLayer name="a"><SrcDataSource relativeToVRT="1">a.shp</SrcDataSource>'
    (tmp_path / "v.vrt").write_text(f"<OGRVRTDataSource>{layer}</OGRVRTLayer></OGRVRTDataSource>")
    for name in (f"{shapes}|layername=a", tmp_path / "v.vrt"):
        with pytest.raises(OutputError, match="also an input"):
            deliver(tmp_path / "a.dbf", inputs=[name])


@pytest.mark.parametrize("failing", range(9))
def test_a_move_that_fails_is_undone_and_the_results_are_kept(tmp_path, monkeypatch, failing):
    targets = [tmp_path / "a.tif", tmp_path / "b.tif"]
    deliver(*targets, text="former")
    make(tmp_path, "a.tif.ovr")
    before, calls, replace = contents(tmp_path), [], os.replace

    def fail_once(*paths):
        calls.append(paths)
        if len(calls) == failing + 1:
            raise OSError(errno.EIO, "Input/output error")
        replace(*paths)

    monkeypatch.setattr(os, "replace", fail_once)
    with pytest.raises(OutputError, match="No file was changed") as caught:
        deliver(*targets)
    kept = Path(re.findall("'(.*?)'", str(caught.value))[-1])
    assert sorted(os.listdir(kept)) == ["a.qml", "a.tif", "b.qml", "b.tif"]
    assert (kept / "a.tif").read_text() == (kept / "b.tif").read_text() == "new"
    assert {k: v for k, v in contents(tmp_path).items() if not k.startswith(kept.name)} == before


def test_nothing_is_lost_when_the_undoing_fails_too(tmp_path, monkeypatch):
    make(tmp_path, "a.csv", "b.csv")
    calls, replace = [], os.replace

    def fail_from_the_fourth(*paths):
        calls.append(paths)
        if len(calls) > 3:
            raise OSError(errno.EIO, "Input/output error")
        replace(*paths)

    monkeypatch.setattr(os, "replace", fail_from_the_fourth)
    with pytest.raises(OutputError, match="Some files are replaced"):
        deliver(tmp_path / "a.csv", tmp_path / "b.csv")
    found = sorted(filter(None, contents(tmp_path).values()))
    assert found == [b"new", b"new", b"the user's a.csv", b"the user's b.csv"]


def test_a_file_that_is_locked_is_refused_before_the_work(tmp_path, monkeypatch):
    make(tmp_path, "a.tif", "b.tif", "b.tif.ovr")
    before = contents(tmp_path)
    windows_locks(monkeypatch).add(tmp_path / "b.tif.ovr")
    with pytest.raises(OutputError, match=r"b\.tif\.ovr' cannot be replaced"):
        deliver(tmp_path / "a.tif", tmp_path / "b.tif", during=pytest.fail)
    assert contents(tmp_path) == before


def test_a_brief_lock_is_waited_for(tmp_path, monkeypatch):
    make(tmp_path, "a.csv")
    locked = windows_locks(monkeypatch)
    monkeypatch.setattr(time, "sleep", lambda _: locked.clear())
    deliver(tmp_path / "a.csv", during=lambda: locked.add(tmp_path / "a.csv"))
    assert contents(tmp_path) == {"a.csv": b"new"}


def test_an_unwritable_folder_is_tried_once_and_the_scratch_inherits_rights(tmp_path, monkeypatch):
    modes = []

    def refuse(path, mode=0o777):
        if Path(path) == tmp_path:
            raise FileExistsError
        modes.append(mode)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(OutputError, match="Cannot write in the folder"):
        deliver(tmp_path / "a.tif")
    assert modes == [0o777], "Windows turns 0o700 into an owner-only ACL"


def test_a_name_that_the_disk_refuses_is_refused_before_the_work(tmp_path):
    with pytest.raises(OutputError, match="Choose another name"):
        deliver(tmp_path / f"{'a' * 300}.tif", during=pytest.fail)


def test_gathered_results_wait_for_each_other_and_steps_of_the_work_do_not(tmp_path):
    with pytest.raises(ZeroDivisionError), gathered(lambda: [tmp_path / "a.tif"]):
        deliver(tmp_path / "a.tif", tmp_path / "step.csv")
        raise ZeroDivisionError
    assert os.listdir(tmp_path) == ["step.csv"]


def test_an_error_about_another_file_is_not_blamed_on_the_output(tmp_path):
    with pytest.raises(InputError, match=r"Cannot use '.*gone\.txt'"):
        deliver(tmp_path / "a.tif", during=(tmp_path / "gone.txt").read_text)


KILLED = """
import os, sys
from hyperbayes.core.io.outputs.staging import Staging
replace = os.replace
os.replace = lambda *paths: (replace(*paths), os._exit(0))
with Staging([sys.argv[1]]) as staging:
    staging.path(sys.argv[1]).write_text("finished")
    if sys.argv[2] == "working":
        os._exit(0)
"""


@pytest.mark.parametrize(
    ("moment", "left"), [("working", []), ("moving", [b"finished"])], ids=["working", "moving"]
)
def test_a_later_run_clears_up_after_a_killed_one(tmp_path, moment, left):
    make(tmp_path, "a.csv")
    subprocess.run([sys.executable, "-c", KILLED, str(tmp_path / "a.csv"), moment], check=True)
    assert list(tmp_path.glob(".partial-*"))
    deliver(tmp_path / "b.csv")
    assert not list(tmp_path.glob(".partial-*"))
    found = sorted(filter(None, contents(tmp_path).values()))
    assert found == [*left, b"new", b"the user's a.csv"]


def test_the_sweep_spares_live_runs_and_whatever_it_cannot_be_sure_of(tmp_path):
    def age(folder):
        for path in (folder, *folder.rglob("*")):
            os.utime(path, (0, 0))

    for name in ("old_1_00", "new_1_00", "far_away", "notes"):
        (tmp_path / f".partial-{name}").mkdir()
    (tmp_path / ".partial-far_away" / "owner").write_text("another machine\n")
    age(tmp_path / ".partial-old_1_00")
    age(tmp_path / ".partial-notes")
    with Staging([tmp_path / "slow.csv"]) as staging:
        staging.path(tmp_path / "slow.csv").write_text("slow")
        age(staging.path(tmp_path / "slow.csv").parents[1])
        deliver(tmp_path / "quick.csv")
    left = [".partial-far_away", ".partial-new_1_00", ".partial-notes", "quick.csv", "slow.csv"]
    assert sorted(os.listdir(tmp_path)) == left
