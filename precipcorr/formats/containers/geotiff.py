"""GeoTIFF, through rasterio."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import FileError, OtherData, require
from .base import Container, Variable, reading
from .chunks import Box
from .content import Unpacker

FIELD = "precipitation"  # a raster has no name for what it shows
PROJECTION = "resampled_from"  # the attribute that names a projected raster's own grid
NO_SYSTEM = "without_coordinate_system"  # the attribute of a raster that could lie anywhere
_TINY_NEGATIVE = -0.1  # in the raster's units, by judgement; anything lower means "missing"
_LAT_LON = "EPSG:4326"
_MOST_RESAMPLED = 100_000_000  # cells; chosen for memory


class GeoTiff(Container):
    """A GeoTIFF file as a container with one field.

    A projected raster is averaged over latitude-longitude cells of about its own size.
    """

    def __init__(self, path: Path, unpack: Unpacker | None = None) -> None:
        self.path = path
        self.name = str(path)
        self._unpack = unpack
        with self._raster() as raster:
            self.attrs = raster.tags()
            attrs = {
                "units": raster.units[0] or raster.tags(1).get("units", ""),
                "scale_factor": raster.scales[0],
                "add_offset": raster.offsets[0],
            }
            if raster.nodata is not None:
                attrs["_FillValue"] = raster.nodata
            self._transform, shape = raster.transform, raster.shape
            self._masked = _has_mask(raster)
            if not raster.crs and abs(raster.bounds.right - raster.bounds.left - 360) > 1:
                self.attrs[NO_SYSTEM] = True
            if raster.crs and not _in_degrees_from_greenwich(raster.crs):
                self._check_resampling(raster)
                from rasterio.warp import calculate_default_transform

                self.attrs[PROJECTION] = raster.crs.to_string()[:60]
                self._transform, columns, rows = calculate_default_transform(
                    raster.crs, _LAT_LON, raster.width, raster.height, *raster.bounds
                )
                shape = rows, columns
            elif raster.transform.is_identity or not raster.transform.is_rectilinear:
                raise OtherData(
                    path, "is a picture with no place, or a tilted one. Save it with gdalwarp."
                )
            self.attrs["geospatial_lat_resolution"] = abs(self._transform.e)
            self.attrs["geospatial_lon_resolution"] = abs(self._transform.a)
            self.variables = {
                "lat": Variable("lat", ("lat",), shape[:1], {}),
                "lon": Variable("lon", ("lon",), shape[1:], {}),
                FIELD: Variable(FIELD, ("band", "lat", "lon"), (raster.count, *shape), attrs),
            }

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        box = box or self.whole(name)
        corner = self._transform
        if name != FIELD:
            edge, step = (corner.f, corner.e) if name == "lat" else (corner.c, corner.a)
            return edge + step * (np.arange(box[0].start, box[0].stop) + 0.5)
        with self._raster() as raster:
            if PROJECTION in self.attrs:
                return self._resampled(raster)[box]
            window = tuple((int(part.start), int(part.stop)) for part in box[1:])
            if self._masked:
                return raster.read(window=window, masked=True).astype(float).filled(np.nan)[box[0]]
            return raster.read(window=window)[box[0]]

    def _check_resampling(self, raster: Any) -> None:
        if np.prod(raster.shape) > _MOST_RESAMPLED or not raster.crs.is_projected:
            raise FileError(
                self.path,
                "is not in degrees of latitude and of longitude from Greenwich. Convert it with: "
                "gdalwarp -t_srs EPSG:4326 -r average FILE NEW.",
            )

    @cached_property
    def revised(self) -> bool:  # type: ignore[override]
        """Whether earlier releases misread this raster.

        They ignored masks, and averaged in the code -1 when they resampled.
        """
        if not self._masked and PROJECTION not in self.attrs:
            return False
        with self._raster() as raster:
            stored = raster.read(masked=True)
            values = stored * raster.scales[0] + raster.offsets[0]
        if PROJECTION in self.attrs:
            return bool(np.any(((values >= -1) & (values < _TINY_NEGATIVE)).filled(False)))
        return bool(np.any(stored.mask & (stored.data >= 0)))

    def _resampled(self, raster: Any) -> np.ndarray:
        from rasterio.warp import Resampling, reproject

        stored = raster.read(masked=True).astype(float).filled(np.nan)
        stored[stored * raster.scales[0] + raster.offsets[0] < _TINY_NEGATIVE] = np.nan
        result = np.full(self.variables[FIELD].shape, np.nan)
        reproject(
            stored,
            result,
            src_transform=raster.transform,
            src_crs=raster.crs,
            src_nodata=np.nan,
            dst_transform=self._transform,
            dst_crs=_LAT_LON,
            dst_nodata=np.nan,
            resampling=Resampling.average,
        )
        return result

    @contextmanager
    def _raster(self) -> Iterator[Any]:
        library = require("rasterio", "geotiff", f"{self.path} is GeoTIFF, and reading it")
        with reading(self.path, library.errors.RasterioError), ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings(action="ignore"))
            # Or GDAL lists the whole folder for each file, in search of companions.
            stack.enter_context(library.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"))
            file = self.path.absolute()
            if self._unpack:
                file = stack.enter_context(library.MemoryFile(self._unpack())).name
            yield stack.enter_context(library.open(file, driver="GTiff"))


def _has_mask(raster: Any) -> bool:
    """Whether a mask band, and not only a value, says which pixels are missing."""
    return any(flag.name == "per_dataset" for flag in raster.mask_flag_enums[0])


def _in_degrees_from_greenwich(crs: Any) -> bool:
    """Whether a coordinate system is plain latitude and longitude.

    A rotated pole, the Paris meridian and grads all pass for geographic in GDAL.
    """
    terms = crs.to_dict()
    degrees = crs.is_geographic and np.isclose(crs.units_factor[1], np.radians(1))
    return bool(degrees) and terms.get("proj") != "ob_tran" and not terms.get("pm")
