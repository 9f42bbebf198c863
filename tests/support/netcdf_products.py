"""Mock cubes, as their producers and the tools that crop them save them."""

import h5py
import netCDF4
import numpy as np
from scipy.io import savemat

from hyperbayes.tests.support import products
from hyperbayes.tests.support.files import crs
from hyperbayes.tests.support.products import Mock

SHAPE = (23, 31, 12)
CENTRES, WIDTHS = np.linspace(420.25, 2440.5, 12).round(3), np.linspace(6, 11, 12)


def scene(shape=SHAPE):
    values = np.random.default_rng(0).integers(200, 6000, shape) / 10_000
    values[:2, :3] = np.nan
    return values


def put(group, name, axes, values, **attributes):
    """A variable, with those of its axes that do not exist yet."""
    root, values = group.parent or group, np.asarray(values)
    for axis, size in zip(axes, values.shape):
        if axis not in root.dimensions:
            root.createDimension(axis, size)
    fill = attributes.pop("fill", None)
    variable = group.createVariable(name, values.dtype, axes, fill_value=fill)
    variable[...] = values if fill is None else np.nan_to_num(values, nan=fill)
    variable.setncatts(attributes)


def aviris(folder, crop=0, corners=False):
    """As xarray saves a crop, the grid mapping keeps the whole scene's transform."""
    values, path = scene(), folder / "AV320240905t181848_000_L2A_OE_f576f24d_RFL_ORT.nc"
    values[2:, :, 7] = -0.01
    inset = 0 if corners else 0.5
    with netCDF4.Dataset(path, "w") as file:
        put(file, "easting", ["easting"], 400_000 + 5 * (np.arange(31) + crop + inset))
        put(file, "northing", ["northing"], 3_800_000 - 5 * (np.arange(23) + inset))
        mapping = {"crs_wkt": crs(32611).ExportToWkt(), "GeoTransform": "400000 5 0 3800000 0 -5"}
        put(file, "transverse_mercator", [], np.int8(0), **mapping)
        group = file.createGroup("reflectance")
        put(group, "wavelength", ["wavelength"], CENTRES)
        put(group, "fwhm", ["wavelength"], WIDTHS)
        axes, planes = ["wavelength", "northing", "easting"], values.transpose(2, 0, 1)
        put(
            group,
            "reflectance",
            axes,
            planes.astype("f4"),
            fill=-9999,
            grid_mapping="transverse_mercator",
        )
    return Mock(
        path, values, CENTRES, WIDTHS, (400_000 + 5 * crop, 5, 0, 3_800_000, 0, -5), 32611, [7]
    )


def emit_ortho(folder, rising=False, axes=("latitude", "longitude", "wavelengths"), form="NETCDF4"):
    values, path = scene(), folder / "emit_ortho.nc"
    order = slice(None, None, -1 if rising else 1)
    stored = values[order].transpose([("lat", "lon", "wav").index(name[:3]) for name in axes])
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.geotransform = [-117, 0.0005, 0, 34, 0, -0.0005]  # Of the scene before it was cropped.
        put(file, "latitude", ["latitude"], (33 - 0.0005 * (np.arange(23) + 0.5))[order])
        put(file, "longitude", ["longitude"], -116 + 0.0005 * (np.arange(31) + 0.5))
        put(file, "wavelengths", ["wavelengths"], CENTRES)
        put(file, "fwhm", ["wavelengths"], WIDTHS)
        for name in ("glt_x", "glt_y") if rising else ():
            put(file, name, ["latitude", "longitude"], np.ones(SHAPE[:2], "i4"))
        put(file, "good_wavelengths", ["wavelengths"], 1.0 * (np.arange(12) != 3))
        put(file, "reflectance", axes, stored.astype("f4"), fill=-9999)
    return Mock(path, values, CENTRES, WIDTHS, (-116, 0.0005, 0, 33, 0, -0.0005), 4326, [3])


def emit_subset(folder):
    """As NASA's EMIT tools save a crop: no groups, and a lookup table of floats."""
    mock = products.emit(folder)
    with netCDF4.Dataset(mock.path) as whole, netCDF4.Dataset(folder / "crop.nc", "w") as file:
        whole.set_auto_mask(False)
        file.setncatts(whole.__dict__)
        for group in (whole, *whole.groups.values()):
            for name, variable in group.variables.items():
                put(file, name, variable.dimensions, variable[:].astype("f4"))
    mock.path = folder / "crop.nc"
    return mock


def swath_places(shape, west=10.0):
    """A swath at 60° N with pixels of 1 km, turned by 20°."""
    rows, cols = np.indices(shape) * 0.009
    cos, sin = np.cos(0.35), np.sin(0.35)
    return 60 + cos * rows + sin * cols, (west + 2 * (cos * cols - sin * rows) + 180) % 360 - 180


def pace(folder, variable="rhos", west=10.0, flags=0):
    """Returns the path. The first band counts the pixels, so that each can be found again."""
    stored = np.rint(np.nan_to_num(scene()) * 1000).astype("i2")
    stored[..., 0] = np.arange(23 * 31).reshape(23, 31)
    stored[5, 5] = -32767
    path, axes = folder / "PACE_OCI.20240605T092137.L2.nc", ["number_of_lines", "pixels_per_line"]
    with netCDF4.Dataset(path, "w") as file:
        file.instrument = "OCI"
        bands = file.createGroup("sensor_band_parameters")
        put(bands, "wavelength", ["number_of_bands"], np.arange(315, 346))
        put(bands, "wavelength_3d", ["wavelength_3d"], CENTRES)
        group = file.createGroup("geophysical_data")
        packing = {"fill": -32767, "scale_factor": np.float32(1e-4), "add_offset": np.float32(0.05)}
        put(group, variable, [*axes, "wavelength_3d"], stored, **packing)
        meanings = {"flag_meanings": "ATMFAIL LAND CLDICE", "flag_masks": [1, 2, 512]}
        put(group, "l2_flags", axes, np.zeros(SHAPE[:2], "i4") + flags, **meanings)
        group = file.createGroup("navigation_data")
        for name, values in zip(("latitude", "longitude"), swath_places(SHAPE[:2], west)):
            put(group, name, axes, values.astype("f4"), fill=-999)
    return path


def matlab(path, arrays, version="5"):
    if version == "5":
        savemat(path, arrays, do_compression=True)
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = np.atleast_2d(values).T
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64")
    return path
