"""`prepare_image`, file to file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError, OutputError
from ...io.cubes.bands import Bands, describe_numbers, parse_selection
from ...io.cubes.calibration import require_sound_scale
from ...io.cubes.cube import open_declared
from ...io.cubes.metadata import COMPLETE_KEY
from ...io.cubes.presets import PRESETS, recognise
from ...io.cubes.scene import Scene
from ...io.cubes.wavelength_lists import read_wavelengths, typed_wavelengths
from ...io.gdal_access import FilePath
from ...io.outputs.layers import provenance
from ...io.outputs.vrt import VrtBand, vrt_text
from ...limits import MAX_BANDS, require_at_most
from ...options import require_choice
from ...runtime.progress import SILENT, Progress
from ..mapping import DEFAULT_RUN, Run, stage
from . import describing
from .describing import Stacked
from .stacking import StackedBand, stack_images


@dataclass(frozen=True)
class PreparedImage:
    """The `shape` in rows and columns, all `bands`, and the numbers of the `bad` ones."""

    shape: tuple[int, int]
    bands: Bands
    bad: tuple[int, ...]


def prepare_image(
    image: Scene | FilePath | Sequence[Scene | FilePath],
    output: FilePath,
    *,
    sensor: str | None = None,
    wavelength_file: FilePath | None = None,
    wavelengths: Sequence[float] | str | None = None,
    reference: FilePath | None = None,
    scale: float | None = None,
    offset: float | None = None,
    nodata: float | None = None,
    bad_bands: str = "",
    run: Run = DEFAULT_RUN,
) -> PreparedImage:
    """Write a VRT that adds band metadata to an image, or stacks several. No pixel is copied.

    What is not given stays as the files declare it. Wavelengths come from at most one source;
    without any, Sentinel-2 and Landsat bands are recognised by their names or their files'.

    Args:
        image: The image, or several whose bands are stacked.
        output: The .vrt file.
        sensor: "sentinel2", "landsat8", "landsat7", "landsat5", "modis", "superdove",
            "worldview", "rapideye" or "hyperion".
        wavelength_file: An ENVI header, or text with a band's centre, and its width, on each line.
        wavelengths: The centres, or text such as "450, 550, 650" or, evenly spaced, "400-1000".
        reference: An image with the same bands, whose wavelengths and bad bands are taken.
        scale: What stored values are divided by, such as 10000.
        offset: What is added to them before that, such as -1000.
        nodata: The stored value of pixels without data.
        bad_bands: Bands to mark bad, such as "1-3, 1340-1450nm".
        run: Progress, tile size, workers and Dask scheduler.
    """
    progress = run.progress
    if Path(output).suffix.lower() != ".vrt":
        raise OutputError(f"The prepared image is a VRT, so end the name '{output}' in .vrt.")
    require_sound_scale(scale, offset)
    scenes = _scenes(image)
    stack = stack_images(scenes, progress)
    require_at_most(len(stack.bands), MAX_BANDS, "bands in the stack", "Stack fewer images.")
    first = os.path.basename(scenes[0].path)
    sources = (sensor, wavelength_file, wavelengths, reference)
    bands = _with_wavelengths(stack.bands, first, *sources, progress)
    bands, factor = describing.with_scale(bands, scale, offset)
    if (nodata := _nodata(scenes, nodata, progress)) is not None:
        bands = describing.with_nodata(bands, nodata)
    listed = _listed(bands)
    good = np.array([band.good for band in bands]) & ~parse_selection(bad_bands, listed)
    if not good.any():
        raise InputError("Every band would be marked bad. List fewer bad bands.")
    _log(bands, listed, listed.numbers[~good], progress)
    metadata = {**provenance("prepareimage", source=first), COMPLETE_KEY: "yes"}
    if factor:
        metadata["reflectance_scale_factor"] = repr(factor)
    if len(kinds := {declared.quantity for declared in stack.declared} - {None}) == 1:
        metadata["quantity"] = getattr(kinds.pop(), "value", "")
    written = [_described(band, bool(flag)) for band, flag in zip(bands, good)]
    text = vrt_text(stack.grid, written, stack.mask, metadata, Path(output).parent)
    inputs = [*stack.files, *filter(None, (wavelength_file, reference))]
    with stage(inputs, [], [output]) as staging:
        staging.path(output).write_text(text, "utf-8", "surrogateescape")
    return PreparedImage(stack.grid.bounds.shape, listed, tuple(listed.numbers[~good].tolist()))


def _scenes(image: Scene | FilePath | Sequence[Scene | FilePath]) -> list[Scene]:
    """Each once, since the first is easily ticked again among the further ones."""
    images = [image] if isinstance(image, (Scene, str, os.PathLike)) else image
    scenes: dict[str, Scene] = {}
    for entry in images:
        scene = Scene.of(entry)
        scenes.setdefault(os.path.abspath(scene.path), scene)
    if not scenes:
        raise InputError("No image is given. Choose at least one.")
    return list(scenes.values())


def _with_wavelengths(
    bands: Stacked,
    name: str,
    sensor: str | None,
    file: FilePath | None,
    typed: Sequence[float] | str | None,
    reference: FilePath | None,
    progress: Progress,
) -> Stacked:
    text = typed if isinstance(typed, str) else "" if typed is None else " ".join(map(str, typed))
    if sum(map(bool, (sensor, file, text.strip(), reference))) > 1:
        raise InputError("Give the wavelengths in one way: a sensor, a file, a list or an image.")
    count = len(describing.spectral_indices(bands))
    if sensor:
        require_choice(sensor, PRESETS, "sensor")
        return describing.with_preset(bands, PRESETS[sensor], progress)
    if file:
        origin = f"'{os.path.basename(file)}'"
        return describing.with_wavelengths(bands, *read_wavelengths(file, count), origin)
    if text.strip():
        return describing.with_wavelengths(bands, typed_wavelengths(text, count), None, "the list")
    if reference:
        _, _, other = open_declared(Scene(reference), SILENT)
        if other.bands.wavelengths is None:
            raise InputError(f"'{reference}' has no wavelengths either. Choose another image.")
        own = ~other.extra & (other.bands.numbers <= other.bands.total)
        origin = f"'{os.path.basename(reference)}'"
        return describing.with_wavelengths(bands, other.bands.subset(own), other.good[own], origin)
    if any(band.centre for band in bands):
        return [replace(band, extra=not band.centre) for band in bands]
    if preset := recognise([band.vrt.name for band in bands], name):
        progress.info(f"The bands' names are those of {preset.title}.")
        return describing.with_preset(bands, preset, progress)
    spectral = describing.spectral_indices(bands)
    return [replace(band, extra=index not in spectral) for index, band in enumerate(bands)]


def _nodata(scenes: Sequence[Scene], given: float | None, progress: Progress) -> float | None:
    """A VRT holds one value, which may be that set on the layers."""
    ranges = {entry for scene in scenes for entry in scene.nodata_ranges}
    single = {low for low, high, bands in ranges if low == high and not bands}
    nodata = min(single) if given is None and single else given
    if any((low, high) != (nodata, nodata) for low, high, _ in ranges):
        progress.warn("Not all nodata of the layer's properties fits in a VRT. Set it there again.")
    return nodata


def _listed(bands: Stacked) -> Bands:
    centres, widths = np.array([(band.centre, band.width) for band in bands], float).T
    complete = centres.any() and np.all(widths[centres > 0] > 0)
    listed = Bands.all(len(bands), centres if centres.any() else None, widths if complete else None)
    return replace(listed, names=tuple(band.vrt.name for band in bands))


def _log(bands: Stacked, listed: Bands, bad: np.ndarray, progress: Progress) -> None:
    if listed.wavelengths is None:
        progress.warn(
            "The prepared image has no wavelengths, so it can be matched to libraries and models "
            "only by band number. Give a sensor, a file, a list or an image to take them from."
        )
    else:
        spectral = listed.subset(listed.axis > 0)
        progress.info(f"{len(spectral)} of {len(listed)} bands have wavelengths, {spectral.span}.")
    if len(bad):
        progress.info(f"Bands marked bad: {describe_numbers(bad)}.")
    if scaled := [b.vrt for b in bands if not b.extra and (b.vrt.gain, b.vrt.offset) != (1, 0)]:
        band = scaled[0]
        progress.info(f"Values are stored × {band.gain:g} {band.offset:+g} in the first band.")


def _described(band: StackedBand, good: bool) -> VrtBand:
    """EnMAP-Box reads the default domain, and GDAL's own convention is the IMAGERY domain."""
    items, imagery, name = {"bbl": str(int(good))}, {}, band.vrt.name
    if band.centre:
        items |= {"wavelength": f"{band.centre:.8g}", "wavelength_units": "Nanometers"}
        imagery["CENTRAL_WAVELENGTH_UM"] = f"{band.centre / 1e3:.8g}"
        if not name or "meters" in name:  # A name that repeats a wavelength may now be wrong.
            name = f"{items['wavelength']} Nanometers"
    if band.centre and band.width:
        items["fwhm"], imagery["FWHM_UM"] = f"{band.width:.7g}", f"{band.width / 1e3:.7g}"
    return replace(band.vrt, name=name, items=items, imagery=imagery)
