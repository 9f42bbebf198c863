"""Least-squares unmixing, file to file."""

from __future__ import annotations

from functools import partial

from ..arrays import Array
from ..errors import InputError
from ..io.cube import Scene
from ..io.gdal_access import FilePath
from ..io.layers import Layer, ValueLayer, provenance, share_layer
from ..io.libraries import Library
from ..methods import linear_unmixing
from ..progress import Progress
from ..tiling import Tile
from .endmembers import load_endmembers
from .mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers

METHODS = ("fcls", "ncls", "ncls_rescaled")


def unmix(
    scene: Scene | FilePath,
    endmembers: Library | FilePath,
    abundance: FilePath,
    *,
    residual: FilePath | None = None,
    method: str = "fcls",
    library_scale: float | None = None,
    run: Run = DEFAULT_RUN,
) -> None:
    """Write one abundance band an endmember, and the root mean square residual."""
    if method not in METHODS:
        raise InputError(f"Unknown unmixing method '{method}'. Choose from {', '.join(METHODS)}.")
    library, cube = load_endmembers(endmembers, open_scene(scene, run), library_scale, run.progress)
    layers: dict[str, Layer] = {
        "abundance": share_layer(abundance, library.names),
        "residual": ValueLayer(residual, ["Residual (RMS reflectance)"], "doubt"),
    }
    step = partial(_unmix_tile, library.spectra, method, bool(residual))
    metadata = provenance("unmix", model=method, endmembers=library.names, scale=cube.divisor)
    with stage(cube.files + library.files, [abundance, residual]) as staging:
        write_layers(cube, step, layers, metadata, staging, run)


def _unmix_tile(
    endmembers: Array, method: str, with_residual: bool, tile: Tile, _: Progress
) -> dict[str, Array]:
    solve = linear_unmixing.fcls if method == "fcls" else linear_unmixing.ncls
    abundances = solve(tile.spectra, endmembers)
    shown = linear_unmixing.rescaled(abundances) if method == "ncls_rescaled" else abundances
    arrays = {"abundance": shown.reshape(*tile.window.shape, -1)}
    if with_residual:
        residual = linear_unmixing.residual_rms(tile.spectra, abundances, endmembers)
        arrays["residual"] = residual.reshape(tile.window.shape)
    return arrays
