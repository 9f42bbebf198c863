"""Nonlinear unmixing by residual component analysis with a gamma Markov field (G-RCA, G-RCA+).

Y. Altmann, M. Pereyra and S. McLaughlin, "Bayesian nonlinear hyperspectral unmixing with spatial
residual component analysis". Equation numbers are that paper's.
"""

from .inference import Fit, fit, infer
from .materials import Materials
from .model import (
    DEFAULT_ITERATIONS,
    MAX_ENDMEMBERS,
    SMOOTHNESS_RANGE,
    Model,
    Pixels,
    Posterior,
    Settings,
)

__all__ = [
    "DEFAULT_ITERATIONS",
    "MAX_ENDMEMBERS",
    "SMOOTHNESS_RANGE",
    "Fit",
    "Materials",
    "Model",
    "Pixels",
    "Posterior",
    "Settings",
    "fit",
    "infer",
]
