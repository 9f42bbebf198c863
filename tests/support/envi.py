"""ENVI files written by hand, so that a header can hold what GDAL would never write."""

import numpy as np

MAP_INFO = "{UTM, 1, 1, 500000, 5000000, 10, 10, 32, North, WGS-84, units=Meters}"

_CODES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12}
_AXES = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


def header_text(entries, indent=""):
    """`_` in a key stands for a space, sequences become lists, and None leaves a key out."""
    lines = ["ENVI"]
    for key, value in entries.items():
        if isinstance(value, (list, tuple, np.ndarray)):
            value = "{" + ", ".join(map(str, value)) + "}"
        if value is not None:
            lines.append(f"{indent}{key.replace('_', ' ')} = {value}")
    return "\n".join(lines) + "\n"


def write_envi(
    path, values, *, interleave="bsq", order="<", offset=0, encoding="utf-8", indent="", **keys
):
    """Write (rows, cols, bands). `keys` come first in the header, before the layout."""
    rows, cols, bands = values.shape
    stored = values.transpose(_AXES[interleave]).astype(values.dtype.newbyteorder(order))
    path.write_bytes(b"x" * offset + stored.tobytes())
    layout = {
        "samples": cols,
        "lines": rows,
        "bands": bands,
        "header_offset": offset,
        "data_type": _CODES[values.dtype.str[1:]],
        "interleave": interleave,
        "byte_order": int(order == ">"),
        "map_info": MAP_INFO,
    }
    entries = {**keys, **{key: value for key, value in layout.items() if key not in keys}}
    path.with_suffix(".hdr").write_text(header_text(entries, indent), encoding)
    return path


def write_sli(path, spectra, names, **keys):
    keys = {"file_type": "ENVI Spectral Library", "spectra_names": names, "map_info": None, **keys}
    return write_envi(path, spectra[..., None], **keys)
