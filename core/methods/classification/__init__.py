"""Classification by parsimonious Gaussian processes (pGP) with a Markov random field.

M. Fauvel, C. Bouveyron and S. Girard, "Parsimonious Gaussian process models for the
classification of multivariate remote sensing images".

| The poster's | Is in |
|---|---|
| (1), the kernel | `paper/kernels.py` |
| (4), (5) and (7): eigenpairs, decision rule and sub-models | `paper/parsimonious.py` |
| The Markov field | `paper/field.py` |

`additions/` has PCA and MNF features with spatial context and texture, a second kind of expert,
pooling, novelty, confidence, adaptation to other scenes, and the aids to training.
`sample.py` prepares the data of `fit`.
"""
