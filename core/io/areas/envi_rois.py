"""ENVI's regions of interest: the XML of ENVI 5, and the text that ROIs are exported to.

Each region is a class. Its polygons, lines and points are features, and so is each patch of its
pixels.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from xml.etree import ElementTree  # nosec B405: entities are refused before parsing

import numpy as np
from osgeo import ogr, osr

from ...arrays import Array
from ...errors import InputError
from ...limits import MAX_TABLE_BYTES, require_at_most
from ...stats.folds.spatial import touching_groups
from ..cubes.grid import reprojected
from ..gdal_access import gdal_errors
from ..tables.text_files import (
    decode,
    error_handler,
    file_errors,
    is_binary,
    read_start,
    scan,
    tidied,
)
from .features import Area, Areas
from .points import multipoint

CLASS_ID, CLASS_NAME = "class_id", "class_name"
_HEADER_LINE = re.compile(
    r"(ROI name|ROI rgb value|ROI npts|File Dimensions?)\s*:\s*(.*)", re.IGNORECASE
)
# The headings of a pixel's column and row, and what the first pixel is called under them.
_ADDRESSES = {("x", "y"): 1, ("file x", "file y"): 0}
_HEADING = re.compile(r"(?:map|file) [xy]\b|[^\s,;\"]+")
_CELL = re.compile(r"[^\s,;\"]+")
_LARGEST_INDEX = 2**31  # GDAL counts pixels in 32 bits.


@dataclass
class _Region:
    """`pixels` are arrays (count, column and row) from 0, and `shapes` a kind, paths and a CRS."""

    name: str
    colour: str = ""
    pixels: list[Array] = field(default_factory=list)
    shapes: list[tuple[str, list[Array], str]] = field(default_factory=list)


def read_rois(path: str) -> Areas:
    """The regions of a file for which `is_roi_file` holds, numbered from 1 in the file's order."""
    start = read_start(path)
    if is_binary(start):
        raise InputError(
            f"'{path}' is in the binary ROI format of ENVI Classic, which is not published. Open "
            "it in ENVI and save the ROIs as XML, or in ENVI Classic's ROI Tool choose File > "
            "Output ROIs to ASCII."
        )
    try:
        with file_errors(path):
            size = os.path.getsize(path)
            require_at_most(size, MAX_TABLE_BYTES, f"bytes in '{path}'", "Export it without bands.")
            is_xml = decode(start).lstrip().startswith("<")
            return _as_areas(path, *(_read_xml(path) if is_xml else _read_text(path)))
    except (ValueError, ElementTree.ParseError) as error:
        raise InputError(
            f"Cannot read '{path}' as ENVI regions of interest: {error}. Save them again from ENVI."
        ) from error


def _as_areas(path: str, regions: list[_Region], sizes: set[tuple[int, int]]) -> Areas:
    crs = next((crs for region in regions for *_, crs in region.shapes if crs), "")
    features: list[Area] = []
    classes: dict[str, tuple[int, str]] = {}
    for region in regions:
        number, _ = classes.setdefault(region.name, (len(classes) + 1, region.colour))
        attributes = {CLASS_ID: number, CLASS_NAME: region.name}
        for kind, paths, own in region.shapes:
            wkb = _geometry(kind, [reprojected(points, own, crs) for points in paths])
            features.append(Area(len(features) + 1, wkb, attributes, in_pixels=not own))
        for patch in _patches(region.pixels):
            features.append(Area(len(features) + 1, multipoint(patch + 0.5), attributes, True))
    if not features:
        raise ValueError("it has no region with a shape or a pixel")
    legends = {
        CLASS_ID: {str(number): (name, colour) for name, (number, colour) in classes.items()},
        CLASS_NAME: {name: (name, colour) for name, (_, colour) in classes.items()},
    }
    name = os.path.basename(path)
    return Areas(tuple(features), crs, name, legends, (path,), CLASS_ID, tuple(sorted(sizes)))


def _geometry(kind: str, paths: list[Array]) -> bytes:
    if kind.endswith("Point"):
        return multipoint(np.concatenate(paths))
    polygon = kind == "Polygon"
    geometry = ogr.Geometry(ogr.wkbPolygon if polygon else ogr.wkbMultiLineString)
    for points in paths:
        part = ogr.Geometry(ogr.wkbLinearRing if polygon else ogr.wkbLineString)
        is_open = polygon and np.any(points[0] != points[-1])
        for x, y in points.tolist() + points[: int(is_open)].tolist():
            part.AddPoint_2D(x, y)
        geometry.AddGeometry(part)
    return bytes(geometry.ExportToIsoWkb())


def _patches(pixels: list[Array]) -> list[Array]:
    if not sum(map(len, pixels)):
        return []
    places = np.concatenate(pixels)
    if np.any((places < 0) | (places >= _LARGEST_INDEX)):
        raise ValueError("a pixel lies off the image")
    places = np.unique(np.floor(places).astype(np.int64), axis=0)
    groups = touching_groups(places, np.arange(len(places)), np.zeros(len(places), int))
    order = np.argsort(groups, kind="stable")
    return np.split(places[order], np.flatnonzero(np.diff(groups[order])) + 1)


def _colour(text: str) -> str:
    channels = [int(number) for number in re.findall(r"\d+", text)]
    return f"#{bytes(channels).hex()}" if len(channels) == 3 and max(channels) < 256 else ""


