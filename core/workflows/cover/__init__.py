"""Class fractions from bundles of spectra: synthetic mixtures, composed with GLLiM."""
