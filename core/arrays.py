"""The array type of annotations. Docstrings give shapes."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
