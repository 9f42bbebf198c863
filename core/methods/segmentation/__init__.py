"""Blind separation and segmentation by the Gauss-Markov-Potts model.

N. Bali and A. Mohammad-Djafari, "Hierarchical Markovian models for hyperspectral image
segmentation".

| The paper's | Is in |
|---|---|
| (3) to (8), the sources; (11), their posterior | `paper/sources.py` |
| Joint MAP, Gibbs sampling and mean field | `paper/estimators.py` |

`additions/` has the start, the number of classes, and the denoising of their spectra. By default
the model works in the HySime subspace, with a full noise covariance.
"""
