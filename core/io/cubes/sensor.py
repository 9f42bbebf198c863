"""What a model remembers of its training spectra, and how another cube is brought to them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...limits import MAX_BANDS
from ...runtime.progress import Progress
from .bands import Bands, match_bands
from .cube import Cube
from .scale import PLAUSIBLE_RATIO, USUAL_DIVISORS, likeliest_divisor, ratio_apart

_MAX_SHARE_FILLED = 0.1  # Of a model's bands, that may be bridged from their neighbours.
_MAX_COARSENESS = 4  # How many times wider than the model's an image's bands may lie.


@dataclass(frozen=True)
class Sensor:
    """The bands used, the stored value of reflectance 1, and a typical bright reflectance."""

    bands: Bands
    divisor: float
    brightness: float

    @classmethod
    def of(cls, cube: Cube) -> Sensor:
        return cls(cube.bands, cube.divisor, cube.brightness)

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Sensor:
        numbers = np.array(entry["band_numbers"], int).reshape(-1)
        wavelengths, widths = (
            None if entry[key] is None else np.array(entry[key], float).reshape(len(numbers))
            for key in ("wavelengths_nm", "widths_nm")
        )
        bands = Bands(numbers, int(entry["band_count"]), wavelengths, widths)
        sensor = cls(bands, float(entry["scale"]), float(entry["brightness"]))
        sizes = np.concatenate([numbers, bands.axis, [sensor.divisor]])
        others = np.append([] if widths is None else widths, sensor.brightness)
        if not 0 < len(numbers) <= MAX_BANDS or not np.all((sizes > 0) & (sizes < np.inf)):
            raise ValueError("its bands or its scale are impossible")
        if not np.all((others >= 0) & (others < np.inf)):
            raise ValueError("its band widths or its brightness are impossible")
        return sensor

    def to_json(self) -> dict[str, Any]:
        bands = self.bands
        return {
            "band_numbers": bands.numbers.tolist(),
            "band_count": bands.total,
            "wavelengths_nm": None if bands.wavelengths is None else bands.wavelengths.tolist(),
            "widths_nm": None if bands.widths is None else bands.widths.tolist(),
            "scale": self.divisor,
            "brightness": self.brightness,
        }


def as_seen_by(cube: Cube, sensor: Sensor, progress: Progress) -> Cube:
    """`cube` on a model's bands and scale, matched by wavelength where both have them."""
    cube = _on_scale(cube, sensor, progress)
    weights, covered = match_bands(cube.bands, sensor.bands, (f"'{cube.name}'", "the model"))
    if cube.bands.wavelengths is None or sensor.bands.wavelengths is None:
        progress.info(f"For lack of wavelengths, '{cube.name}' is matched to the model in order.")
    if missing := int((~covered).sum()):
        problem = f"'{cube.name}' lacks {missing} of the model's {len(covered)} bands"
        if missing > _MAX_SHARE_FILLED * len(covered):
            raise InputError(f"{problem}. Train the model again on the bands that both have.")
        progress.warn(f"{problem}; they are filled in from their neighbours.")
    if (used := weights.any(axis=0)).sum() * _MAX_COARSENESS < len(covered):
        raise InputError(
            f"'{cube.name}' has {used.sum()} bands where the model has {len(covered)}, too few to "
            "stand in for them. Train a model on this sensor."
        )
    if np.any(weights[covered].max(axis=1) < 1):
        progress.warn(f"'{cube.name}' has other bands than the model and is resampled to them.")
    if np.all(weights.max(axis=1) == 1):
        return replace(cube.subset(weights.argmax(axis=1)), bands=sensor.bands)
    return replace(cube.subset(used), bands=sensor.bands, resampling=weights[:, used])


def _on_scale(cube: Cube, sensor: Sensor, progress: Progress) -> Cube:
    """Revise a guessed scale when that of training fits better, or another usual one far better."""
    if cube.scale_guessed:
        far = ratio_apart(cube.brightness, sensor.brightness) > PLAUSIBLE_RATIO
        choices = (cube.divisor, sensor.divisor, *(USUAL_DIVISORS if far else ()))
        divisor = likeliest_divisor(cube.brightness * cube.divisor, sensor.brightness, choices)
        if divisor != cube.divisor:
            progress.info(
                f"To match the model, {divisor:g} is taken to mean reflectance 1. Set "
                "'Reflectance scale' if that is wrong."
            )
            cube = cube.divided(divisor / cube.divisor)
    if (ratio := ratio_apart(cube.brightness, sensor.brightness)) > PLAUSIBLE_RATIO:
        progress.warn(
            f"'{cube.name}' and the model's training data differ {ratio:.0f}-fold in brightness. "
            "If their units differ, set 'Reflectance scale'."
        )
    return cube
