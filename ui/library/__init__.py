"""The Library tab: search a large spectral library, and identify spectra with it."""
