"""What a model remembers of its training spectra, and how another cube is brought to them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...limits import MAX_BANDS
from ...runtime.progress import Progress
from .bands import Bands, match_bands, namesakes
from .cube import Cube
from .extra_bands import ExtraBands
from .extra_layers import ExtraLayers
from .quantity import Quantity
from .scale import PLAUSIBLE_RATIO, USUAL_DIVISORS, brightness, likeliest_divisor, ratio_apart

_MAX_SHARE_FILLED = 0.1  # Of a model's bands, that may be bridged from their neighbours.
_MAX_COARSENESS = 4  # How many times wider than the model's an image's bands may lie.


@dataclass(frozen=True)
class Sensor:
    """The bands used, the stored value of reflectance 1, and a typical bright reflectance.

    `quantity` is None where the source does not tell. `extras`, and then `layers`, follow the
    spectrum as features.
    """

    bands: Bands
    divisor: float
    brightness: float
    quantity: Quantity | None = None
    extras: ExtraBands | None = None
    layers: ExtraLayers | None = None

    @classmethod
    def of(cls, cube: Cube) -> Sensor:
        extras = cube.extras if cube.reads_extras else None
        layers = cube.layers.known if cube.layers else None
        return cls(cube.bands, cube.divisor, cube.brightness, cube.quantity, extras, layers)

    @property
    def extra_columns(self) -> int:
        """How many of a pixel's values follow those of the spectrum."""
        return len(self.extras or ()) + len(self.layers or ())

    @property
    def columns(self) -> int:
        """How many values a pixel has."""
        return len(self.bands) + self.extra_columns

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> Sensor:
        numbers = np.array(entry["band_numbers"], int).reshape(-1)
        wavelengths, widths = (
            None if entry[key] is None else np.array(entry[key], float).reshape(len(numbers))
            for key in ("wavelengths_nm", "widths_nm")
        )
        names = tuple(map(str, entry.get("band_names") or ())) or None
        if names and len(names) != len(numbers):
            raise ValueError("its band names do not fit its bands")
        layers = entry.get("extra_layers")
        sensor = cls(
            bands := Bands(numbers, int(entry["band_count"]), wavelengths, widths, names),
            float(entry["scale"]),
            float(entry["brightness"]),
            Quantity(entry["quantity"]) if entry.get("quantity") else None,
            ExtraBands.from_json(entry["extra_bands"]) if entry.get("extra_bands") else None,
            ExtraLayers.from_json(layers, len(numbers)) if layers else None,
        )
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
            "band_names": bands.names and list(bands.names),
            "quantity": self.quantity and self.quantity.value,
            "extra_bands": self.extras and vars(self.extras),
            "extra_layers": self.layers and self.layers.to_json(),
        }


def as_seen_by(cube: Cube, sensor: Sensor, progress: Progress) -> Cube:
    """`cube` on a model's bands and scale, matched by wavelength, or else by name or order."""
    _compare_quantities(cube, sensor, progress)
    cube = _on_scale(_with_extras_of(cube, sensor), sensor, progress)
    weights, covered = match_bands(cube.bands, sensor.bands, (f"'{cube.name}'", "the model"))
    if cube.bands.wavelengths is None or sensor.bands.wavelengths is None:
        how = "in order" if namesakes(cube.bands, sensor.bands) is None else "by band name"
        progress.info(f"For lack of wavelengths, '{cube.name}' is matched to the model {how}.")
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


def _compare_quantities(cube: Cube, sensor: Sensor, progress: Progress) -> None:
    kinds = {cube.quantity, sensor.quantity}
    if sensor.quantity is None:
        cube.warn_unless_reflectance("Unless trained on such values, the model needs", progress)
    elif len(kinds - {Quantity.UNKNOWN}) > 1 and kinds != {Quantity.RADIANCE, Quantity.COUNTS}:
        progress.warn(
            f"'{cube.name}' seems to hold {cube.quantity.phrase}, and the model was trained on "
            f"{sensor.quantity.phrase}. Train it on the same kind of values."
        )


def _with_extras_of(cube: Cube, sensor: Sensor) -> Cube:
    """`cube` with those bands outside its spectrum that the model reads."""
    if sensor.extras:
        numbers = sensor.extras.numbers_in(cube.declared, cube.extras, cube.name)
        cube = cube.subset(~np.isin(cube.numbers, numbers))
        return replace(cube, extras=replace(sensor.extras, numbers=numbers), reads_extras=True)
    cube = replace(cube, reads_extras=False)
    by_number = sensor.bands.wavelengths is None and sensor.bands.total == cube.bands.total
    return _as_first_read(cube, sensor) if by_number and not sensor.bands.names else cube


def _as_first_read(cube: Cube, sensor: Sensor) -> Cube:
    """A model of version 1.0 took nothing from band names, and every band for the spectrum."""
    declared = cube.declared
    if declared.scaled_by_name and sensor.divisor > 1:
        ones = np.ones(len(declared.bands))
        declared = replace(declared, gain=ones, offset=0 * ones)
        ones = ones[: len(cube.numbers)]
        level = brightness(cube.typical)
        cube = replace(cube, gain=ones, offset=0 * ones, divisor=1.0, brightness=level)
        cube = cube.divided(sensor.divisor)
    apart = np.append(
        np.flatnonzero(declared.extra) + 1, cube.extras.numbers if cube.extras else ()
    )
    added = np.setdiff1d(np.intersect1d(apart, sensor.bands.numbers), cube.numbers).astype(int) - 1
    if not len(added):
        return cube
    indices = np.append(cube.numbers - 1, added)
    ratio = np.median(cube.gain / declared.gain[cube.numbers - 1])
    fills = tuple(np.append(fill, added * np.nan) for fill in cube.validity.fills)
    rules = replace(
        cube.validity, numbers=indices + 1, nodata=declared.nodata[indices], fills=fills
    )
    return replace(
        cube,
        bands=Bands(indices + 1, cube.bands.total),
        gain=np.append(cube.gain, ratio * declared.gain[added]),
        offset=np.append(cube.offset, ratio * declared.offset[added]),
        validity=rules,
        typical=np.pad(cube.typical, ((0, 0), (0, len(added)))),
    )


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
