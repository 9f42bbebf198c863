"""Regression by hybrid Gaussian locally linear mapping with a Markov field (hGLLiM, MRF-hGLLiM).

A. Deleforge, F. Forbes, S. Ba and R. Horaud, "Hyper-spectral image analysis with partially-latent
regression and spatial Markov dependencies".

| The paper's | Is in |
|---|---|
| (2) to (6), the GLLiM | `paper/mixture.py` |
| (10) to (14) and (35): from spectra to parameters | `paper/forward.py` |
| (15) to (17): BIC and the likelihood | `paper/em.py` |
| (24) and (25), and the M step | `paper/steps.py` |
| Section III, the field | `paper/field.py` |

`additions/` has PCA and derivative features, transforms of the targets, the stacking of several
fits and of kernel means, calibrated intervals, and the adaptation to a scene's noise and
neighbours.
"""
