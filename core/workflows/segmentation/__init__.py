"""Blind segmentation, file to file."""
