"""What every way of holding samples out comes to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...arrays import Array


@dataclass(frozen=True)
class Fold:
    """Masks of the samples that are `used` to fit and `held_out` to test. Some may be neither."""

    used: Array
    held_out: Array


@dataclass(frozen=True)
class Split:
    """`folds`, and a `description` of how they were made, in sentences for a report."""

    folds: Sequence[Fold] = ()
    description: str = ""
