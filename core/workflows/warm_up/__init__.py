"""Compiles the kernels before they are needed. Not part of the public API."""
