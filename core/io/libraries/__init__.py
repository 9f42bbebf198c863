"""Spectral libraries: reading, writing, and fitting them to a cube."""

from .delimited import read_library, write_library
from .fitting import fit_to_cube
from .library import Library

__all__ = ["Library", "fit_to_cube", "read_library", "write_library"]
