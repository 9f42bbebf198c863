"""Mock sensor products, built from the documented layouts with the producers' own libraries."""

from dataclasses import dataclass, field
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
from osgeo import gdal

from hyperbayes.tests.support.envi import header_text
from hyperbayes.tests.support.files import TRANSFORM, crs, read_raster, write_raster


@dataclass
class Mock:
    """The file to pick, and what an import must give: `reflectance` is NaN on nodata."""

    path: Path
    reflectance: np.ndarray
    wavelengths: np.ndarray
    widths: np.ndarray
    transform: tuple = TRANSFORM
    epsg: int = 32632
    bad: list = field(default_factory=list)


def assert_imported(path, mock):
    """Checks the file as GDAL alone shows it."""
    dataset = gdal.Open(str(path))
    bands = [dataset.GetRasterBand(n + 1) for n in range(dataset.RasterCount)]

    def items(key, domain=""):
        return np.array([float(band.GetMetadataItem(key, domain)) for band in bands])

    stored = read_raster(path)
    values = stored * [band.GetScale() or 1 for band in bands] + [b.GetOffset() or 0 for b in bands]
    values[stored == bands[0].GetNoDataValue()] = np.nan
    np.testing.assert_allclose(values, mock.reflectance, atol=1e-6)
    for centres in (items("wavelength"), 1000 * items("CENTRAL_WAVELENGTH_UM", "IMAGERY")):
        np.testing.assert_allclose(centres, mock.wavelengths, atol=1e-3)
    for widths in (items("fwhm"), 1000 * items("FWHM_UM", "IMAGERY")):
        np.testing.assert_allclose(widths, mock.widths, atol=1e-4)
    assert bands[0].GetMetadataItem("wavelength_units") == "Nanometers"
    assert np.flatnonzero(items("bbl") == 0).tolist() == mock.bad
    assert dataset.GetGeoTransform() == pytest.approx(mock.transform)
    assert dataset.GetSpatialRef().IsSame(crs(mock.epsg))


def _scene(shape):
    counts = np.random.default_rng(0).integers(200, 6000, shape).astype(np.int16)
    return counts, np.linspace(420.25, 2440.5, shape[2]).round(3), np.linspace(6, 11, shape[2])


def _stored(counts, fill):
    """Put `fill` in a corner, and return the reflectance."""
    counts[:2, :3] = fill
    return np.where(counts == fill, np.nan, counts / 10_000)


def enmap(folder, shape=(23, 31, 12), level="L2A", **options):
    counts, centres, widths = _scene(shape)
    counts[..., 5] = -32768
    reflectance = _stored(counts, -32768)
    stem = f"ENMAP01-____{level}-DT0000001_20220719T104220Z_002_V010400_20231124T152718Z"
    write_raster(folder / f"{stem}-SPECTRAL_IMAGE.TIF", counts, **options)
    write_raster(folder / f"{stem}-QL_VNIR.TIF", counts[..., :3])
    bands = "".join(
        f'<bandID number="{n + 1}"><wavelengthCenterOfBand>{centre}</wavelengthCenterOfBand>'
        f"<FWHMOfBand>{width}</FWHMOfBand><GainOfBand>0.0001</GainOfBand>"
        "<OffsetOfBand>0</OffsetOfBand></bandID>\n"
        for n, (centre, width) in enumerate(zip(centres, widths))
    )
    statistics = "".join(
        f'<bandID number="{n + 1}"><mean>{-1000000 if n in (5, 6) else 2000}</mean></bandID>'
        for n in range(shape[2])
    )
    path = folder / f"{stem}-METADATA.XML"
    path.write_text(
        f'<?xml version="1.0" encoding="UTF-8"?>\n<!-- mock --><level_X><base><level>{level}'
        f"</level></base><specific><bandCharacterisation>{bands}</bandCharacterisation></specific>"
        f"<product><bandStatistics>{statistics}</bandStatistics></product></level_X>"
    )
    return Mock(path, reflectance, centres, widths, bad=[5, 6])


def desis(folder, shape=(23, 31, 12)):
    counts, centres, widths = _scene(shape)
    reflectance = _stored(counts, -32768)
    stem = "DESIS-HSI-L2A-DT0000000001_003-20200601T101010-V0210"
    options = ["COMPRESS=LZW", "INTERLEAVE=PIXEL"]
    write_raster(folder / f"{stem}-SPECTRAL_IMAGE.TIF", counts, options=options)
    entries = {"bands": shape[2], "file_type": "TIFF", "wavelength": centres, "fwhm": widths}
    entries |= {"data_gain_values": [0.0001] * shape[2], "data_offset_values": [0] * shape[2]}
    (folder / f"{stem}-SPECTRAL_IMAGE.hdr").write_text(header_text(entries))
    path = folder / f"{stem}-METADATA.xml"
    path.write_text("<hsi_doc><base><level>L2A</level></base></hsi_doc>")
    return Mock(path, reflectance, centres, widths)


