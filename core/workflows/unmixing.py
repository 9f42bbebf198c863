"""Least-squares unmixing, file to file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ..arrays import Array
from ..io.cubes.cube import Scene
from ..io.gdal_access import FilePath
from ..io.libraries import Library
from ..io.outputs.layers import Layer, ValueLayer, provenance, share_layer
from ..methods.unmixing.fit import fit
from ..methods.unmixing.model import LeastSquaresModel
from ..methods.unmixing.settings import UnmixingSettings
from ..runtime.progress import Progress
from ..runtime.windows import Tile
from .endmembers import load_endmembers
from .mapping import DEFAULT_RUN, Run, SceneTotals, open_scene, stage, write_layers


@dataclass(frozen=True)
class Unmixing:
    """The `endmembers` on the bands used, and their mean `abundances` over so many `pixels`."""

    endmembers: Library
    abundances: Array
    pixels: int


def unmix(
    scene: Scene | FilePath,
    endmembers: Library | FilePath,
    abundance: FilePath,
    *,
    residual: FilePath | None = None,
    method: str = "fcls",
    library_scale: float | None = None,
    run: Run = DEFAULT_RUN,
) -> Unmixing:
    """Map the abundances of known endmembers, by least squares.

    Args:
        scene: The image: a path, or a `Scene` with its mask, bands and scale.
        endmembers: A library file or a `Library`. It is resampled and scaled to the image.
        abundance: A GeoTIFF with a band for each endmember.
        residual: A GeoTIFF with the root mean square of what the fit leaves, in reflectance.
        method: "fcls", "ncls" or "ncls_rescaled" for linear mixing; "nascimento", "gbm"
            (generalised bilinear) or "ppnmm" (polynomial post-nonlinear) for second-order
            scattering.
        library_scale: The library's value for reflectance 1. None detects it.
        run: Progress, tile size, workers and Dask scheduler.
    """
    settings = UnmixingSettings(method, bool(residual))
    library, cube = load_endmembers(endmembers, open_scene(scene, run), library_scale, run.progress)
    model = fit(library.spectra, settings, run.progress)
    layers: dict[str, Layer] = {
        "abundances": share_layer(abundance, library.names),
        "residual": ValueLayer(residual, ["Residual (RMS reflectance)"], "doubt"),
    }
    step = partial(_unmix_tile, model)
    totals = SceneTotals(["abundances"])
    metadata = provenance("unmix", model=method, endmembers=library.names, scale=cube.divisor)
    with stage(cube.files + library.files, [abundance, residual]) as staging:
        write_layers(cube, step, layers, metadata, staging, run, model.halo, totals.add)
    return Unmixing(library, totals.mean("abundances"), totals.pixels)


def _unmix_tile(model: LeastSquaresModel, tile: Tile, progress: Progress) -> dict[str, Array]:
    return {key: a for key, a in vars(model.predict(tile, progress)).items() if a is not None}