def _read_xml(path: str) -> tuple[list[_Region], set[tuple[int, int]]]:
    with open(path, "rb") as file:
        text = decode(file.read())  # ENVI declares UTF-8 also where it writes a code page.
    if "<!ENTITY" in text:
        raise ValueError("it declares XML entities")  # Which could expand without bound.
    root = ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", text))  # nosec B314
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    regions = []
    sizes: set[tuple[int, int]] = set()
    for number, element in enumerate(root.iter("Region"), start=1):
        name = element.get("name", "").strip() or f"ROI #{number}"
        region = _Region(name, _colour(element.get("color", "")))
        for definition in element:
            if definition.tag == "GeometryDef":
                region.shapes += _shapes(definition)
            elif definition.tag == "PixelDef":
                region.pixels += _coordinates(definition)
                found = re.findall(r"dims=(\d+),\s*(\d+)", definition.findtext("SpatialRef", ""))
                sizes.update((int(rows), int(cols)) for cols, rows in found)
            elif definition.tag.endswith("Def"):
                raise InputError(
                    f"The region '{name}' of '{path}' is given by a {definition.tag}, which only "
                    "ENVI can resolve. Convert it to pixels in ENVI's ROI Tool, and save again."
                )
        regions.append(region)
    return regions, sizes


def _shapes(definition: ElementTree.Element) -> Iterator[tuple[str, list[Array], str]]:
    crs = _crs(definition.findtext("CoordSysStr", "").strip())
    for shape in definition.iter():
        kind, paths = shape.tag, []
        if kind in ("Polygon", "LineString", "Point", "MultiPoint"):
            paths = [points for points in _coordinates(shape) if len(points)]
        if kind == "Point" or (kind == "MultiPoint" and shape.find(".//Point") is None):
            yield from (("Point", [point[None]], crs) for points in paths for point in points)
        elif paths and kind != "MultiPoint":
            yield kind, paths, crs
    known = ("CoordSysStr", "Polygon", "LineString", "Point")
    if other := [shape.tag for shape in definition if not shape.tag.endswith(known)]:
        raise ValueError(f"it has a shape of the unknown kind '{other[0]}'")


def _crs(text: str) -> str:
    """Empty for an image without map information, whose shapes are in pixels."""
    if text.lower() in ("", "none"):
        return ""
    reference = osr.SpatialReference()
    with gdal_errors(f"Cannot read the ROIs' CRS '{text[:40]}'", "Export them as a shapefile."):
        if reference.ImportFromWkt(text):
            raise RuntimeError("it is not WKT")
        return str(reference.ExportToWkt())


def _coordinates(element: ElementTree.Element) -> list[Array]:
    lists = [np.array((e.text or "").split(), float) for e in element.iter("Coordinates")]
    if any(len(numbers) % 2 or not np.isfinite(numbers).all() for numbers in lists):
        raise ValueError("its coordinates are not pairs of numbers")
    return [numbers.reshape(-1, 2) for numbers in lists]


def _read_text(path: str) -> tuple[list[_Region], set[tuple[int, int]]]:
    """The regions are listed ahead of all pixels, or each ahead of its own, with their counts."""
    regions: list[_Region] = []
    counts: list[int] = []
    sizes: set[tuple[int, int]] = set()
    addresses = []
    layout = None
    encoding, _ = scan(path)
    with open(path, encoding=encoding, errors=error_handler(encoding)) as file:
        for number, line in enumerate(map(tidied, file), start=1):
            line = line.strip(' \t\n",')
            if not line.strip(";"):
                continue
            if not line[0].isdigit():
                if stated := _HEADER_LINE.search(line):
                    _note(stated[1].lower(), stated[2].rstrip(';"'), regions, counts, sizes)
                else:
                    layout = _layout(line) or layout
            elif regions:
                addresses.append(_address(path, line, number, layout))
    if sum(counts) != len(addresses):
        raise ValueError(
            f"its header promises {sum(counts):,} pixels, and it has {len(addresses):,}"
        )
    pixels = np.array(addresses, float).reshape(-1, 2)
    if any(np.any(pixels >= (cols, rows)) for rows, cols in sizes):
        raise InputError(
            f"Some pixels of '{path}' lie beyond its own 'File Dimension', as happens where the "
            "image's header has an 'x start' or 'y start'. Save the ROIs as XML instead."
        )
    for region, count, end in zip(regions, counts, accumulate(counts)):
        region.pixels.append(pixels[end - count : end])
    return regions, sizes


def _note(key: str, value: str, regions: list[_Region], counts: list[int], sizes: set) -> None:
    if key == "roi name":
        regions.append(_Region(value.strip() or f"ROI #{len(regions) + 1}"))
        counts.append(0)
    elif key.startswith("file"):
        sizes.update((int(r), int(c)) for c, r in re.findall(r"(\d+)\s*x\s*(\d+)", value))
    elif regions and key == "roi npts":
        counts[-1] = int(value)
    elif regions:
        regions[-1].colour = _colour(value)


def _layout(line: str) -> tuple[int, int, int] | None:
    """From a line of headings: the cells of X and Y, and the first pixel's number."""
    headings = _HEADING.findall(line.lower())
    for (x, y), first in _ADDRESSES.items():
        if x in headings and y in headings:
            return headings.index(x), headings.index(y), first
    return None


def _address(path: str, line: str, number: int, layout: tuple | None) -> tuple[float, float]:
    if layout is None:
        raise InputError(
            f"'{path}' does not say where its pixels lie. Export the ROIs again with the point "
            "locations X and Y, or save them as XML."
        )
    x, y, first = layout
    cells = [cell[0] for cell, _ in zip(_CELL.finditer(line), range(max(x, y) + 1))]
    try:
        return int(float(cells[x])) - first, int(float(cells[y])) - first
    except (IndexError, ValueError, OverflowError):
        raise ValueError(f"line {number} has no pixel's X and Y") from None