def prisma(folder, shape=(23, 31, 12), level="L2D", corners="centres"):
    counts, centres, widths = _scene(shape)
    counts = counts.astype(np.uint16) * 10
    counts[:2, :3] = 0
    counts[5, 5, 0] = 0
    # The detectors overlap, so their bands interleave once sorted.
    members = {"Vnir": [5, 3, 2, 1, 0], "Swir": [*range(shape[2] - 1, 5, -1), 4]}
    ranges = {"Vnir": (0.01, 0.8), "Swir": (-0.02, 0.95)}
    reflectance = np.empty(shape)
    path = folder / f"PRS_{level}_STD_20200601101010_20200601101014_0001.he5"
    with h5py.File(path, "w") as file:
        fields = file.create_group(f"HDFEOS/SWATHS/PRS_{level}_HCO/Data Fields")
        for name, bands in members.items():
            low, high = ranges[name]
            reflectance[..., bands] = low + counts[..., bands] * (high - low) / 65535
            cube = np.pad(counts[..., bands].transpose(0, 2, 1), ((0, 0), (2, 1), (0, 0)))
            errors = np.zeros(cube.shape, np.uint8)
            errors[:, 2], errors[3, 3] = name == "Swir", 4
            fields[f"{name.upper()}_Cube"] = cube
            fields[f"{name.upper()}_PIXEL_L2_ERR_MATRIX"] = errors
            file.attrs[f"List_Cw_{name}"] = np.pad(centres[bands], (2, 1)).astype(np.float32)
            file.attrs[f"List_Fwhm_{name}"] = np.pad(widths[bands], (2, 1)).astype(np.float32)
            file.attrs[f"L2Scale{name}Min"], file.attrs[f"L2Scale{name}Max"] = np.float32(
                [low, high]
            )
        file.attrs.update({"Flag": True, "Pair": np.zeros(2, "i4,f8"), "Blank": h5py.Empty("f4")})
        file.attrs.update({"Link": fields.ref, "Phase": 1j, "Table": np.ones((3, 2))})
        inset = 15 if corners == "centres" else 0
        file.attrs["Epsg_Code"] = np.uint32(32633)
        file.attrs["Product_ULcorner_easting"] = np.float32(300_000 + inset)
        file.attrs["Product_ULcorner_northing"] = np.float32(4_500_000 - inset)
        file.attrs["Product_LRcorner_easting"] = np.float32(300_000 + 30 * shape[1] - inset)
        file.attrs["Product_LRcorner_northing"] = np.float32(4_500_000 - 30 * shape[0] + inset)
    reflectance[:2, :3] = np.nan
    transform = (300_000, 30, 0, 4_500_000, 0, -30)
    return Mock(path, reflectance, centres, widths, transform, 32633, [shape[2] - 1])


def emit(folder, shape=(43, 31, 12), variable="reflectance"):
    counts, centres, widths = _scene(shape)
    swath = (counts / 10_000).astype(np.float32)
    swath[..., 7] = -0.01
    swath[4, 4] = -9999
    side = int(np.hypot(*shape[:2]))
    rows, cols = np.indices((side, side + 3)) - side / 2
    lines = np.rint(0.8 * rows + 0.6 * cols + shape[0] / 2).astype(np.int32)
    samples = np.rint(0.8 * cols - 0.6 * rows + shape[1] / 2).astype(np.int32)
    placed = (lines >= 1) & (lines <= shape[0]) & (samples >= 1) & (samples <= shape[1])
    lines, samples = lines * placed, samples * placed
    reflectance = swath[lines - 1, samples - 1]
    reflectance[~placed[..., None] | (reflectance == -9999)] = np.nan
    transform = (-62.5, 0.000542, 0.0, -39.25, 0.0, -0.000542)
    path = folder / "EMIT_L2A_RFL_001_20220903T163129_2224611_012.nc"
    with netCDF4.Dataset(path, "w") as file:
        axes = ("downtrack", "crosstrack", "bands", "ortho_y", "ortho_x")
        for axis, size in zip(axes, shape + lines.shape):
            file.createDimension(axis, size)
        file.geotransform, file.spatial_ref = np.array(transform), crs(4326).ExportToWkt()
        file.createVariable(variable, "f4", axes[:3], fill_value=-9999)[:] = swath
        bands, location = file.createGroup("sensor_band_parameters"), file.createGroup("location")
        bands.createVariable("wavelengths", "f4", "bands")[:] = centres
        bands.createVariable("fwhm", "f4", "bands")[:] = widths
        bands.createVariable("good_wavelengths", "u1", "bands")[:] = np.arange(shape[2]) != 3
        location.createVariable("glt_x", "i4", axes[3:], fill_value=0)[:] = samples
        location.createVariable("glt_y", "i4", axes[3:], fill_value=0)[:] = lines
    return Mock(path, reflectance, centres, widths, transform, 4326, [3, 7])


