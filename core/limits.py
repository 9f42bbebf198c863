"""Sizes past which input is refused before anything is allocated."""

from .errors import InputError

MAX_BANDS = 10_000
MAX_CLASSES = 250
MAX_ENDMEMBERS = 500
MAX_MODEL_BYTES = 2**30
MAX_LIBRARY_CHANNELS = 100_000
MAX_TABLE_COLUMNS = 100_000
MAX_TABLE_CELLS = 250_000_000
MAX_TABLE_BYTES = 2**32
MAX_TEXT_BYTES = 2**26  # Headers, metadata and single spectra, which are read whole.


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` (a plural, with its file) beyond `limit`."""
    if count > limit:
        raise InputError(f"Found {count:,} {what}; the limit is {limit:,}. {remedy}")
