"""Settles how a cube's stored values become reflectance, or what else they are."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...runtime.progress import Progress
from .bands import Bands
from .declared import Declared
from .quantity import Quantity, sunlit_shape
from .scale import USUAL_DIVISORS, brightness, guess_divisor, pending_divisor, thinned
from .scene import Scene

_FINE_SCALE = 1000  # From here on, an offset below one stored step can only be a reflectance.


@dataclass(frozen=True)
class Calibration:
    """Values are stored × `gain` + `offset`, which are (bands,).

    `divisor` is the stored value of 1, and `guessed` says that nothing stated it.
    """

    gain: Array
    offset: Array
    divisor: float
    guessed: bool = False

    def divided(self, divisor: float) -> Calibration:
        gain, offset = self.gain / divisor, self.offset / divisor
        return replace(self, gain=gain, offset=offset, divisor=self.divisor * divisor)

    def apply(self, stored: Array) -> Array:
        values = stored * self.gain
        values += self.offset
        return values


def require_sound_scale(scale: float | None, offset: float | None) -> None:
    if scale and not 1e-30 < scale < 1e30:
        raise InputError("The reflectance scale must be a positive number, such as 10000.")
    if offset and not abs(offset) < 1e30:
        raise InputError("The offset must be a number, such as -1000.")


def is_reflectance_offset(offset: float, divisor: float) -> bool:
    """Whether an offset is given after the scale, as Landsat's -0.2 is."""
    return 0 < abs(offset) < 1 and divisor >= _FINE_SCALE


def calibrate(
    scene: Scene, declared: Declared, keep: Array, stored: Array, name: str, progress: Progress
) -> Calibration:
    """For the bands `keep`, of which `stored` (pixels, bands) is a survey. Logs each guess."""
    gain, offset = declared.gain[keep], declared.offset[keep]
    if scene.scale:
        _log_replaced(gain, offset, scene, name, progress)
        gain, offset = np.ones(len(keep)), offset / gain
    elif _gains_contradict_values(gain, offset, brightness(stored), name, progress):
        gain = np.ones(len(keep))
    if scene.offset is not None:
        if offset.any():
            progress.info(f"'Offset' replaces the offset that '{name}' declares.")
        offset = scene.offset * gain
    found = Calibration(gain, offset, 1 / float(np.median(np.abs(gain))))
    if scene.scale:
        found = found.divided(scene.scale)
    else:
        level = brightness(found.apply(thinned(stored)))
        found = _scaled_to_reflectance(found, level, declared.scale_factor, name, progress)
    if scene.offset and is_reflectance_offset(scene.offset, found.divisor):
        progress.info(
            f"The offset {scene.offset:g} is taken as a reflectance, added after scaling."
        )
        found = replace(found, offset=np.full(len(keep), float(scene.offset)))
    if scene.offset and 0 < scene.offset <= np.percentile(stored, 1):
        progress.warn(
            f"The offset {scene.offset:g} is added to '{name}', whose values already lie above "
            f"it. To take it away, as Sentinel-2 needs, give {-scene.offset:g}."
        )
    return found


def judge_quantity(
    declared: Declared, bands: Bands, found: Calibration, values: Array, signed: bool
) -> tuple[Quantity, str]:
    """What calibrated `values` (pixels, bands) are, and why, where they are not reflectance."""
    stated = declared.quantity
    if signed:
        return Quantity.COMPONENTS, "much of it is negative"
    if stated is Quantity.COMPONENTS:
        return stated, "its bands are named so"
    scaled = (declared.scale_factor or 1) != 1 or (
        np.median(declared.gain) < 1 / _FINE_SCALE and not found.guessed
    )
    if stated is Quantity.REFLECTANCE or (scaled and stated is None):
        return Quantity.REFLECTANCE, ""
    sunlit, sign = sunlit_shape(bands, values)
    # Headers are copied from radiance to the reflectance made of it, so the shape may overrule.
    if stated is not None and (sunlit is not False or stated is Quantity.COUNTS):
        return stated, "its file says so"
    raw = declared.stored.kind in "iu" and bool(np.all(declared.gain == 1))
    if sunlit:
        return Quantity.COUNTS if raw else Quantity.RADIANCE, sign
    if not found.guessed or found.divisor == 1:
        return Quantity.REFLECTANCE, ""
    if raw and declared.stored.itemsize == 1:
        return Quantity.COUNTS, "it has 8 bits and no scale"
    confirmed = sunlit is False and found.divisor in USUAL_DIVISORS
    return Quantity.REFLECTANCE if confirmed else Quantity.UNKNOWN, ""


def _log_replaced(gain: Array, offset: Array, scene: Scene, name: str, progress: Progress) -> None:
    if np.ptp(gain):
        progress.warn(
            f"'Reflectance scale' replaces the gains that '{name}' declares, which differ by "
            f"band, from {gain.min():g} to {gain.max():g}. Leave it unset to apply them."
        )
    elif gain[0] != 1 and not np.isclose(1 / gain[0], scene.scale or 1):
        progress.info(f"'Reflectance scale' replaces the band scale of '{name}', {gain[0]:g}.")
    if offset.any() and scene.offset is None:
        progress.info(
            f"The offset that '{name}' declares, {np.median(offset / gain):g} in stored values, "
            "is applied before 'Reflectance scale'. Set 'Offset' to 0 if that is wrong."
        )


def _gains_contradict_values(
    gain: Array, offset: Array, stored_level: float, name: str, progress: Progress
) -> bool:
    """A band scale can outlive its use, as in a copy in reflectance, or be given as a divisor."""
    if offset.any() or np.ptp(gain):
        return False
    already_applied = gain[0] <= 1e-3 and pending_divisor(gain[0], stored_level) is None
    if contradicted := already_applied or (gain[0] >= 100 and stored_level > 2):
        progress.info(
            f"The band scale of '{name}', {gain[0]:g}, does not fit its values and is not applied. "
            "Set 'Reflectance scale' if that is wrong."
        )
    return bool(contradicted)


def _scaled_to_reflectance(
    found: Calibration, level: float, scale_factor: float | None, name: str, progress: Progress
) -> Calibration:
    """Divide only what is still too bright, so that a scale declared twice is applied once."""
    if scale_factor and (divisor := pending_divisor(scale_factor, level)):
        return found.divided(divisor)
    if (divisor := guess_divisor(level)) == 1:
        if scale_factor and found.divisor == 1:
            progress.info(
                f"'{name}' already holds reflectance, so its scale factor, {scale_factor:g}, "
                "is not applied. Set 'Reflectance scale' if that is wrong."
            )
        return replace(found, guessed=found.divisor == 1 and not scale_factor)
    found = replace(found.divided(divisor), guessed=True)
    progress.info(
        f"'{name}' does not state its reflectance scale; its values suggest that "
        f"{found.divisor:g} means reflectance 1. Set 'Reflectance scale' if that is wrong."
    )
    return found
