"""The options of regression by GLLiM, and its tuned constants."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ...options import plain_numbers, require_choice, require_seed, require_unset, require_whole

# Limits that keep a model file, and the time to fit it, within reason.
MAX_COMPONENTS, MAX_LATENT, MAX_FITS = 250, 50, 50
MAX_BETA = 500.0  # The strongest field in the paper's experiments.
NOISE_SHAPES = ("isotropic", "diagonal", "full")
NOISE_MODELS = ("auto", *NOISE_SHAPES, *(f"shared_{shape}" for shape in NOISE_SHAPES))
TRANSFORM_KINDS = ("none", "sqrt", "log", "logit")
TRANSFORMS = ("auto", *TRANSFORM_KINDS)


@dataclass(frozen=True)
class Constraint:
    """The `shape` of Σ_k, and whether all components have it `shared`.

    The rest is zero in plain EM, and is meant for full noise without latent dimensions: each
    component gains `pooling` rows that vary as the average component does, and `ridge` is added
    to the variance of every feature.
    """

    shape: str = "isotropic"
    shared: bool = False
    pooling: float = 0.0
    ridge: float = 0.0


@dataclass(frozen=True)
class GLLiMSettings:
    """None leaves a choice to the data. `latent`, or a `noise_model`, asks for plain EM.

    `paper` asks for one hGLLiM, by default with the paper's isotropic noise, whose posterior is
    neither averaged nor calibrated. The automatic `transform`, and `derivatives`, belong to the
    default model alone.
    """

    components: int | None = None
    latent: int | None = None
    noise_model: str = "auto"
    fits: int | None = None
    normalise: bool = False
    seed: int = 0
    paper: bool = False
    transform: str = "auto"
    derivatives: bool = True

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_choice(self.transform, TRANSFORMS, "transform")
        if self.paper and self.transform != "none":
            require_unset(self, transform="auto")
        require_choice(self.noise_model, NOISE_MODELS, "noise model")
        require_seed(self.seed)
        require_whole(self.components, 1, MAX_COMPONENTS, "number of components")
        require_whole(self.latent, 0, MAX_LATENT, "number of latent dimensions")
        require_whole(self.fits, 1, MAX_FITS, "number of fits")
        if self.paper and self.fits != 1:
            require_unset(self, fits=None)

    @property
    def noise(self) -> Constraint | None:
        """The constraint of plain EM; None for the default model."""
        if self.noise_model == "auto":
            return Constraint("isotropic") if self.paper or self.latent is not None else None
        return Constraint(self.noise_model.removeprefix("shared_"), "shared" in self.noise_model)


@dataclass(frozen=True)
class Adaptation:
    """How a model meets a scene. Without `beta`, the field's strength is estimated there.

    `to_noise` allows for noise that the training spectra lacked, and `pool` lets pixels borrow
    their neighbours' spectra. `paper` switches both off, and gives the field its full weight.
    """

    beta: float | None = None
    to_noise: bool = True
    pool: bool = True
    paper: bool = False

    def __post_init__(self) -> None:
        plain_numbers(self)
        if self.beta is not None and not 0 <= self.beta <= MAX_BETA:
            raise InputError(f"The field strength must lie between 0 and {MAX_BETA:g}.")
        if self.paper:
            object.__setattr__(self, "to_noise", False)
            object.__setattr__(self, "pool", False)


HALO = 12  # Wider than the six sweeps of mean field carry a change in practice.

# Tuned constants. None comes from the paper: all were set by hand while scoring on the canopy, leaf
# and soil moisture tables and simulated scenes.

USUAL_SHARE = 0.99  # The quantile of held-out distances that counts as usual.
APPLICABILITY_MARGIN = 2.0  # On squared distances: "unlike anything" lies well past the usual.
LEAST_DISTANCE_LIMIT = 4.0  # Two deviations a feature are always usual.
LEAST_LEFTOVER_LIMIT = 1e-4  # Of the spectra's variance, for tables without noise.
FEWEST_SURROUNDED = 400  # Pixels with all neighbours that pooling is learnt from.
SURROUNDED_SHARE = 0.6  # And their least share of all pixels.
FAINT = 0.02  # Signal below this share of the noise variance cannot be told from chance.
POOLING_GAIN = 0.92  # Pooling must bring some target's variance down to this share.
LEAST_TRUST = 0.02  # A field with less weight is left off.
BIC_LATENT = 20  # The most latent dimensions that BIC tries.
BIC_PATIENCE = 2  # Steps without a gain, after which it stops.
# Principal components of the linear model, of local ones, and of plain EM.
LINEAR_AXES, LOCAL_AXES, FULL_NOISE_AXES = 64, 24, 200
SPECTRAL_WEIGHT = 1.5  # Of the spectra against the targets, in the first partition.
MOST_PICKS = 4  # Candidates in a stack; each costs time in the map.
WORTHWHILE = 0.97  # A further candidate must bring some target's error down to this share.
NOISE_AXIS = 64  # So far down the principal axes, there is only noise.
SIGNAL_IN_NOISE = 1.7  # An axis with this many times that variance holds signal.
FEWEST_AXES = 12  # Kept in any case.
CLEARLY_NOISIER = 1.5  # The ratio of variances from which a scene is the noisier.
QUIET = 1e-3  # Noise below this share of the signal's deviation never costs a band its weight.
FIELD_SWEEPS = 6  # Of mean field, in the map.
FIELD_ROUNDS = 3  # Between the marginals and α and β, on a scene's patches.
WEAK_BETA = 0.05  # Less than this is chance, and not worth the sweeps.

# These were set while also scoring on the ocean, meat and wheatbelt soil tables.
NEAR_BOUND = 0.9  # Values that come this near to 1 or 100, and never pass it, are shares.
SMALL_SHARE = 0.02  # The quantile of positive values whose half is added before taking logs.
LOGIT_MARGIN = 0.02  # Of the range, which leaves values on a bound about four logits out.
DEFAULT_FITS, TRIED_FITS = 6, 3  # Of a candidate in the model, and on each fold to save time.
FEWEST_DERIVATIVE_BANDS = 20  # Broad bands have no derivative to speak of.
DERIVATIVE_WINDOWS, NARROWEST_WINDOW = 30, 5  # Windows to a spectrum, and their fewest bands.
GAP_STEPS = 3  # A step between bands of so many usual ones is a gap.
KERNEL_GAMMAS = (0.003, 0.03, 0.15, 0.75)  # From nearly quadratic to local.
KERNEL_RIDGES = (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0)  # Of the kernel's variance.
KERNEL_ANCHORS, KERNEL_ROWS = 1200, 10_000  # Bound the time, and the memory to 200 MB a fit.
KERNEL_REACH = 3.0  # In the mixtures' deviations: how far a kernel's mean may lie from theirs.
CLEAR_GAIN = 0.25  # Kernels get their full weight if they lower the error by this share.
MANY_ROWS = 2000  # Past this, kernels try only the derivative that helped the mixtures.
