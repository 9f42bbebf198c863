"""Nonlinear unmixing by residual component analysis with a gamma Markov field (G-RCA, G-RCA+).

Y. Altmann, M. Pereyra and S. McLaughlin, "Bayesian nonlinear hyperspectral unmixing with spatial
residual component analysis".

| The paper's | Is in |
|---|---|
| (1) and (2), the mixing model | `paper/mixing.py` |
| (10) and (11), the gamma field | `paper/field.py` |
| (23) and (32): a pixel's unknowns and level | `paper/moves.py` |
| (29) and (30), the variances | `paper/priors.py` |
| Algorithm 1, and the estimators (19) to (21) | `paper/chain.py` |

`additions/` has the fast engine, by expectation propagation (EP), the handling of shade, and the
allowance for endmembers that are not exact: `variation.py` measures it and `inexact.py` applies it.
"""
