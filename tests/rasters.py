"""GRIB, GeoTIFF and ZIP files, built with none of precipcorr's code."""

import zipfile
from pathlib import Path

import eccodes
import numpy as np
import pandas as pd
import rasterio

HOUR = pd.Timedelta(hours=1)


def grib_message(values, grid, run, first, last, name="tp", edition=1, bits=24, **keys):
    """``values`` are south first, and cover the hours ``first`` to ``last`` of a run."""
    lat, lon = grid
    run = pd.Timestamp(run)
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    settings = {
        "Nj": len(lat),
        "Ni": len(lon),
        "latitudeOfFirstGridPointInDegrees": float(lat[-1]),
        "latitudeOfLastGridPointInDegrees": float(lat[0]),
        "longitudeOfFirstGridPointInDegrees": float(lon[0]),
        "longitudeOfLastGridPointInDegrees": float(lon[-1]),
        "jDirectionIncrementInDegrees": float(lat[1] - lat[0]),
        "iDirectionIncrementInDegrees": float(lon[1] - lon[0]),
        "dataDate": int(f"{run:%Y%m%d}"),
        "dataTime": int(f"{run:%H%M}"),
        **({"stepType": "accum"} if first is not None else {}),
        "shortName": name,
        "stepRange": str(last) if first is None else f"{first}-{last}",
        "bitsPerValue": bits,
    }
    values = np.broadcast_to(values, (len(lat), len(lon)))[::-1].astype(float)
    if np.isnan(values).any():
        settings |= {"bitmapPresent": 1, "missingValue": 1e9}
    for key, value in (settings | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=1e9).ravel())
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def era5_grib(path, millimetres, grid, start="2020-07-01", kelvin=None):
    """As the CDS delivers ERA5: hours 1 to 12 of runs at 06 and 18 UTC, in metres."""
    messages = []
    for hour, field in enumerate(millimetres):
        begins = pd.Timestamp(start) + hour * HOUR
        lead = (begins.hour - 6) % 12
        messages.append(grib_message(field / 1000, grid, begins - lead * HOUR, lead, lead + 1))
    for hour in range(len(millimetres) + 1) if kelvin else ():
        messages.append(
            grib_message(kelvin, grid, pd.Timestamp(start) + hour * HOUR, None, 0, "2t")
        )
    Path(path).write_bytes(b"".join(messages))
    return path


def geotiff(path, values, west, north, step, crs="EPSG:4326", **profile):
    """``values`` are north first."""
    values = np.asarray(values, profile.pop("dtype", "f4"))
    bands = values.reshape(-1, *values.shape[-2:])
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    transform = rasterio.Affine(step, 0, west, 0, -step, north)
    size = bands.shape[2], bands.shape[1], len(bands)
    with rasterio.open(path, "w", "GTiff", *size, crs, transform, bands.dtype, **profile) as file:
        file.write(bands)
    return path


def zipped(path, *members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member in members:
            archive.write(member, Path(member).name)
    return path
