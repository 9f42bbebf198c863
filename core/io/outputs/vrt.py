"""Writes a VRT that states everything about its bands, and holds no pixels of its own."""

from __future__ import annotations

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..cubes.grid import Grid
from ..cubes.raw_array import RawArray


@dataclass(frozen=True)
class VrtSource:
    """`band` is a number, or GDAL's `mask,1`. `area` is the column, row, width and height that
    fill the VRT. Pixels of value `nodata` become the VRT's nodata. `raw` is the layout of an ENVI
    file whose header GDAL would misread."""

    path: str
    band: str
    area: tuple[float, float, float, float]
    nodata: float | None = None
    raw: RawArray | None = None


@dataclass(frozen=True)
class VrtBand:
    """`data_type` is GDAL's name. `imagery` are the items of its IMAGERY domain."""

    source: VrtSource
    data_type: str
    name: str
    gain: float = 1.0
    offset: float = 0.0
    nodata: float | None = None
    items: Mapping[str, str] = field(default_factory=dict)
    imagery: Mapping[str, str] = field(default_factory=dict)


def vrt_text(
    grid: Grid,
    bands: Sequence[VrtBand],
    mask: VrtSource | None,
    metadata: Mapping[str, str],
    folder: Path,
) -> str:
    """For a VRT in `folder`. Sources in or below that are named relatively, to move with it."""
    lines = [f'<VRTDataset rasterXSize="{grid.width}" rasterYSize="{grid.height}">']
    if grid.crs:
        lines.append(_element("SRS", grid.crs))
    if grid.transform:
        lines.append(_element("GeoTransform", ", ".join(map(repr, map(float, grid.transform)))))
    lines += _metadata(metadata)
    for number, band in enumerate(bands, 1):
        lines += _band(number, band, grid, folder)
    if mask:
        lines += ['<MaskBand><VRTRasterBand dataType="Byte">', _source(mask, grid, folder)]
        lines.append("</VRTRasterBand></MaskBand>")
    return "\n".join([*lines, "</VRTDataset>\n"])


def _band(number: int, band: VrtBand, grid: Grid, folder: Path) -> list[str]:
    raw = band.source.raw
    kind = ' subClass="VRTRawRasterBand"' if raw else ""
    lines = [f'<VRTRasterBand dataType="{band.data_type}" band="{number}"{kind}>']
    lines += [_element("Description", band.name), *_metadata(band.items)]
    lines += _metadata(band.imagery, ' domain="IMAGERY"')
    if band.nodata is not None:
        lines.append(_element("NoDataValue", repr(float(band.nodata))))
    if (band.gain, band.offset) != (1, 0):
        lines.append(_element("Offset", repr(float(band.offset))))
        lines.append(_element("Scale", repr(float(band.gain))))
    lines.append(_raw(band.source, raw, folder) if raw else _source(band.source, grid, folder))
    return [*lines, "</VRTRasterBand>"]


def _source(source: VrtSource, grid: Grid, folder: Path) -> str:
    def rectangle(tag: str, area: Sequence[float]) -> str:
        terms = zip(("xOff", "yOff", "xSize", "ySize"), area)
        return f"<{tag} " + " ".join(f'{key}="{value:.15g}"' for key, value in terms) + "/>"

    parts = [_file_name(source.path, folder), _element("SourceBand", source.band)]
    parts += [
        rectangle("SrcRect", source.area),
        rectangle("DstRect", (0, 0, grid.width, grid.height)),
    ]
    if source.nodata is None:
        return f"<SimpleSource>{''.join(parts)}</SimpleSource>"
    parts.append(_element("NODATA", repr(float(source.nodata))))
    return f"<ComplexSource>{''.join(parts)}</ComplexSource>"


def _raw(source: VrtSource, raw: RawArray, folder: Path) -> str:
    rows, cols, count = raw.shape
    steps = {  # From one band, column and row to the next, in values.
        "PIXEL": (1, count, cols * count),
        "LINE": (cols, 1, cols * count),
        "BAND": (rows * cols, 1, cols),
    }
    band, col, row = (step * raw.dtype.itemsize for step in steps[raw.interleave])
    terms = {
        "ImageOffset": raw.offset + (int(source.band) - 1) * band,
        "PixelOffset": col,
        "LineOffset": row,
        "ByteOrder": "MSB" if raw.dtype.str[0] == ">" else "LSB",
    }
    layout = "".join(_element(tag, str(value)) for tag, value in terms.items())
    return _file_name(source.path, folder) + layout


def _file_name(path: str, folder: Path) -> str:
    relative = False
    if os.path.exists(path):
        file, home = Path(os.path.abspath(path)), Path(os.path.abspath(folder))
        relative = home in file.parents
        path = file.relative_to(home).as_posix() if relative else str(file)
    return _element("SourceFilename", path, f' relativeToVRT="{int(relative)}"')


def _metadata(items: Mapping[str, str], domain: str = "") -> list[str]:
    entries = "".join(_element("MDI", value, f' key="{key}"') for key, value in items.items())
    return [f"<Metadata{domain}>{entries}</Metadata>"] if items else []


def _element(tag: str, text: str, attributes: str = "") -> str:
    legal = "".join(character if character >= " " else " " for character in text)
    return f"<{tag}{attributes}>{html.escape(legal, quote=False)}</{tag}>"
