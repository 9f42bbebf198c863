"""A simulated scene with training areas, endmembers and truth, to try every method on."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import ogr, osr

from ...arrays import Array
from ...io.areas.features import Area, Areas
from ...io.areas.legend import Legend
from ...io.cubes.bands import Bands
from ...io.cubes.grid import Grid
from ...io.gdal_access import FilePath
from ...io.libraries import Library, write_library
from ...io.libraries.writing import require_library_name
from ...io.outputs.layers import ClassLayer, Layer, LayerWriter, ValueLayer, provenance, share_layer
from ...options import require_seed
from ...runtime.pool import interruptible
from ..mapping import DEFAULT_RUN, Run, stage
from . import simulation

_SHAPE = (150, 200)  # Small enough for every method to take it whole.
_WAVELENGTHS = np.arange(400.0, 2451.0, 15.0)
_TINY_SHAPE, _TINY_BAND_STEP = (48, 64), 6  # Small, yet every class is in it.
_WATER_VAPOUR_NM = ((1350, 1440), (1800, 1950))  # Marked bad, as in real products.
_TRUE_COLOUR_NM = (640, 550, 460)  # Red, green and blue.
_TABLE_ROWS = 2000  # Trains a regression in seconds.
_LEGEND = Legend(
    (1, 2, 3, 4, 5), simulation.CLASSES, ("#3b75c4", "#1f6b3f", "#a6ce4e", "#d9a95b", "#c8443c")
)


@dataclass(frozen=True)
class SampleScene:
    """Training polygons with the fields `class_id` and `class_name`, and the classes' legend."""

    training: Areas
    legend: Legend


def create_sample_scene(
    output: FilePath,
    *,
    endmembers: FilePath | None = None,
    table: FilePath | None = None,
    true_classes: FilePath | None = None,
    true_abundance: FilePath | None = None,
    true_nonlinearity: FilePath | None = None,
    seed: int = 0,
    run: Run = DEFAULT_RUN,
) -> SampleScene:
    """Simulate a small scene with its truth, and return training areas for it.

    Args:
        output: The image, a GeoTIFF.
        endmembers: A library with its materials, .csv or .sli.
        table: A CSV look-up table, to train a regression.
        true_classes: A GeoTIFF with the classes.
        true_abundance: A GeoTIFF with the abundances.
        true_nonlinearity: A GeoTIFF with the nonlinear energy.
        seed: The same seed gives the same result.
        run: Progress, tile size, workers and Dask scheduler.
    """
    require_seed(seed)
    if endmembers:
        require_library_name(endmembers)
    grid = _grid(_SHAPE)
    spectra = simulation.analytic_spectra(_WAVELENGTHS)
    names = tuple(f"{name} (analytic)" for name in simulation.MATERIALS)
    rasters = [output, true_classes, true_abundance, true_nonlinearity]
    with stage([], rasters, [endmembers, table]) as staging:
        land = interruptible(
            lambda _: simulation.simulate_landscape(_SHAPE, spectra, seed),
            run.progress.part(0, 0.4),
        )
        layers: list[tuple[Layer, Array]] = [
            (_cube_layer(output), land.reflectance),
            (ClassLayer(true_classes, _LEGEND), land.classes),
            (share_layer(true_abundance, names), land.abundances),
            (ValueLayer(true_nonlinearity, ["Nonlinear energy"], "energy"), land.nonlinear_energy),
        ]
        metadata = provenance("samplescene", spectra="analytic, not measured", seed=seed)
        for layer, values in layers:
            if layer.path:
                with LayerWriter(layer, staging.path(layer.path), grid, metadata) as writer:
                    writer.write(grid.bounds, values, np.ones(_SHAPE, bool))
            run.progress.update(0.8)
        if endmembers:
            bands = Bands.all(len(_WAVELENGTHS), _WAVELENGTHS)
            write_library(staging.path(endmembers), Library(names, spectra, bands, 1.0))
        if table:
            _write_table(staging.path(table), spectra, seed)
    return SampleScene(_training_areas(land.classes, grid), _LEGEND)


def create_tiny_scene(image: Path, library: Path, abundance: Path) -> Areas:
    """The same landscape in few pixels and bands, on which any method ends in a moment."""
    grid, wavelengths = _grid(_TINY_SHAPE), _WAVELENGTHS[::_TINY_BAND_STEP]
    spectra = simulation.analytic_spectra(wavelengths)
    land = simulation.simulate_landscape(_TINY_SHAPE, spectra, 0)
    for file, values in ((image, land.reflectance), (abundance, land.abundances[..., :2])):
        names = [f"Band {number + 1}" for number in range(values.shape[2])]
        with LayerWriter(ValueLayer(file, names), file, grid, {}) as writer:
            writer.write(grid.bounds, values, np.ones(_TINY_SHAPE, bool))
    write_library(library, Library(simulation.MATERIALS, spectra, Bands.all(len(wavelengths)), 1.0))
    return _training_areas(land.classes, grid)


def _grid(shape: tuple[int, int]) -> Grid:
    """10 m pixels in the open Atlantic, where nobody takes them for a real place."""
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32625)
    return Grid(*shape, (500_000.0, 10.0, 0.0, 3_500_000.0, 0.0, -10.0), crs.ExportToWkt())


def _good_bands() -> Array:
    return ~np.any(
        [(low < _WAVELENGTHS) & (high > _WAVELENGTHS) for low, high in _WATER_VAPOUR_NM], 0
    )


def _cube_layer(path: FilePath) -> ValueLayer:
    red, green, blue = (int(np.abs(_WAVELENGTHS - nm).argmin()) for nm in _TRUE_COLOUR_NM)
    metadata = [
        {
            "wavelength": f"{nm:g}",
            "wavelength_units": "Nanometers",
            "fwhm": "15",
            "bbl": f"{good:d}",
        }
        for nm, good in zip(_WAVELENGTHS.tolist(), _good_bands().tolist())
    ]
    names = [f"{nm:g} nm" for nm in _WAVELENGTHS]
    return ValueLayer(
        path, names, limits=(0.0, 0.3), composite=(red, green, blue), band_metadata=metadata
    )


def _write_table(file: Path, endmembers: Array, seed: int) -> None:
    good = _good_bands()
    abundances, spectra = simulation.simulate_table(_TABLE_ROWS, endmembers[:, good], seed)
    header = ["vegetation_cover", "soil_cover", *(f"{nm:g}" for nm in _WAVELENGTHS[good])]
    rows = np.column_stack([abundances[:, :2], spectra])
    np.savetxt(file, rows, "%.4f", ",", header=",".join(header), comments="")


def _training_areas(classes: Array, grid: Grid) -> Areas:
    features = []
    for number, (index, row, col, radius) in enumerate(simulation.training_squares(classes, 3), 1):
        rows = row + 0.5 + (radius + 0.5) * np.array([-1, -1, 1, 1, -1])
        cols = col + 0.5 + (radius + 0.5) * np.array([-1, 1, 1, -1, -1])
        ring = ", ".join(f"{x} {y}" for x, y in zip(*grid.to_map(rows, cols)))
        wkb = bytes(ogr.CreateGeometryFromWkt(f"POLYGON(({ring}))").ExportToWkb())
        attributes = {"class_id": _LEGEND.values[index], "class_name": _LEGEND.names[index]}
        features.append(Area(number, wkb, attributes))
    shown = {str(entry["value"]): (entry["name"], entry["colour"]) for entry in _LEGEND.to_json()}
    return Areas(tuple(features), grid.crs, "Sample training areas", {"class_id": shown})
