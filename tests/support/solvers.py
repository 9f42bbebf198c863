"""An exact reference for FCLS."""

import numpy as np
from scipy.optimize import nnls


def scipy_fcls(spectrum, endmembers):
    """On the simplex y − Mᵀa is (y − M)ᵀa, so NNLS with a free sum is exact after rescaling."""
    system = np.vstack([(spectrum - endmembers).T, np.ones(len(endmembers))])
    solution = nnls(system, np.append(np.zeros(len(spectrum)), 1))[0]
    return solution / solution.sum()
