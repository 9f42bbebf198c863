"""Nonlinear unmixing, file to file."""
