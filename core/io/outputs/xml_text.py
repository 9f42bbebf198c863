"""Users' text made fit for XML, which forbids some characters even when they are escaped."""

from __future__ import annotations

import re

# The complement of the Char production of XML 1.0, section 2.2.
_FORBIDDEN = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def xml_text(text: str) -> str:
    """`text` with a space for each forbidden character. Most are separators, such as the vertical
    tab that a spreadsheet stores for a line break in a cell."""
    return _FORBIDDEN.sub(" ", text)
