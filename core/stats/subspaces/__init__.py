"""Subspaces of spectra: PCA, MNF and LDA, and the noise and signal subspace after HySime."""
