"""What the benchmarks share: the data folder, USGS spectra, and Markdown tables."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from hyperbayes.core.arrays import Array

ROOT = Path(__file__).resolve().parents[1]
LABELLED_SCENES = ("indian_pines", "pavia_crop", "enmap_potsdam")
MULTISPECTRAL_SCENES = (
    "raleigh_landsat",
    "amazon_sentinel",
    "slovenia_sentinel",
    "costarica_landsat",
)


def data_folder() -> Path:
    """The real scenes: `HYPERBAYES_DATA`, or ../shared/data beside the checkout."""
    folder = Path(os.environ.get("HYPERBAYES_DATA") or ROOT.parent / "shared" / "data")
    if not folder.is_dir():
        raise SystemExit(f"The data folder {folder} is missing. Set HYPERBAYES_DATA.")
    os.environ["GDAL_PAM_ENABLED"] = "NO"  # Else QGIS leaves statistics beside the data.
    return folder


def usgs_spectra(wavelengths: Array) -> dict[str, Array]:
    """The twelve splib07a spectra by name, interpolated at `wavelengths` in nm."""
    folder = data_folder() / "libraries" / "usgs"
    axis = 1000 * np.loadtxt(next(folder.glob("*Wavelengths*")), skiprows=1)
    spectra = {}
    for file in sorted((folder / "spectra").glob("*.txt")):
        values = np.loadtxt(file, skiprows=1)
        kept = values > -1
        spectra[file.name.split("_")[1]] = np.interp(wavelengths, axis[kept], values[kept])
    return spectra


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n{title}\n")
    for cells in chain([header, ["---"] * len(header)], rows):
        texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
        print("| " + " | ".join(texts) + " |", flush=True)


def rounded_down(value: float) -> str:
    """To one decimal, so that no accuracy is flattered."""
    return f"{np.floor(10 * value + 1e-9) / 10:.1f}"
