"""The options of cover unmixing, and its tuned constants."""

from __future__ import annotations

from dataclasses import dataclass

from ...options import plain_numbers, require_seed

MAX_COVER_CLASSES = 50  # Each is a target of the regression, and a band of two outputs.


@dataclass(frozen=True)
class CoverSettings:
    """`adapt` learns from the scene how common each class and spectrum is."""

    adapt: bool = True
    seed: int = 0

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_seed(self.seed)


# Tuned constants. All were set by hand, chiefly while scoring on Berlin's cover, and also on
# held-out spectra of its library, Jasper Ridge, Potsdam's vegetation and four coarsened scenes.

MOST_PATCHES = 6  # Of one class each, in a pixel.
OVERSHOOT = 0.25  # How far a patch may lie beyond its two spectra, as a share of their distance.
LIGHTING = 0.1  # The deviation of the log brightness of each patch, and of the whole pixel.
SHADE = 0.2  # The greatest share of a pixel that is black.
SCATTERING = 1.0  # The greatest weight of the product of two spectra, in an even mixture of them.
TILT = 0.03  # The deviation of a smooth factor along the spectrum, as from haze or calibration.
TILT_TERMS = 4  # Cosines that make up that factor.
NOISE = 0.005  # White noise that every mixture gets, as a share of the scene's brightness.
MISFIT_GAIN = 1.3  # A fit absorbs part of a pixel's departure, so its residual understates it.
ODD_MISFIT = 3.0  # A residual of so many medians belongs to a material that the library lacks.
WORST_MISFIT = 0.15  # So does one above this share of the pixel's brightness.
FITTED_SPECTRA = 80  # Of the library, that residuals are measured against. Bounds the time.

ROUNDS = 3  # Of matching the mixtures to the scene. More drift towards the commonest class.
VOTING_MIXTURES, VOTING_AXES, VOTES = 6000, 12, 5  # Each pixel votes for its nearest mixtures.
PRIOR_WEIGHT = 0.4  # Of the library's own proportions, beside the scene's votes at 1.
