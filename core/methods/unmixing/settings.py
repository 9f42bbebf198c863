"""The options of least-squares unmixing."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ...errors import InputError
from ...options import require_choice
from .hapke import Geometry

LINEAR, BILINEAR = ("fcls", "ncls", "ncls_rescaled"), ("nascimento", "gbm", "ppnmm")
METHODS = (*LINEAR, *BILINEAR, "hapke")
MAX_BILINEAR_ENDMEMBERS = 20  # A pixel then has 210 unknowns, as many as it has bands.


@dataclass(frozen=True)
class UnmixingSettings:
    """`method` is one of `METHODS`. The `residual` costs time, so is optional.

    The rest is for Hapke's model: the image's `geometry`, the library's where that differs, and
    each endmember's density times grain size, the `mass_factors`, to get mass fractions.
    """

    method: str = "fcls"
    residual: bool = True
    geometry: Geometry = field(default_factory=Geometry)
    library_geometry: Geometry | None = None
    mass_factors: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        require_choice(self.method, METHODS, "unmixing method")
        if self.mass_factors and self.method != "hapke":
            raise InputError(
                "Only Hapke's model takes densities and grain sizes. Choose it, or leave them out."
            )
        if not all(0 < factor < math.inf for factor in self.mass_factors):
            raise InputError("Densities and grain sizes must be positive numbers.")
