"""Two short spectra, and a file of each library format that holds one or both."""

import json
import struct

import numpy as np

CENTRES = np.array([450.0, 550, 650, 750, 850])
SPECTRA = np.array([[0.04, 0.11, 0.05, 0.42, 0.48], [0.15, 0.22, 0.29, 0.27, 0.35]])


def asd_bytes(quantity=1, referenced=True):
    header = bytearray(b"as7".ljust(484, b"\0"))
    struct.pack_into("<BIffBIH", header, 186, quantity, 0, 450, 100, 2, 0, 5)
    white = np.array([900.0, 2000, 3000, 2500, 1200])
    between = struct.pack("<HddH", 0xFFFF * referenced, 0, 0, 5) + b"panel"
    return bytes(header) + (SPECTRA[0] * white).tobytes() + between + white.tobytes()


def _rows(pattern):
    rows = zip(CENTRES, *SPECTRA)
    return "".join(pattern.format(nm=x, um=x / 1000, a=a, b=b, pc=100 * a) for x, a, b in rows)


def _geojson():
    profiles = [{"x": CENTRES.tolist(), "y": row.tolist(), "xUnit": "nm"} for row in SPECTRA]
    features = [
        {"type": "Feature", "geometry": None, "properties": {"name": "a", "profiles": profile}}
        for profile in profiles
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


_SED = "Version: 2.3\nChannels: 5\nData:\n"

# The content, and how many of the spectra it holds.
SAMPLES = {
    "columns": ("wavelength,a,b\n" + _rows("{nm},{a},{b}\n"), 2),
    "rows": ("name;450;550;650;750;850\na;0,04;0,11;0,05;0,42;0,48\n", 1),
    "envi_ascii": (
        "ENVI ASCII Plot File [Mon Jun 07]\nColumn 1: Wavelength\nColumn 2: a~~1\nColumn 3: b~~2\n"
        + _rows("  {um}  {a}  {b}\n"),
        2,
    ),
    "ecostress": (
        "Name: a\nType: soil\nDescription: sieved to\n2 mm\nX Units: Wavelength (micrometers)\n"
        "Y Units:Reflectence (percent)\n\n0 0\n" + _rows(" {um}\t {pc}\n") + "0.9\n",
        1,
    ),
    "svc": ("/*** Spectra Vista SIG Data ***/\nname= a\ndata= \n" + _rows("{nm} 9 9 {pc}\n"), 1),
    "svc_with_commas": ("name= a\ndata=\n" + _rows("{nm}  9  9  {pc}\n").replace(".", ","), 1),
    "sed_in_percent": (_SED + "Wvl\tReflect. %\n" + _rows("{nm}\t{pc}\n"), 1),
    "sed_as_fraction": (_SED + "Chan.#\tWvl\tReflect. [1.0]\n" + _rows("1\t{nm}\t{a}\n"), 1),
    "sed_as_radiance": (_SED + "Wvl\tRad. (Ref.)\tRad. (Target)\n" + _rows("{nm}\t100\t{pc}\n"), 1),
    "asd": (asd_bytes(), 1),
    "asd_raw": (asd_bytes(quantity=0), 1),
    "geojson": (_geojson(), 2),
}
