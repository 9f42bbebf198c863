"""Matching spectra against a library: the spectral angle, with brightness to settle doubts.

The angle is that of the spectral angle mapper (F. Kruse and others, 1993). `model.py` adds the
weight of brightness, and compares each library spectrum on the bands that it covers.
`continuum.py` has continuum removal (R. Clark and T. Roush, 1984).
"""
