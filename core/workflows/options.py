"""Checks of the options that several workflows take."""

from __future__ import annotations

from collections.abc import Collection
from numbers import Integral

from ..errors import InputError

_MAX_SEED = 2**63 - 1  # Kernels take it as an int64.


def require_seed(seed: object) -> None:
    if not (isinstance(seed, Integral) and 0 <= int(seed) <= _MAX_SEED):
        raise InputError(f"The seed {seed!r} is out of range. Give a whole number from 0 up.")


def require_choice(given: str, choices: Collection[str], what: str) -> None:
    if given not in choices:
        raise InputError(f"Unknown {what} '{given}'. Choose from {', '.join(choices)}.")
