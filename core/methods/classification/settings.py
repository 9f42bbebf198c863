"""The options of classification, and its tuned constants."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ...options import plain_numbers, require_choice, require_seed, require_unset

METHODS = ("automatic", "poster", *(f"pgp{submodel}" for submodel in range(7)), "quick")
MEAN_FIELD, METROPOLIS, NO_FIELD = SOLVERS = ("mean_field", "metropolis", "none")
MAX_BETA = 100.0  # Far past the strength at which no label can differ from its neighbours.


@dataclass(frozen=True)
class ClassifierSettings:
    """`method` is one of `METHODS`, and `solver` one of `SOLVERS`. Without `beta` it is chosen.

    `paper` asks for the poster's classifier as printed: pGP on plain bands, chosen by held-out
    accuracy, with its raw probabilities under a field solved by Metropolis.
    """

    method: str = "automatic"
    solver: str = MEAN_FIELD
    beta: float | None = None
    seed: int = 0
    paper: bool = False

    def __post_init__(self) -> None:
        plain_numbers(self)
        require_choice(self.method, METHODS, "method")
        require_choice(self.solver, SOLVERS, "field")
        if self.beta is not None and not 0 <= self.beta <= MAX_BETA:
            raise InputError(f"β must lie between 0 and {MAX_BETA:g}. Leave it unset to choose it.")
        require_seed(self.seed)
        if self.paper and self.method == "quick":
            require_unset(self, method="automatic")
        if self.paper and self.method == "automatic":
            object.__setattr__(self, "method", "poster")
        if self.paper and self.solver == MEAN_FIELD:
            object.__setattr__(self, "solver", METROPOLIS)

    @property
    def betas(self) -> tuple[float, ...]:
        """The strengths of the field to try."""
        if self.solver == NO_FIELD or self.beta is not None:
            return (float(self.beta or 0) * (self.solver != NO_FIELD),)
        return RAW_BETAS if self.paper else BETAS


# From no smoothing to where eight neighbours overrule any calibrated score, in steps of about 1.7.
BETAS = (0.0, 0.1, 0.2, 0.4, 0.7, 1.2, 2.0)
# Raw pGP scores are up to 180 times sharper than calibrated ones, and need as strong a field.
RAW_BETAS = (0.0, 0.5, 1.5, 4.0, 12.0, 35.0, 100.0)

# Tuned constants. None comes from the paper.

# Fitted by the benchmark `confidence`, which also reports them with each scene left out.
CUE_WEIGHTS = (
    -1.84,
    0.09,
    -0.85,
    1.6,
)  # Of `ConfidenceCues.values`, in the log inverse temperature.
FADING = 0.29  # What that loses for each unit of a pixel's strangeness.
# Novelty is one half at this strangeness, plus `NOVEL_SHIFT` of the held-out 80th percentile.
NOVEL_FROM = 0.06
NOVELTY_SLOPE = 4.87  # Log-odds for each unit of strangeness.
# The deviation, as an `angle`, of a map's accuracy from the stated one, however many the areas.
ACCURACY_SPREAD = 0.06
SAMPLING_SPREAD = 0.52  # What one area alone adds to it.

# Set by hand while scoring on all seven labelled scenes, Jasper Ridge and a simulation.
FIRMNESS = 30.0  # The precision of the prior on the experts' weights.
LOSS_SAY = 2.0  # The held-out log loss counts as this many pixels in an expert's prior weight.
USUAL_DISAGREEMENT = 0.02  # Between experts. Less than this shows nothing.
NEGLIGIBLE_WEIGHT = 0.05  # Of the heaviest. Such an expert costs full time and changes little.
EXPERT_REACH = 0.3  # In units of the mean squared distance between landmarks.
WITHIN_AREA_SHARE = 0.3  # The weight of the spread within areas, beside that between them.
WRONG_AREA = 0.15  # The chance that an area has the wrong class, as the fit assumes it.
WRONG_POINT = 0.03  # Lower, since a point that is hard to tell shows where classes meet.
GROWTH_REACH = 10  # In pixels: how far an area may be continued.
GROWN_WEIGHT = 2.0  # Of a pixel that continues an area, times the share of wide context. At most 1.
TEXTURE_SHARE = 0.1  # Of the log variances in the texture view, beside the means.
TEXTURE_FLOOR = 0.1  # Of the median variance. Smoother pixels are all alike.
BETA_STEPS = (0.0, 0.5, 1.0, 2.0, 4.0)  # The strengths to try, as multiples of the usual one.
AREA_SAY = 0.2  # The power of the drawn and of the mapped areas in the class priors.
LEAST_MARGIN = 1.5  # In log-odds. The priors shrink with scores that lead by less.
DISCORD_NOISE = 1.0  # The noise of a context expert where all adjacent labels differ.
AREAS_TO_TRUST = 150  # With so many, the held-out temperature counts half.
NOVEL_SHIFT = 0.6  # Below 1, since few areas show little of how far their classes reach.
# Adapting, in logarithms of distance. Other parts of a scene mostly misfit by under 0.15, and other
# dates by 0.45 or more.
LEAST_MISFIT = 0.15
LEAST_MISFIT_MENDED, LEAST_RESIDUAL_MENDED = 0.1, 0.15  # What a correction must achieve.
SIMPLER_WITHIN = 0.25  # A correction that assumes less may fit this much worse.
VARIED_ENOUGH = 0.4  # Of the training scene's spread. A plainer scene makes a correction doubtful.

# Not tuned.
REFERENCE_PIXELS = 800  # Spectra of the training scene that a model keeps.
EXTRA_COUNT = 8  # Components of the layers outside the spectrum.
EXTRA_SHARE = 0.25  # Their share of the variance of a view.

# Set by hand while scoring on Indian Pines, Pavia, Potsdam, Jasper Ridge and two simulations.
MOST_LANDMARKS_A_CLASS = 150  # Bounds the cost of a class's eigenpairs.
FEWEST_LANDMARKS_A_CLASS = 4  # Leaves a subspace and its noise two dimensions each.
TRAINING_WEIGHT = 0.2  # Of the training sample's class shares, in the scene's priors.
LARGEST_PRIOR_RATIO = 4.0  # By which the scene may raise a class's prior.
LABEL_NOISE = 0.2  # The variance of a label, in the process that values places.
UNSURE = 0.25  # The dock's mark of an unsure pixel: one chance in four of being wrong.
PLACE_SPREAD = 0.25  # Places keep this share of the distance that an even grid of them would have.
CLASSIFIER_SAY = 2.0  # The most log-odds that the classifier adds to a suspicion.
LENIENCE = 0.5  # Log-odds taken off every suspicion.
REVIEW_ROUNDS = 2  # The second learns without the suspects of the first.
BETA_COST = 1.5  # Errors on independent pixels that a unit of β must mend.
INDICATOR_NOISE = 0.01  # The variance of a class indicator about the label regression.
USUAL_WEIGHT = 4.0  # The inverse temperature where nothing can be held out.
# Squared distances are in units of their median.
NEAREST = 0.02
NEARBY = 0.1  # Within this, on the map, features tend to share a class.
NEARBY_GAIN = 3.0  # By how much.
ISOLATION_NEIGHBOURS = 5  # Whose distance measures how isolated a feature is.
LOCAL_SCALING = 0.3  # The power of that isolation in its distances.
PRIOR_WRONG = 0.1  # The chance that a feature is wrong; also the benchmark's share.
WEIGHT_SPREAD = 0.5  # The prior deviation of a cue's weight.
# A class's pull is the sum of its members' likeness over this power of their count.
TEMPERING = 0.4
# In units of the median likeness, the pulls of a class that nobody drew and of a drawn class that
# has no other member. The latter is large, since a class is rarely named without a true example.
UNKNOWN_CLASS = 10.0
EMPTY_CLASS = 300.0  # The latter of those two.
SUBSPACE_SIZES = (2, 5, 10, 20, 40)  # The poster's p to try.
# The same for its sub-models with a threshold.
VARIANCE_THRESHOLDS = (0.8, 0.9, 0.95, 0.99, 0.999)
PCA_COUNT = 32  # Principal components that are kept.
MNF_COUNT = 32  # MNF components that are kept.
GUIDE_COUNT = 16  # Leading components that tell where edges are.
DAMPING = 0.7  # Shade and slope change brightness more than shape, but brightness still tells.
DARK_SHARE = 0.05  # Of the mean brightness. Darker pixels are mostly noise, and are not lifted.
CONTEXT_LEVELS = 3  # Of averaging: 3×3, 7×7 and 15×15 pixels.
EDGE_IN_MEDIANS = 2.0  # A neighbour with twice the usual squared difference has weight 1/e.
MEAN_FIELD_SWEEPS = 3  # Each widens the halo by four pixels.
METROPOLIS_SWEEPS = 100  # While the temperature falls from 1 to 0.05.
