"""Small real files for tests, written and read with GDAL alone."""

import numpy as np
from osgeo import gdal, gdal_array, ogr, osr

TRANSFORM = (500_000.0, 10.0, 0.0, 5_000_000.0, 0.0, -10.0)


def crs(epsg):
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(epsg)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def write_raster(
    path,
    values,
    wavelengths=None,
    *,
    transform=TRANSFORM,
    epsg=32632,
    nodata=None,
    scale=None,
    driver="GTiff",
    options=(),
):
    """Write `values`, (rows, cols) or (rows, cols, bands), in their own type."""
    values = np.atleast_3d(values)
    rows, cols, count = values.shape
    code = gdal_array.NumericTypeCodeToGDALTypeCode(values.dtype.type)
    dataset = gdal.GetDriverByName(driver).Create(str(path), cols, rows, count, code, list(options))
    if transform:
        dataset.SetGeoTransform(transform)
    if epsg:
        dataset.SetSpatialRef(crs(epsg))
    for index in range(count):
        band = dataset.GetRasterBand(index + 1)
        if wavelengths is not None:
            band.SetMetadata({"wavelength": str(wavelengths[index]), "wavelength_units": "nm"})
        if nodata is not None:
            band.SetNoDataValue(nodata)
        if scale is not None:
            band.SetScale(scale)
    dataset.WriteArray(values.transpose(2, 0, 1) if count > 1 else values[..., 0])
    dataset.FlushCache()
    return path


def read_raster(path):
    """(rows, cols) for one band, else (rows, cols, bands)."""
    values = gdal.Open(str(path)).ReadAsArray()
    return values if values.ndim == 2 else values.transpose(1, 2, 0)


def band_names(path):
    dataset = gdal.Open(str(path))
    return [dataset.GetRasterBand(n + 1).GetDescription() for n in range(dataset.RasterCount)]


def box(row, col, height, width, transform=TRANSFORM):
    """WKT of the polygon around a block of pixels."""
    corners = [(0, 0), (0, width), (height, width), (height, 0), (0, 0)]
    points = (gdal.ApplyGeoTransform(transform, col + c, row + r) for r, c in corners)
    return "POLYGON((" + ", ".join(f"{x} {y}" for x, y in points) + "))"


def point(row, col, transform=TRANSFORM):
    """WKT of a pixel's centre."""
    x, y = gdal.ApplyGeoTransform(transform, col + 0.5, row + 0.5)
    return f"POINT({x} {y})"


def write_vector(path, features, *, epsg=32632, layer="areas"):
    """Write (WKT, attributes) pairs to a shapefile, or to a new layer of a GeoPackage."""
    driver = "ESRI Shapefile" if path.suffix == ".shp" else "GPKG"
    dataset = (
        ogr.Open(str(path), 1)
        if path.exists()
        else ogr.GetDriverByName(driver).CreateDataSource(str(path))
    )
    kinds = {ogr.CreateGeometryFromWkt(wkt).GetGeometryType() for wkt, _ in features}
    kind = kinds.pop() if len(kinds) == 1 else ogr.wkbUnknown
    table = dataset.CreateLayer(layer, crs(epsg) if epsg else None, kind)
    types = {int: ogr.OFTInteger64, float: ogr.OFTReal, str: ogr.OFTString}
    fields = {k: types[type(v)] for _, row in features for k, v in row.items() if v is not None}
    for name, field_type in fields.items():
        table.CreateField(ogr.FieldDefn(name, field_type))
    table.StartTransaction()
    for wkt, attributes in features:
        feature = ogr.Feature(table.GetLayerDefn())
        feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
        for name, value in attributes.items():
            if value is not None:
                feature.SetField(name, value)
        table.CreateFeature(feature)
    table.CommitTransaction()
    return path


def write_csv_library(path, spectra, wavelengths=None, names=None):
    names = names or [f"material {index + 1}" for index in range(len(spectra))]
    axis = np.arange(1, spectra.shape[1] + 1) if wavelengths is None else wavelengths
    header = ",".join(["band" if wavelengths is None else "wavelength", *names])
    table = np.column_stack([axis, spectra.T])
    np.savetxt(path, table, "%.17g", ",", header=header, comments="", encoding="utf-8")
    return path


def tag_alpha(path):
    """Mark the last band as alpha."""
    dataset = gdal.Open(str(path), 1)
    dataset.GetRasterBand(dataset.RasterCount).SetColorInterpretation(gdal.GCI_AlphaBand)
