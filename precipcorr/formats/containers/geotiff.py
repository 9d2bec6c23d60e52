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
NO_SYSTEM = "without_coordinate_system"  # the attribute of a raster that could lie anywhere
_MAPPING = "crs"


class GeoTiff(Container):
    """A GeoTIFF file as a container with one field."""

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
            if raster.transform.is_identity or not _is_upright(raster.transform):
                raise OtherData(
                    path, "is a picture with no place, or a tilted one. Save it with gdalwarp."
                )
            self.variables = {}
            dims = "lat", "lon"
            if raster.crs and not _in_degrees_from_greenwich(raster.crs):
                dims, attrs["grid_mapping"] = ("y", "x"), _MAPPING
                self.variables[_MAPPING] = Variable(_MAPPING, (), (), self._mapping(raster.crs))
            else:
                self.attrs["geospatial_lat_resolution"] = abs(self._transform.e)
                self.attrs["geospatial_lon_resolution"] = abs(self._transform.a)
            for dim, size in zip(dims, shape, strict=True):
                self.variables[dim] = Variable(dim, (dim,), (size,), {})
            self.variables[FIELD] = Variable(FIELD, ("band", *dims), (raster.count, *shape), attrs)

    def _mapping(self, crs: Any) -> dict[str, str]:
        if not crs.is_projected and crs.to_dict().get("proj") != "ob_tran":
            raise FileError(
                self.path,
                "is not in degrees of latitude and of longitude from Greenwich. Convert it with: "
                "gdalwarp -t_srs EPSG:4326 -r average FILE NEW.",
            )
        return {"crs_wkt": crs.to_wkt(version="WKT2_2019")}

    def read(self, name: str, box: Box | None = None) -> np.ndarray:
        box = box or self.whole(name)
        corner = self._transform
        if name != FIELD:
            edge, step = (corner.f, corner.e) if name in ("lat", "y") else (corner.c, corner.a)
            return edge + step * (np.arange(box[0].start, box[0].stop) + 0.5)
        with self._raster() as raster:
            window = tuple((int(part.start), int(part.stop)) for part in box[1:])
            if self._masked:
                return raster.read(window=window, masked=True).astype(float).filled(np.nan)[box[0]]
            return raster.read(window=window)[box[0]]

    @cached_property
    def revised(self) -> bool:  # type: ignore[override]
        """Whether earlier releases misread this raster.

        They ignored masks, and averaged a projected raster over latitude-longitude cells.
        """
        if _MAPPING in self.variables or not self._masked:
            return _MAPPING in self.variables
        with self._raster() as raster:
            stored = raster.read(masked=True)
        return bool(np.any(stored.mask & (stored.data >= 0)))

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


def _is_upright(transform: Any) -> bool:
    return abs(transform.b) + abs(transform.d) <= 1e-9 * abs(transform.a)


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
