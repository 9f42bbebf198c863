"""The options of segmentation, and its tuned constants."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ...options import plain_numbers, require_choice, require_seed
from ...stats.potts.estimation import MAX_BETA

MEAN_FIELD, JOINT_MAP, GIBBS = ESTIMATORS = ("mean_field", "joint_map", "gibbs")
MAX_SEGMENT_CLASSES = 100  # Merging compares every pair of classes with every third.
MIN_ITERATIONS = 16  # Convergence is judged on the second half, which needs eight.


@dataclass(frozen=True)
class SegmentationSettings:
    """None leaves the class count and β to the data.

    `paper` asks for the paper's noise: independent between the bands, on all of them.
    """

    classes: int | None = None
    estimator: str = MEAN_FIELD
    beta: float | None = None
    iterations: int = 100
    seed: int = 0
    paper: bool = False

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_choice(self.estimator, ESTIMATORS, "estimator")
        if self.classes is not None and not 1 <= self.classes <= MAX_SEGMENT_CLASSES:
            raise InputError(
                f"Ask for 1 to {MAX_SEGMENT_CLASSES} classes, or leave the count to be found."
            )
        if self.beta is not None and not 0 <= self.beta <= MAX_BETA:
            raise InputError(f"Give a smoothing of 0 to {MAX_BETA:g}, or leave it to be estimated.")
        if self.iterations < MIN_ITERATIONS:
            raise InputError(f"Run at least {MIN_ITERATIONS} iterations.")
        require_seed(self.seed)


HALO = 24  # Wider than the ten sweeps of the map carry a change in practice.

# Tuned constants. None comes from the paper: all were set by hand while scoring on simulations,
# Indian Pines, Pavia, Potsdam and Jasper Ridge.

FEWEST_DIMENSIONS = 3  # Brightness, and two directions of colour.
MOST_DIMENSIONS = 12  # Weaker directions of real scenes hold stripes more than materials.
POWER_WINDOW = 9  # Cosines over which the Wiener filter averages a spectrum's power.
# Between neighbours' residuals, when counting independent pixels.
LARGEST_CORRELATION = 0.9
FIRST_CLASSES = 36  # From k-means, and so the most that the criterion can find.
SPARE_CLASSES = 20  # Beyond the number asked for, to be merged away.
FIRST_ITERATIONS = 5  # Of mean field, before merging.
PILOT_ITERATIONS = 12  # Of mean field, before the two starts are compared.
RIVAL_RESTARTS = 2  # Of the k-means that gives the second start.
NOISE_FLOOR = 0.1  # Of the mean variance within classes.
FIRST_BETA = 1.0  # Until β is first estimated.
BETA_INTERVAL = 5  # Iterations between two estimates of β.
FIT_SWEEPS = 2  # Of the field, in an iteration of the fit.
MAP_SWEEPS = 10  # Of the field, in the map.
MAP_DRAWS = 40  # Further sweeps that Gibbs sampling counts.
FIRST_VARIANCE = 0.01  # Of a source: brightness starts with a spread of 10 %.
