"""Class fractions from several spectra a class, by regression on synthetic mixtures.

The idea is that of Okujeni and others (2013), known from synthMix-SVR and the EnMAP-Box. Here the
mixtures are first matched to the scene, and the regression is Bayesian.

| What | Is in |
|---|---|
| How a pixel arises from the spectra of its classes | `mixtures.py` |
| The scene's class shares, common spectra and misfit | `fit.py` |
| From a regression's posterior to fractions | `model.py` |

The regression itself is GLLiM, which `core/workflows/cover` supplies.
"""
