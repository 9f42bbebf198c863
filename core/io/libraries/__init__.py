"""Spectral libraries: reading, writing, and fitting them to a cube."""

from .fitting import fit_to_cube
from .library import Library
from .reading import read_library
from .writing import write_library

__all__ = ["Library", "fit_to_cube", "read_library", "write_library"]
