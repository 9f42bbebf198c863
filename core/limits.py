"""Sizes past which input is refused before anything is allocated."""

from .errors import InputError

MAX_BANDS = 10_000
MAX_CLASSES = 250
MAX_ENDMEMBERS = 500
MAX_MODEL_BYTES = 2**30


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` (a plural, with its file) beyond `limit`."""
    if count > limit:
        raise InputError(f"Found {count:,} {what}; the limit is {limit:,}. {remedy}")
