"""Shares shown as a blend of their colours: a VRT that GDAL computes, so it needs no plugin."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement  # nosec B405: only writes

from ...errors import OutputError
from ..areas.colours import channels
from ..cubes.grid import Grid
from . import styles

BLEND = "blend"  # In place of the method that made a layer.
MOST_BLENDED = 50  # GDAL holds each band of the view in memory, and no eye parts more colours.


def blend_path(raster: Path) -> Path:
    return raster.with_suffix(".blend.vrt")


def write_blend(raster: Path, grid: Grid, colours: Sequence[str]) -> Path:
    """Beside `raster`: red, green and blue, each the sum of its bands times their colour's."""
    root = Element("VRTDataset", rasterXSize=str(grid.width), rasterYSize=str(grid.height))
    if grid.crs:
        SubElement(root, "SRS").text = grid.crs
    if grid.transform:
        SubElement(root, "GeoTransform").text = ", ".join(map(repr, grid.transform))
    SubElement(SubElement(root, "Metadata"), "MDI", key="HYPERBAYES_METHOD").text = BLEND
    for index in range(3):
        kind = {"dataType": "Float32", "subClass": "VRTDerivedRasterBand"}
        band = SubElement(root, "VRTRasterBand", kind, band=str(index + 1))
        SubElement(band, "NoDataValue").text = "nan"
        SubElement(band, "PixelFunctionType").text = "sum"
        # Newer GDALs would leave nodata out of the sum, and so draw it black.
        SubElement(band, "PixelFunctionArguments", propagateNoData="true")
        for number, colour in enumerate(colours, 1):
            source = SubElement(band, "ComplexSource")
            SubElement(source, "SourceFilename", relativeToVRT="1").text = raster.name
            SubElement(source, "SourceBand").text = str(number)
            # With a ratio of zero GDAL would skip the band, and with it the nodata.
            SubElement(source, "ScaleRatio").text = f"{max(channels(colour)[index], 1e-3):g}"
    file = blend_path(raster)
    try:
        ElementTree(root).write(file, encoding="utf-8")
        styles.write_composite_style(file, [(number, 0.0, 255.0) for number in (1, 2, 3)])
    except OSError as error:
        raise OutputError(
            f"Cannot write '{file}' ({error.strerror}). Copy the layer to another folder."
        ) from error
    return file
