"""QGIS styles, written as a .qml beside each raster so that it opens styled wherever it goes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement  # nosec B405: only writes

import numpy as np

from ..areas.legend import Legend
from .xml_text import xml_text

RAMPS = {
    "amount": ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"),
    "doubt": ("#fffbe6", "#fdd380", "#f68b3c", "#cc3b2f", "#67001f"),
    "energy": ("#000004", "#51127c", "#b73779", "#fc8961", "#fcfdbf"),
}


def style_path(raster: Path) -> Path:
    return raster.with_suffix(".qml")


def write_class_style(raster: Path, legend: Legend) -> None:
    root, renderer = _renderer(type="paletted", band="1")
    palette = SubElement(renderer, "colorPalette")
    for value, name, colour in zip(legend.values, legend.names, legend.colours):
        SubElement(palette, "paletteEntry", value=str(value), label=name, color=colour, alpha="255")
    _save(root, raster)


def write_ramp_style(raster: Path, ramp: str, low: float, high: float) -> None:
    """Show the first band on one of `RAMPS`."""
    low, high = rounded(low, high)
    limits = {"classificationMin": repr(low), "classificationMax": repr(high)}
    root, renderer = _renderer(type="singlebandpseudocolor", band="1", **limits)
    shader = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="INTERPOLATED",
        minimumValue=repr(low),
        maximumValue=repr(high),
    )
    for value, colour in zip(np.linspace(low, high, len(RAMPS[ramp])).tolist(), RAMPS[ramp]):
        SubElement(
            shader, "item", value=repr(value), label=f"{value:.3g}", color=colour, alpha="255"
        )
    _save(root, raster)


def write_composite_style(raster: Path, channels: Sequence[tuple[int, float, float]]) -> None:
    """Show three bands as red, green and blue; each channel is (band number, low, high)."""
    names = ("red", "green", "blue")
    bands = {f"{name}Band": str(channel[0]) for name, channel in zip(names, channels)}
    root, renderer = _renderer(type="multibandcolor", **bands)
    for name, (_, low, high) in zip(names, channels):
        stretch = SubElement(renderer, f"{name}ContrastEnhancement")
        SubElement(stretch, "minValue").text = repr(low)
        SubElement(stretch, "maxValue").text = repr(high)
        SubElement(stretch, "algorithm").text = "StretchToMinimumMaximum"
    _save(root, raster)


def rounded(low: float, high: float) -> tuple[float, float]:
    """To three digits of their distance, since the legend shows them with six decimals."""
    if not 0 < high - low < math.inf:
        return low, high
    decimals = 2 - math.floor(math.log10(high - low))
    return round(low, decimals), round(high, decimals)


def _renderer(**attributes: str) -> tuple[Element, Element]:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology")
    pipe = SubElement(root, "pipe")
    return root, SubElement(pipe, "rasterrenderer", attributes, opacity="1", alphaBand="-1")


def _save(root: Element, raster: Path) -> None:
    for element in root.iter():
        element.attrib = {key: xml_text(value) for key, value in element.attrib.items()}
        element.text = element.text and xml_text(element.text)
    ElementTree(root).write(style_path(raster), encoding="utf-8")
