"""Data on projected, rotated and curvilinear grids, built with pyproj and none of our code."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

SPHERE = pyproj.Geod(a=6371.0, b=6371.0)
LAMBERT = "+proj=lcc +lat_1=30 +lat_2=60 +lat_0=40 +lon_0=-97 +R=6370000"
LAMBERT_CF = {
    "grid_mapping_name": "lambert_conformal_conic",
    "standard_parallel": [30.0, 60.0],
    "longitude_of_central_meridian": -97.0,
    "latitude_of_projection_origin": 40.0,
    "earth_radius": 6370000.0,
}
POLAR = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-105 +R=6371200"
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=42.5 +lon_0=263 +R=6371000"


class Mesh(NamedTuple):
    """Cells of one size around a middle, all in the units of a coordinate system."""

    crs: str
    step: float
    rows: int
    columns: int
    y: float = 0.0
    x: float = 0.0
    mapped: bool = True  # or else it has only maps of latitude and longitude

    @property
    def axes(self):
        sides = (self.y, self.rows), (self.x, self.columns)
        return [middle + self.step * (np.arange(n) - (n - 1) / 2) for middle, n in sides]

    def places(self, y, x):
        """Latitudes and longitudes."""
        crs = pyproj.CRS(self.crs)
        way = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True)
        return way.transform(*np.broadcast_arrays(x, y))[::-1]

    def centres(self):
        y, x = self.axes
        return self.places(y[:, None], x)

    def outline(self, row, column, points=1):
        """Anticlockwise round a cell, with so many points on each side."""
        side = np.arange(points) / points - 0.5
        half = np.full(points, 0.5)
        y, x = self.axes
        up, right = np.r_[-half, side, half, -side], np.r_[side, half, -side, -half]
        return self.places(y[row] + self.step * up, x[column] + self.step * right)

    def areas(self):
        """In km2, with sides that follow the projection."""
        cells = np.ndindex(self.rows, self.columns)
        found = [SPHERE.polygon_area_perimeter(*self.outline(*c, 24)[::-1])[0] for c in cells]
        return np.reshape(found, (self.rows, self.columns))

    def grid(self, bounds=False):
        """A dataset with the grid alone."""
        lat, lon = self.centres()
        found = xr.Dataset()
        found.coords["lat"] = ("y", "x"), lat, {"units": "degrees_north"}
        found.coords["lon"] = ("y", "x"), lon, {"units": "degrees_east"}
        if self.mapped:
            rotated = "ob_tran" in self.crs
            for name, values, angle in zip("yx", self.axes, ("latitude", "longitude"), strict=True):
                standard = f"grid_{angle}" if rotated else f"projection_{name}_coordinate"
                about = {"standard_name": standard, "units": "degrees" if rotated else "m"}
                found.coords[name] = name, values, about
            found.coords["crs"] = (), 0, pyproj.CRS(self.crs).to_cf()
        if bounds:
            corners = np.array([self.outline(*cell) for cell in np.ndindex(lat.shape)])
            for at, name in enumerate(("lat", "lon")):
                found[f"{name}_bnds"] = ("y", "x", "nv"), corners[:, at].reshape(*lat.shape, 4)
                found[name].attrs["bounds"] = f"{name}_bnds"
        return found

    def data(self, values, times, units, name="pr", **options):
        values = np.broadcast_to(values, (len(times), self.rows, self.columns)).astype("f4")
        about = {"units": units} | ({"grid_mapping": "crs"} if self.mapped else {})
        found = self.grid(**options).assign_coords(time=times)
        return found.assign({name: (("time", "y", "x"), values, about)})

    def hourly(self, millimetres, hours=24, start="2020-07-01", **options):
        times = pd.date_range(f"{start} 00:30", periods=hours, freq="h")
        return self.data(millimetres, times, "mm/h", **options)

    def daily(self, millimetres, days=1, start="2020-07-01"):
        return self.data(millimetres, pd.date_range(start, periods=days), "mm/day", "precip")


def latlon_areas(lat, lon):
    """In km2, of a regular grid that ends at the poles at most."""
    half = (lat[1] - lat[0]) / 2
    north, south = (np.sin(np.radians(np.clip(lat + each, -90, 90))) for each in (half, -half))
    return np.outer(north - south, np.full(len(lon), np.radians(lon[1] - lon[0]))) * 6371.0**2
