"""ENVI's region files, laid out as ENVI writes them."""

from hyperbayes.tests.support.files import crs


def polygon(*rings):
    exterior, *holes = (
        f"<LinearRing><Coordinates>\n{' '.join(f'{x} {y}' for x, y in ring)}\n</Coordinates>"
        "</LinearRing>"
        for ring in rings
    )
    inside = "".join(f"<Interior>{hole}</Interior>" for hole in holes)
    return f"<Polygon><Exterior>{exterior}</Exterior>{inside}</Polygon>"


def shapes(*elements, epsg=32632):
    wkt = crs(epsg).ExportToWkt(["FORMAT=WKT1_ESRI"]) if epsg else "none"
    return f"<GeometryDef><CoordSysStr>{wkt}</CoordSysStr>{''.join(elements)}</GeometryDef>"


def pixels(places, size=None):
    """`places` are rows and columns from 0."""
    reference = f"tiePoint=0,0,5,5 dims={size[1]},{size[0]} rotation=0" if size else "none"
    numbers = " ".join(f"{col} {row}" for row, col in places)
    return (
        f"<PixelDef><SpatialRef>{reference}</SpatialRef><Coordinates>{numbers}</Coordinates>"
        "</PixelDef>"
    )


def write_xml(path, regions):
    """Each region is a name, a colour and its definitions."""
    body = "".join(f'<Region name="{n}" color="{c}">{d}</Region>\n' for n, c, d in regions)
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<RegionsOfInterest version="1.1">\n'
    path.write_text(f"{head}{body}</RegionsOfInterest>\n", "utf-8")
    return path


def write_text(path, regions, size, interleaved=False):
    """Each region is a name, a colour and its pixels' rows and columns from 0."""
    lines = ["; ENVI Output of ROIs (4.8) [Mon Jan 05 10:00:00 2015]"]
    lines += [f"; Number of ROIs: {len(regions)}", f"; File Dimension: {size[1]} x {size[0]}"]
    headings, tables = ";   ID    X    Y      Map X       Map Y     B1", []
    for name, colour, places in regions:
        lines += [";", f"; ROI name: {name}", f"; ROI rgb value: {{{colour}}}"]
        lines += [f"; ROI npts: {len(places)}"]
        table = [
            f"{number:6}{col + 1:5}{row + 1:5}  500000.00  5000000.00    812"
            for number, (row, col) in enumerate(places, start=1)
        ]
        lines += [headings, *table] if interleaved else []
        tables += [*table, ""]
    path.write_text("\n".join(lines if interleaved else [*lines, headings, *tables]), "utf-8")
    return path
