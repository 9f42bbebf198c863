"""The options of the joint model, and its tuned constants."""

from __future__ import annotations

from dataclasses import dataclass

from ...errors import InputError
from ...limits import MAX_CLASSES
from ...options import plain_numbers, require_choice, require_seed, require_unset

ABUNDANCES, COMPONENTS = SPACES = ("abundances", "components")
EQUAL, TRAINING = CLASS_PRIORS = ("equal", "training")
MIN_ITERATIONS = 12  # Leaves the two halves that judge convergence a few draws each.
MAX_SMOOTHING = 2.0  # Five times the usual strength. A stiffer field never moves from its start.
MIN_FIT_PIXELS = 1024  # One patch.


@dataclass(frozen=True)
class JointSettings:
    """None leaves a choice to the data. `smoothing` is β2, or β1 where there are no classes.

    `cluster_smoothing` is β1 early in the burn-in. `class_priors` are equal, or the classes'
    shares of the training pixels, or else between the two. `paper` takes every other choice as
    the paper does: see `PAPER_SMOOTHING`.
    """

    space: str | None = None
    clusters: int | None = None
    smoothing: float | None = None
    iterations: int | None = None
    cluster_smoothing: float | None = None
    class_priors: str | None = None
    fit_pixels: int | None = None
    seed: int = 0
    paper: bool = False

    def __post_init__(self) -> None:
        plain_numbers(self)
        if self.space is not None:
            require_choice(self.space, SPACES, "latent space")
        if self.class_priors is not None:
            require_choice(self.class_priors, CLASS_PRIORS, "class priors")
        if self.clusters is not None and not 1 <= self.clusters <= MAX_CLASSES:
            raise InputError(
                f"Ask for 1 to {MAX_CLASSES} clusters, or leave the count to be found."
            )
        for beta in (self.smoothing, self.cluster_smoothing):
            if beta is not None and not 0 <= beta <= MAX_SMOOTHING:
                raise InputError(
                    f"Give a smoothing β from 0 to {MAX_SMOOTHING:g}, or leave it to be chosen."
                )
        if self.chain_length < MIN_ITERATIONS:
            raise InputError(f"The chain is too short. Run at least {MIN_ITERATIONS} iterations.")
        if self.fit_pixels is not None and self.fit_pixels < MIN_FIT_PIXELS:
            raise InputError(f"The fit has too few pixels. Allow at least {MIN_FIT_PIXELS}.")
        require_seed(self.seed)
        if self.paper:
            self._take_the_papers_choices()

    def _take_the_papers_choices(self) -> None:
        if self.space == COMPONENTS:
            require_unset(self, space=None)
        choices = {"space": ABUNDANCES, "class_priors": TRAINING}
        unset = [name for name in ("smoothing", "cluster_smoothing") if getattr(self, name) is None]
        for name, value in {**choices, **dict.fromkeys(unset, PAPER_SMOOTHING)}.items():
            object.__setattr__(self, name, value)

    @property
    def chain_length(self) -> int:
        if self.iterations is None:
            return PAPER_ITERATIONS if self.paper else ITERATIONS
        return self.iterations

    @property
    def guided(self) -> int:
        """The first iterations, in which β1 is on. They are the paper's whole burn-in."""
        return self.chain_length // (6 if self.paper else 10)

    @property
    def burn_in(self) -> int:
        """Switching β1 off changes the chain's target, which it then needs time to reach."""
        return self.guided if self.paper else self.chain_length // 2

    @property
    def neighbours(self) -> int:
        return PAPER_NEIGHBOURS if self.paper else 8


# The paper's experiments: β1 = β2 on the edge neighbours, η, and γ of the variances' prior (24).
PAPER_SMOOTHING, PAPER_NEIGHBOURS, PAPER_CONFIDENCE, PAPER_VARIANCE_SCALE = 0.8, 4, 0.95, 0.1
PAPER_ITERATIONS = 300  # As in the paper's experiments.
ITERATIONS = 500  # Measured: the sample scene's clusters move for 100 to 200 after β1 goes off.
DOUBLINGS = 2  # Of a chain that has not settled. Bounds the time.
DRIFT_TOLERANCE = 0.02  # A drift of this share does not show in the maps.
DEFAULT_SMOOTHING = 0.4  # The paper's β2, spread over eight neighbours.
CLUSTER_SMOOTHING = 0.3  # β1 while it is on; set by hand, like the constants below.
VARIANCE_SCALE = 1e-3  # The paper's γ outweighs the data of a small, tight cluster.
HALO = 32  # Measured: a change rarely travels farther in the 60 sweeps of the map.

# Tuned constants. None comes from the paper: all were set by hand while scoring on the paper's
# simulations, Indian Pines, Pavia and Potsdam; the Student laws also on three multispectral scenes.

# LDA works within this many MNF components, and more up to the sample's where labels abound.
FEWEST_COMPONENTS, LABELS_PER_COMPONENT = 50, 10
DECLUSTERING_CELL = 8  # The side, in pixels, of the cells in which labels share their weight.
CELL_CORRELATION = 0.1  # Between pixels of a class there. More gives stray wrong labels a say.
WEIGHING_ROUNDS = 3  # Of EM on the chance that each label is right.
WEIGHING_POWER = 0.5  # Of the class densities there, which are too sure as they stand.
TAIL_FREEDOM = 4  # Of the classes' Student laws; the usual value in robust fitting.
UNSUPERVISED_AXES = 12  # The most MNF components that are clustered without labels.
USEFUL_VARIANCE = 1.5  # In units of the noise.
REPAIR_ITERATIONS = 30  # Of the short chain that first repairs the labels.
LEAST_REVIEWED_PIXELS = 8  # A smaller area is left to the model itself.
MAJORITY = 2.0  # By which look-alikes must outvote an area.
STEIN_PROBE = 0.5  # Of the noise's standard deviation.
CLUSTERS_PER_CLASS = 6  # The most that k-means starts in one class.
PIXELS_PER_CLUSTER = 20  # Labels that each of them needs.
CLASS_CLUSTERS = 96  # The most in all classes together.
FREE_CLUSTERS = 16  # For cover that no label shows.
PILOT_ITERATIONS = 8  # Of the chain, before each round of merging.
MERGE_ROUNDS = 2  # The second merges what the first one's chain has brought together.
# Above 1, since parts of one cluster that is not quite normal would otherwise stay apart.
MINGLING_WEIGHT = 1.3
# JointPriors for components, which may learn from a handful of labels.
SHARED_VARIANCE_WEIGHT = 20.0
SPARSE_INTERACTION = 0.2  # The Dirichlet parameter ζ of Q, for components.
# In each list, the earlier value wins a near tie.
SMOOTHINGS = (DEFAULT_SMOOTHING, 0.6, 0.2, 0.8, 0.0, 1.0)
EVIDENCE_WEIGHTS = (0.5, 1.0)  # Powers of the class densities to try.
SPACE_MARGIN = 0.005  # By which a later space must match more labels.
LEAD_ERRORS = 1.645  # Standard errors by which it must overturn a fit: a one-sided test at 5 %.
ACCURACY_TIE = 0.001  # Shares of labels that differ by less are equal.
SCORE_TIE = 0.01  # Nats a label.
FOLDS = 4  # Each costs a short chain in each latent space.
TRIAL_ITERATIONS, TRIAL_BURN_IN = 16, 6  # Of those short chains.
