"""Checks of the options that several methods take."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral

import numpy as np

from .errors import InputError

_MAX_SEED = 2**63 - 1  # Kernels take it as an int64.


def plain_numbers(options: object) -> None:
    """Turn the NumPy scalars in a frozen dataclass into Python's, as JSON and kernels want them."""
    for name, value in vars(options).items():
        if isinstance(value, np.generic):
            object.__setattr__(options, name, value.item())


def require_whole(value: object, low: int, high: int, what: str) -> None:
    """None, which leaves the choice to the data, passes."""
    if value is not None and not (isinstance(value, Integral) and low <= int(value) <= high):
        raise InputError(f"The {what} must be a whole number from {low} to {high}.")


def require_seed(seed: object) -> None:
    if not (isinstance(seed, Integral) and 0 <= int(seed) <= _MAX_SEED):
        raise InputError(f"The seed {seed!r} is out of range. Give a whole number from 0 up.")


def require_choice(given: str, choices: Collection[str], what: str) -> None:
    if given not in choices:
        raise InputError(f"Unknown {what} '{given}'. Choose from {', '.join(choices)}.")


def require_unset(options: object, **usual: object) -> None:
    """The paper's model has no use for our additions, so they must keep their `usual` values."""
    for name, value in usual.items():
        if getattr(options, name) != value:
            raise InputError(
                f"The paper's model has no setting '{name}' = {getattr(options, name)!r}. Leave "
                "that unset, or switch the paper's model off."
            )
