"""Writes a GeoPackage layer without QGIS, for the Python API."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from osgeo import ogr

from ...errors import OutputError
from ..cubes.grid import spatial_reference
from ..gdal_access import FilePath
from .geotiff import write_errors

_FIELD_TYPES = {int: ogr.OFTInteger64, float: ogr.OFTReal, str: ogr.OFTString}


def require_geopackage_name(path: FilePath | None) -> None:
    if path and Path(path).suffix.lower() != ".gpkg":
        raise OutputError(f"Features are written as GeoPackage. End the name '{path}' in .gpkg.")


@contextmanager
def new_layer(file: Path, crs: str, kind: int, columns: Mapping[str, type]) -> Iterator[ogr.Layer]:
    """An empty layer of the OGR geometry `kind`. What is added to it is saved on leaving."""
    with write_errors(file):
        dataset = ogr.GetDriverByName("GPKG").CreateDataSource(str(file))
        if dataset is None:
            raise RuntimeError("GDAL cannot create it")
        try:
            layer = dataset.CreateLayer("features", spatial_reference(crs) if crs else None, kind)
            if layer is None:
                raise RuntimeError("GDAL cannot create its layer")
            for name, column_type in columns.items():
                layer.CreateField(ogr.FieldDefn(name, _FIELD_TYPES[column_type]))
            layer.StartTransaction()
            yield layer
            layer.CommitTransaction()
        finally:
            # The caller's layer would keep the file open. `Close` came with GDAL 3.8.
            (getattr(dataset, "Close", None) or dataset.Destroy)()
