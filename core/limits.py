"""Sizes past which input is refused before anything is allocated."""

from .errors import InputError

MAX_BANDS = 10_000  # Several times any imaging spectrometer's.
MAX_CLASSES = 250  # A class fits in one byte, with room for nodata.
MAX_ENDMEMBERS = 500  # Each is an output band, and a row of every pixel's problem.
MAX_MODEL_BYTES = 2**30  # A model is unpacked into memory.
MAX_LIBRARY_CHANNELS = 100_000  # Room for a laboratory FTIR spectrum.
MAX_TABLE_COLUMNS = 100_000  # A column a channel.
MAX_TABLE_CELLS = 250_000_000  # 2 GB as float64.
MAX_TABLE_BYTES = 2**32  # The most cells, at about 16 characters each.
MAX_TEXT_BYTES = 2**26  # Headers, metadata and single spectra, which are read whole.


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse `count` of `what` (a plural, with its file) beyond `limit`."""
    if count > limit:
        raise InputError(f"Found {count:,} {what}; the limit is {limit:,}. {remedy}")
