"""Supervised classification: Gaussian processes on spectra and their context, and a Potts field."""
