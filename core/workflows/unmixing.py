"""Least-squares unmixing, file to file."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arrays import Array
from ..io.cube import Scene
from ..io.gdal_access import FilePath
from ..io.layers import Layer, ValueLayer, provenance, share_layer
from ..io.libraries import Library
from ..limits import require_at_most
from ..methods import bilinear_unmixing, linear_unmixing
from ..progress import Progress
from ..tiling import Tile
from .endmembers import load_endmembers
from .mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers
from .options import require_choice

METHODS = ("fcls", "ncls", "ncls_rescaled", "nascimento", "gbm", "ppnmm")

# Each one's solver, and whether its basis holds the endmembers' squares.
_BILINEAR = {
    "nascimento": (bilinear_unmixing.nascimento, False),
    "gbm": (bilinear_unmixing.generalised_bilinear, False),
    "ppnmm": (bilinear_unmixing.post_nonlinear, True),
}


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
    """Write one abundance band an endmember, and the root mean square residual.

    `method` is `fcls`, `ncls` or `ncls_rescaled` for linear mixing, and `nascimento`, `gbm`
    (generalised bilinear) or `ppnmm` (polynomial post-nonlinear) for second-order scattering.
    """
    require_choice(method, METHODS, "unmixing method")
    library, cube = load_endmembers(endmembers, open_scene(scene, run), library_scale, run.progress)
    _check_size(library, method, run.progress)
    layers: dict[str, Layer] = {
        "abundance": share_layer(abundance, library.names),
        "residual": ValueLayer(residual, ["Residual (RMS reflectance)"], "doubt"),
    }
    step = partial(_unmix_tile, library.spectra, method, bool(residual))
    metadata = provenance("unmix", model=method, endmembers=library.names, scale=cube.divisor)
    with stage(cube.files + library.files, [abundance, residual]) as staging:
        write_layers(cube, step, layers, metadata, staging, run)


def _check_size(library: Library, method: str, progress: Progress) -> None:
    count, bands = library.spectra.shape
    if method in _BILINEAR:
        what, remedy = "endmembers for a nonlinear model", "Use fewer, or a linear method."
        require_at_most(count, bilinear_unmixing.MAX_ENDMEMBERS, what, remedy)
    pairs = count * (count - 1) // 2
    further = {"fcls": -1, "nascimento": pairs - 1, "gbm": pairs - 1}.get(method, 0)
    if count + further > bands:
        progress.warn(
            f"The model has {count + further} unknowns in each pixel, but there are only {bands} "
            "bands, so other abundances may fit as well. Use fewer endmembers."
        )


def _unmix_tile(
    endmembers: Array, method: str, with_residual: bool, tile: Tile, progress: Progress
) -> dict[str, Array]:
    if method in _BILINEAR:
        solve, squares = _BILINEAR[method]
        basis = bilinear_unmixing.product_basis(endmembers, squares)
        coefficients = np.zeros((tile.valid.size, len(basis)))
        coefficients[tile.valid.ravel()] = solve(tile.valid_spectra, endmembers, progress)
    else:
        linear = linear_unmixing.fcls if method == "fcls" else linear_unmixing.ncls
        basis, coefficients = endmembers, linear(tile.spectra, endmembers)
    abundances = coefficients[:, : len(endmembers)]
    if method == "ncls_rescaled":
        abundances = linear_unmixing.rescaled(abundances)
    arrays = {"abundance": abundances.astype(np.float32).reshape(*tile.window.shape, -1)}
    if with_residual:
        residual = linear_unmixing.residual_rms(tile.spectra, coefficients, basis)
        arrays["residual"] = residual.reshape(tile.window.shape)
    return arrays
