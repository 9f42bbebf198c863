"""The options of endmember extraction, and its tuned constants."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ...options import plain_numbers, require_seed

MAX_COUNT = 50  # Far more than the bands of a real scene can tell apart.


@dataclass(frozen=True)
class ExtractionSettings:
    """Without a `count` of endmembers, it is estimated.

    `plain` takes any bands for spectra, and groups no variants.
    """

    count: int | None = None
    seed: int = 0
    plain: bool = False

    def __post_init__(self) -> None:
        plain_numbers(self)
        if self.count is not None and not 1 <= self.count <= MAX_COUNT:
            raise InputError(
                f"Ask for 1 to {MAX_COUNT} endmembers, or leave the count to be found."
            )
        require_seed(self.seed)


# Tuned constants. None comes from the paper: all were set by hand while scoring on simulations,
# Jasper Ridge and the other benchmark scenes.

RESTARTS = 16  # For each of the two projections.
JUDGED_PIXELS = 2000  # On which sets of vertices are compared.
REFINING_SWEEPS = 2  # Over the vertices, trying typical pixels in their place.
GROUP_SIZES = (4, 16, 64, 256, 1024)  # Of the purest pixels, whose middle is tried.
LEAST_PURITY = 0.75  # The abundance from which a pixel counts as pure.

# Lengths between shapes, as shares of the median distance between the endmembers.
BANDWIDTH = 0.055  # Of the density. From 0.07 on, Jasper Ridge's dirt starts to join its road.
FARTHEST_VARIANTS = 0.75  # Endmembers farther apart are two materials, whatever lies between.
EXACT_REACH = 0.2  # From a variant to its peak, in a scene that the endmembers explain exactly.
CLIMBING_STEPS = 200  # Most climbs end within 100.

NEGATIVE_POWER = 0.02  # Of all power. Noise about zero gives a reflectance image far less.
UNPREDICTED_SHARE = 0.25  # Of a band's variance. Other bands predict over 99 % in a spectrum.
STRONG_COMPONENT = 2.0  # Times the median component's variance, which stands for the noise's.
