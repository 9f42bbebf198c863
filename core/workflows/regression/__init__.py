"""Regression of physical parameters, file to file."""
