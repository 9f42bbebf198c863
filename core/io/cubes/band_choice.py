"""Which of a file's bands make up the spectrum, and which of its pixels are data."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from ...runtime.windows import Window
from .bands import describe_numbers, parse_selection
from .declared import Declared
from .extra_bands import named_as_flags, off_scale_bands
from .fill import is_signed, survey_without_fill
from .quantity import Quantity
from .reader import RasterReader
from .scene import Scene
from .survey import Surveyor, empty_bands, redundant_bands
from .validity import KEEP_FLAT, Transparency, Validity

_OPAQUE = (255, 32767, 65535)  # What GDAL writes in an alpha band of each type.


@dataclass(frozen=True)
class BandChoice:
    """`keep` indexes the spectrum among the file's bands, and `extra` the other bands of use.

    `spectra` and `extra_values` are surveys of their stored values, (pixels, bands). `signed`
    says that negative values are the image's nature.
    """

    keep: Array
    spectra: Array
    extra: Array
    extra_values: Array
    validity: Validity
    transparency: Transparency
    signed: bool


def choose_bands(
    reader: RasterReader, bounds: Window, declared: Declared, scene: Scene, progress: Progress
) -> BandChoice:
    """Logs each band that is left out."""
    numbers, flat = declared.bands.numbers, not scene.keep_flat
    rules = Validity(numbers, declared.nodata, scene.nodata_ranges, flat=flat)
    transparency = Transparency(true_alpha(reader, bounds, declared, progress), declared.masked)
    wanted = _wanted(declared, scene.bands, transparency.alpha, progress)
    extra = wanted & declared.extra
    if not (wanted & ~extra).any():
        extra[:] = False
    if not wanted.any():
        raise InputError(
            f"No band of '{reader.path}' is both selected and marked good. Widen the band "
            "selection, or correct the file's bad-band list."
        )

    def surveyor(indices: Array) -> Surveyor:
        return Surveyor(reader, bounds, rules.subset(indices), transparency)

    keep = np.flatnonzero(wanted & ~extra)
    keep, spectra, validity = _usable(surveyor(keep), keep, progress)
    signed = is_signed(_in_units(spectra, declared.gain[keep], declared.offset[keep]))
    if not signed and declared.quantity is not Quantity.COMPONENTS:
        # Where an offset is added, as to packed integers, negative stored values are ordinary.
        raised = np.any(declared.offset[keep] > 0) if scene.offset is None else scene.offset > 0
        validity = replace(validity, negative=flat and not raised)
        if (data := validity.valid(spectra)).any():
            spectra = spectra if data.all() else spectra[data]
    apart = off_scale_bands(
        declared.bands.subset(keep), _in_units(spectra, declared.gain[keep], np.zeros(1))
    )
    if apart.any() and not is_signed(spectra[:, ~apart]):
        extra[keep[apart]] = True
        keep, spectra, validity = _usable(surveyor(keep[~apart]), keep[~apart], progress)
        signed, validity = (
            False,
            replace(validity, negative=flat and not np.any(declared.offset > 0)),
        )
    indices, values = np.flatnonzero(extra), np.empty((0, 0))
    if len(indices):
        # A band of the spectrum shows where the data is, since a height may be zero there.
        with_guide = surveyor(np.append(indices, keep[len(keep) // 2]))
        values = with_guide.spectra(progress)[:, :-1]
        varies = np.fmax.reduce(values, initial=-np.inf) > np.fmin.reduce(values, initial=np.inf)
        usable = varies & (2 * np.isnan(values).sum(axis=0) <= len(values))
        _log_left_out(indices[~usable] + 1, "constant or nodata", progress)
        indices, values = indices[usable], values[:, usable]
    return BandChoice(keep, spectra, indices, values, validity, transparency, signed)


def _in_units(stored: Array, gain: Array, offset: Array) -> Array:
    """Most files declare neither, and every opening would pay for the copy."""
    return stored * gain + offset if np.any(gain != 1) or offset.any() else stored


def _log_left_out(numbers: Array, reason: str, progress: Progress) -> None:
    if len(numbers):
        progress.info(f"Bands left out as {reason}: {describe_numbers(numbers)}.")


def true_alpha(
    reader: RasterReader, bounds: Window, declared: Declared, progress: Progress
) -> int | None:
    """TIFF tags the last of four bands as alpha by default, so there the values must agree."""
    if declared.alpha is None or len(declared.bands) > 4:
        return declared.alpha
    pair = Validity(np.array([1, declared.alpha]), declared.nodata[[0, -1]])
    alpha = np.nan_to_num(Surveyor(reader, bounds, pair, Transparency()).spectra(progress)[:, 1])
    opaque = np.isin(alpha, _OPAQUE).sum()
    return declared.alpha if 2 * opaque >= (alpha > 0).sum() else None


def _wanted(declared: Declared, selection: str, alpha: int | None, progress: Progress) -> Array:
    bands = declared.bands
    wanted = parse_selection(selection, bands) if selection.strip() else bands.numbers > 0
    if alpha:
        wanted[alpha - 1] = False
        progress.info(f"Band {alpha} is an alpha band. Its transparent pixels are nodata.")
    unplaced = (bands.axis <= 0) & ~declared.extra
    flags = declared.extra & named_as_flags(declared.names)
    reasons = {"marked bad": ~declared.good, "having wavelength 0": unplaced, "flags": flags}
    for reason, left_out in reasons.items():
        _log_left_out(bands.numbers[wanted & left_out], reason, progress)
        wanted = wanted & ~left_out
    return wanted


def _usable(surveyor: Surveyor, keep: Array, progress: Progress) -> tuple[Array, Array, Validity]:
    """Those of the bands `keep` that hold something, a survey of them, and their rules."""
    spectra, validity = survey_without_fill(surveyor, progress)
    if not len(spectra):
        raise InputError(
            f"Every pixel of '{surveyor.reader.path}' is nodata, transparent, zero or the same in "
            f"all bands. Check its nodata value. {KEEP_FLAT if validity.flat else ''}".strip()
        )
    for find, reason in ((empty_bands, "nodata"), (redundant_bands, "constant or repeated")):
        unusable = find(spectra)
        _log_left_out(keep[unusable] + 1, reason, progress)
        keep, validity = keep[~unusable], validity.subset(~unusable)
        spectra = spectra[:, ~unusable] if unusable.any() else spectra
        incomplete = np.isnan(spectra).any(axis=1)
        spectra = spectra[~incomplete] if incomplete.any() else spectra
    return keep, spectra, validity
