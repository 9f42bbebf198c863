"""Hapke's model of a particulate surface, for grains that scatter alike in all directions.

Without the opposition effect, the reflectance factor is w H(μ₀) H(μ) / 4(μ₀ + μ). w is the
single-scattering albedo, μ₀ and μ are the cosines of incidence and emergence, and
H(x) = (1 + 2x) / (1 + 2xγ) with γ = √(1 − w). In an intimate mixture it is w that mixes linearly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...options import plain_numbers


@dataclass(frozen=True)
class Geometry:
    """Degrees from the surface's normal to the light and to the sensor.

    The defaults are the usual geometry of laboratory spectra.
    """

    incidence: float = 30.0
    emergence: float = 0.0

    def __post_init__(self) -> None:
        plain_numbers(self)
        for name, angle in vars(self).items():
            if not 0 <= angle < 90:
                raise InputError(
                    f"The {name} angle is {angle:g}. Give degrees from the vertical, from 0 to "
                    "below 90."
                )

    @property
    def cosines(self) -> tuple[float, float]:
        return math.cos(math.radians(self.incidence)), math.cos(math.radians(self.emergence))

    @property
    def brightest(self) -> float:
        """The reflectance of grains that absorb nothing."""
        light, view = self.cosines
        return (1 + 2 * light) * (1 + 2 * view) / (4 * (light + view))


def reflectance(albedos: Array, geometry: Geometry) -> Array:
    """The reflectance factor of single-scattering `albedos`."""
    (light, view), gamma = geometry.cosines, np.sqrt(np.maximum(1 - albedos, 0))
    return geometry.brightest * albedos / ((1 + 2 * light * gamma) * (1 + 2 * view * gamma))


def albedo(spectra: Array, geometry: Geometry) -> Array:
    """The inverse of `reflectance`, which is a quadratic in γ. What no albedo gives is clipped."""
    light, view = geometry.cosines
    relative = np.clip(spectra / geometry.brightest, 0, 1)
    square, linear = 1 + 4 * light * view * relative, (light + view) * relative
    gamma = (np.sqrt(linear * linear + square * (1 - relative)) - linear) / square
    return 1 - gamma * gamma
