"""Least-squares unmixing, file to file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, Union

import numpy as np

from ..arrays import Array, one_hot
from ..errors import InputError
from ..io.cubes.cube import Scene
from ..io.gdal_access import FilePath
from ..io.libraries import Library
from ..io.libraries.colours import library_colours
from ..io.libraries.combining import field_values
from ..io.outputs.layers import Layer, ValueLayer, provenance, share_layer
from ..io.tables.numbers import NumberStyle
from ..methods.unmixing.fit import fit
from ..methods.unmixing.hapke import Geometry
from ..methods.unmixing.model import LeastSquaresModel
from ..methods.unmixing.settings import LINEAR, UnmixingSettings
from ..runtime.products import matmul
from ..runtime.progress import Progress
from ..runtime.windows import Tile
from .endmembers import library_classes, load_endmembers
from .mapping import DEFAULT_RUN, Run, open_scene, stage, write_layers
from .totals import SceneTotals

PerEndmember = Union[Sequence[float], str]
_HAPKE_SETTINGS = ("geometry", "library_geometry", "mass_factors")


@dataclass(frozen=True)
class Unmixing:
    """The `endmembers` on the bands used, and the mean `abundances` over so many `pixels`.

    The abundances are those of `names`: the endmembers, or their classes.
    """

    endmembers: Library
    abundances: Array
    pixels: int
    names: tuple[str, ...] = ()


def unmix(
    scene: Scene | FilePath,
    endmembers: Library | FilePath,
    abundance: FilePath,
    *,
    residual: FilePath | None = None,
    method: str = "fcls",
    library_scale: float | None = None,
    library_field: str = "",
    incidence: float = Geometry.incidence,
    emergence: float = Geometry.emergence,
    library_incidence: float | None = None,
    library_emergence: float | None = None,
    density: PerEndmember = "",
    grain_size: PerEndmember = "",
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
            scattering; "hapke" for intimate mixtures of grains.
        library_scale: The library's value for reflectance 1. None detects it.
        library_field: Sums the abundances by this field of the library, to a band a class, sorted.
        incidence: For Hapke's model, the degrees from the vertical to the sun.
        emergence: For Hapke's model, the degrees from the vertical to the sensor.
        library_incidence: The incidence at which the library was measured. None is the image's.
        library_emergence: The emergence at which the library was measured. None is the image's.
        density: Makes Hapke's abundances mass fractions: a number for each endmember, in any one
            unit, or the library's field that holds them.
        grain_size: The same for the grains' diameters. Either may be given alone.
        run: Progress, tile size, workers and Dask scheduler.
    """
    geometry = Geometry(incidence, emergence)
    library_geometry = Geometry(
        incidence if library_incidence is None else library_incidence,
        emergence if library_emergence is None else library_emergence,
    )
    settings = UnmixingSettings(method, bool(residual), geometry, library_geometry)
    library, cube = load_endmembers(endmembers, open_scene(scene, run), library_scale, run.progress)
    if method not in LINEAR:
        cube.warn_unless_reflectance("A nonlinear mixing model needs", run.progress)
    factors = _mass_factors(library, {"density": density, "grain size": grain_size})
    names, kept, membership = library.names, np.arange(len(library)), None
    if library_field:
        legend, classes = library_classes(library, library_field, run.progress)
        names, kept = legend.names, np.flatnonzero(classes >= 0)
        library, membership = library.subset(kept), one_hot(classes[kept], len(legend))
    if factors is not None:
        settings = replace(settings, mass_factors=tuple(factors[kept].tolist()))
    model = fit(library.spectra, settings, run.progress)
    for index in np.flatnonzero(model.shade):
        gets = "what the other abundances leave of one" if method == "ncls" else "no share"
        run.progress.info(
            f"'{library.names[index]}' is nearly black and is taken for shade: it gets {gets}."
        )
    layers: dict[str, Layer] = {
        "abundances": share_layer(
            abundance, names, () if library_field else library_colours(library)
        ),
        "residual": ValueLayer(residual, ["Residual (RMS reflectance)"], "doubt"),
    }
    step = partial(_unmix_tile, model, membership)
    totals = SceneTotals(["abundances"])
    recorded: dict[str, Any] = {"field": library_field} if library_field else {}
    if method == "hapke":
        recorded.update({key: v for key, v in asdict(settings).items() if key in _HAPKE_SETTINGS})
    metadata = provenance(
        "unmix", model=method, endmembers=library.names, scale=cube.divisor, **recorded
    )
    with stage(cube.files + library.files, [abundance, residual]) as staging:
        write_layers(cube, step, layers, metadata, staging, run, model.halo, totals, compact=True)
    return Unmixing(library, totals.mean("abundances"), totals.pixels, names)


def _mass_factors(library: Library, properties: dict[str, PerEndmember]) -> Array | None:
    """Each endmember's product of the `properties` that are given, or None if none is."""
    given = [_numbers(library, what, v) for what, v in properties.items() if len(v)]
    return np.prod(given, axis=0) if given else None


def _numbers(library: Library, what: str, given: PerEndmember) -> Array:
    cells: Sequence[Any] = given
    if isinstance(given, str):
        listed = re.fullmatch(r"[-+.,;\s0-9eE]*[0-9][.,;\s]*", given)
        cells = re.findall(r"[^,;\s]+", given) if listed else field_values(library, given.strip())
    if len(cells) != len(library):
        raise InputError(
            f"{library.label} has {len(library)} spectra, but the {what} has {len(cells)} values. "
            "Give one for each, in the library's order and with decimal points."
        )
    numbers = np.array([NumberStyle().parse(str(cell)) for cell in cells])
    for name, cell, number in zip(library.names, cells, numbers):
        if not 0 < number < np.inf:
            raise InputError(f"The {what} of '{name}' is '{cell}'. Give a positive number.")
    return numbers


def _unmix_tile(
    model: LeastSquaresModel, membership: Array | None, tile: Tile, progress: Progress
) -> dict[str, Array]:
    """`membership` (endmembers, classes) sums the abundances by class."""
    arrays = {key: a for key, a in vars(model.predict(tile, progress)).items() if a is not None}
    if membership is not None:
        arrays["abundances"] = matmul(arrays["abundances"], membership)
    return arrays
