"""Joint unmixing, clustering and classification by a hierarchical Bayesian model.

A. Lagrange, M. Fauvel, S. May and N. Dobigeon, "Hierarchical Bayesian image analysis: from
low-level modeling to robust supervised learning", hal-01545393.

| The paper's | Is in |
|---|---|
| (9), labels that may be wrong; the Gibbs sampler of section 3 | `paper/chain.py` |
| (13), (16) and (17): clusters and classes | `paper/sweeps.py` |
| (15), (23) and (26): Q, abundances and cluster means | `paper/conditionals.py` |
| (18) and (22): mixing and clusters | `paper/parameters.py` |

`additions/` has the start, the discriminant axes and their broad class laws, the choice of
settings, the review of whole areas, the chain's length, and abundances on the simplex.
`sample.py` prepares the data of `fit`.
"""