def neon(folder, shape=(23, 31, 12), text=str):
    counts, centres, widths = _scene(shape)
    reflectance = _stored(counts, -9999)
    path = folder / "NEON_D02_SERC_DP3_368000_4306000_reflectance.h5"
    with h5py.File(path, "w") as file:
        group = file.create_group("SERC/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [1330, 1445]
        cube = group.create_dataset("Reflectance_Data", data=counts, compression="gzip")
        cube.attrs.update({"Scale_Factor": [10_000.0], "Data_Ignore_Value": -9999.0})
        group["Metadata/Spectral_Data/Wavelength"] = centres.astype(np.float32)
        group["Metadata/Spectral_Data/FWHM"] = widths.astype(np.float32)
        group["Metadata/Coordinate_System/EPSG Code"] = text("32618")
        group["Metadata/Coordinate_System/Map_Info"] = text(
            "UTM,  1.000,  1.000,  368000.00,  4307000.0,  1.0000000,  1.0000000,  18,  North,  "
            "WGS-84,  units=Meters, 0"
        )
    bad = np.flatnonzero((centres >= 1330) & (centres <= 1445)).tolist()
    return Mock(path, reflectance, centres, widths, (368_000, 1, 0, 4_307_000, 0, -1), 32618, bad)


def tanager(folder, shape=(23, 31, 12), kind="GRIDS", variable="surface_reflectance"):
    counts, centres, widths = _scene(shape)
    values = (counts / 10_000).astype(np.float32)
    empty = np.zeros(shape[:2], np.uint8)
    empty[:2, :3] = 1
    path = folder / "20250514_193937_64_4001_ortho_sr_hdf5.h5"
    with h5py.File(path, "w") as file:
        group = file.create_group(f"HDFEOS/{kind}/HYP")
        group.attrs["epsg_code"] = 32611
        planes = values.transpose(2, 0, 1)
        cube = group.create_dataset(f"Data Fields/{variable}", data=planes, compression="gzip")
        cube.attrs.update({"wavelengths": centres, "fwhm": widths})
        group["Data Fields/nodata_pixels"] = empty
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.array(
            'GROUP=GridStructure\n\tGROUP=GRID_1\n\t\tGridName="HYP"\n'
            f"\t\tXDim={shape[1]}\n\t\tYDim={shape[0]}\n"
            "\t\tUpperLeftPointMtrs=(600000.000000,4100000.000000)\n"
            f"\t\tLowerRightMtrs=({600_000 + 30 * shape[1]:f},{4_100_000 - 30 * shape[0]:f})\n"
            "\tEND_GROUP=GRID_1\nEND_GROUP=GridStructure\nEND\n",
            "S32000",
        )
    reflectance = np.where(empty[..., None], np.nan, values)
    return Mock(path, reflectance, centres, widths, (600_000, 30, 0, 4_100_000, 0, -30), 32611)


def crism(folder, values):
    """A detached PDS3 label that names its image in upper case and declares no nodata."""
    rows, cols, bands = values.shape
    stem = "frt00000001_07_if166l_trr3"
    (folder / f"{stem}.img").write_bytes(values.transpose(0, 2, 1).astype("<f4").tobytes())
    path = folder / f"{stem}.lbl"
    path.write_text(
        "PDS_VERSION_ID = PDS3\nINSTRUMENT_ID = CRISM\nOBJECT = FILE\n"
        f'^IMAGE = "{stem.upper()}.IMG"'
        f"\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = {4 * cols}\nFILE_RECORDS = {rows * bands}\n"
        f"OBJECT = IMAGE\nLINES = {rows}\nLINE_SAMPLES = {cols}\nSAMPLE_TYPE = PC_REAL\n"
        f"SAMPLE_BITS = 32\nBANDS = {bands}\nBAND_STORAGE_TYPE = LINE_INTERLEAVED\n"
        "END_OBJECT = IMAGE\nEND_OBJECT = FILE\nEND\n"
    )
    return path


ALL = (enmap, desis, prisma, emit, neon, tanager)
