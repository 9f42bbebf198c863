"""The names in a VRT. GDAL's own list leaves out subdatasets and the sources of a mask band."""

from __future__ import annotations

import html
import os
import re

_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b([^>]*)>([^<]+)<", re.I)
_RELATIVE = re.compile(r"""relativeToVRT\s*=\s*["'](1|true|yes)""", re.I)
_SUBDATASET = re.compile(r'(\w\w+:(?:\d+:)?"?)(.+)')


def source_names(text: str, folder: str) -> list[str]:
    """The datasets that the XML `text` draws on, as GDAL would open them from a VRT in `folder`."""
    names = []
    for attributes, escaped in dict.fromkeys(_SOURCE.findall(text)):
        name = html.unescape(escaped).strip()
        if _RELATIVE.search(attributes):
            prefix, path = parts.groups() if (parts := _SUBDATASET.match(name)) else ("", name)
            name = prefix + os.path.join(folder, path)
        names.append(name)
    return names
