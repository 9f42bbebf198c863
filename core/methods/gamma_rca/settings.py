"""The options of nonlinear unmixing, and its tuned constants."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from ...errors import InputError
from ...options import plain_numbers, require_choice, require_seed, require_unset

ENGINES = ("auto", "chain", "fast")
MAX_ENDMEMBERS = 12  # A pixel then has 90 unknowns, and the work grows with their cube.
DEFAULT_ITERATIONS = 1000  # On synthetic_nonlinear, 400 and 2,000 give nearly the same.
MIN_ITERATIONS = 10  # Leaves each half of the chain some draws after burn-in.
SMOOTHNESS_RANGE = (0.2, 20.0)  # From nearly independent levels to nearly one for the scene.


@dataclass(frozen=True)
class GammaRCASettings:
    """`engine` is the chain, which alone has `iterations` and a `seed`, or expectation propagation.

    `threshold` is η, and a false alarm costs `cost_ratio` misses. `smoothness` holds α3, which is
    otherwise estimated. `rescale` makes abundances sum to one. `paper` asks for the chain, with
    Jeffreys' prior on the noise and every pixel informing it. `exact_endmembers`, which it implies,
    makes no allowance for materials that differ from their library spectra.
    """

    engine: str = "auto"
    signed: bool = False
    threshold: float = 2.0
    smoothness: float | None = None
    iterations: int = DEFAULT_ITERATIONS
    seed: int = 0
    rescale: bool = False
    cost_ratio: float = 1.0
    paper: bool = False
    exact_endmembers: bool = False

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_choice(self.engine, ENGINES, "engine")
        for name, value in (
            ("detection threshold η", self.threshold),
            ("cost ratio", self.cost_ratio),
        ):
            if not 0 < value < math.inf:
                raise InputError(f"The {name} is {value:g}. Give a number above zero.")
        low, high = SMOOTHNESS_RANGE
        if self.smoothness is not None and not low <= self.smoothness <= high:
            raise InputError(f"Give a smoothness α3 from {low:g} to {high:g}, or leave it unset.")
        if self.iterations < MIN_ITERATIONS:
            raise InputError(f"The chain is too short. Give at least {MIN_ITERATIONS} iterations.")
        require_seed(self.seed)
        if self.paper and self.fast:
            require_unset(self, engine="auto")

    @property
    def fast(self) -> bool:
        return self.engine == "fast"

    @property
    def exact(self) -> bool:
        return self.exact_endmembers or self.paper

    @property
    def burn_in(self) -> int:
        return self.iterations // 4

    def for_scene(self, pixels: int, endmembers: int) -> GammaRCASettings:
        """With the engine settled. A pixel's time in the chain grows about as endmembers⁴."""
        if self.engine != "auto":
            return self
        large = pixels * max(1, endmembers / 5) ** 4 > CHAIN_PIXELS
        return replace(self, engine="fast" if large and not self.paper else "chain")


CHAIN_PIXELS = 100_000  # What "auto" gives the chain, with five endmembers: a few minutes' work.
HALO = 16  # A level's pull on its neighbours' fades within a few pixels.

# Tuned constants. None comes from the paper: all were set by hand while scoring on
# synthetic_nonlinear, Jasper Ridge and HySU.

# Drifts, as shares, that are too small to show in the maps.
SMOOTHNESS_TOLERANCE, NOISE_TOLERANCE, ENERGY_TOLERANCE = 0.2, 0.03, 0.1
ABUNDANCE_FLOOR = 0.2  # The least size that an abundance's drift is measured against.
# The share of abundances on which the chain's halves may disagree.
MOST_UNSETTLED = 0.05
ROUNDS = 20  # Of EM in the fast engine, for the variances and for α3.
SWEEPS_A_ROUND = 3  # Over the field's corners.
FIRST_LEVEL = 1e-2  # Where EM starts s.
MOMENTUM = 0.9  # Nesterov's, in the relaxation of the corners.
EAGERNESS = 1.7  # Lengthens EM's steps for α3; beyond 2 they would oscillate.
VARIANCE_PERIOD = 25  # Only this step reads the bands, and σ² and β mix at once.
SMOOTHNESS_PERIOD = 2  # Iterations between two steps of α3, each of which costs a sweep.
AXES_MEMORY = 10  # The iterations that the start is worth, in a coordinate's typical size.
NOISE_SHAPE = 1.0  # Of the noise's prior: two pixels' worth.
# Times the 99th percentile of the misfit, past which a pixel is corrupt.
OUTLIER_FACTOR = 5.0

# Endmembers that are not exact. Set while scoring on Jasper Ridge, Berlin, the powders, the USGS
# mineral mixtures and simulated mixtures of Berlin's spectra; one set serves them all.

CORRELATION_LENGTH = 0.1  # Of variation, as a share of the bands: 200 nm over the solar range.
EVIDENCE = 4.0  # Standard errors that variation must reach: noise does in 1 scene of 30,000.
LEAST_NOISE_SHARE = 0.1  # Of a band's misfit, so that no band is taken to be free of noise.
USUAL_VARIATION = 0.04  # τ where it cannot be measured. Those data have 0.01 to 0.05.
PRODUCT_RATIO = 9.0  # Variation like the products over τ: the least measured on those data.
# The share of that variation, in deviation, that the likelihood allows for. All of it would blur
# pure pixels, which have little; the brightness factors and the detection test take all.
PRODUCT_WEIGHT = 0.45
LIKE_MIXING = 0.02  # The share of τ's energy that may hide along each direction of G.
# A material's unknown factor of brightness, grain size and density: its relative deviation over
# the variation like the products, and its limit, at which an abundance of 0.5 has ± 0.25.
BRIGHTNESS_RATIO, MOST_BRIGHTNESS = 2.0, 0.7
OWN_MISFIT = 0.75  # The weight of a pixel's own misfit beside the scene's, in its variance.
MOST_MISFIT = 10.0  # Times the median, past which a pixel's misfit energy counts for no more.
# Times a typical pixel's variation, in energy, that counts as residual in the detection test. The
# variation of single pixels has a long tail.
STRAY_MARGIN = 2.0
