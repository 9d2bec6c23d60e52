"""Named shapes from GeoJSON, a shapefile or a GeoPackage, in any coordinate system."""

import json
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.geometry import shape as shape_of

from ..errors import FileError, InputError, blamed_on, require
from ..formats.containers.base import shortened
from ..formats.containers.text import read_text
from ..messages import get_logger
from . import shapes
from .naming import names_of
from .places import Places

log = get_logger(__name__)
_THROUGH_GDAL = (".shp", ".zip", ".gpkg")


class _Features(NamedTuple):
    shapes: Sequence[shapes.Shape]
    attributes: Sequence[Mapping[str, Any]]
    crs: Any


def read_regions(regions: Any, name_field: str | None = None, layer: str | None = None) -> Places:
    """Read named regions from a path, GeoJSON as a mapping, or a ``__geo_interface__``.

    The shapes are converted to degrees and made valid. ``name_field`` is the attribute that names
    them, and ``layer`` chooses among the layers of a file.
    """
    file = str(regions) if isinstance(regions, str | Path) else "The regions"
    with blamed_on(file):
        if layer and not file.lower().endswith(_THROUGH_GDAL):
            raise InputError("has no layers. Drop --layer")
        features = _features(regions, layer)
        if not len(features.shapes):
            raise InputError("has no features. Save it again with the polygons")
        names, attribute = names_of(features.attributes, name_field)
        log.info("The regions are named by %s.", f"their {attribute}" if attribute else "number")
        found = _in_degrees(features)
        return Places(names, list(map(shapes.validated_shape, found, names)))


def _features(regions: Any, layer: str | None) -> _Features:
    if not isinstance(regions, str | Path):
        document = getattr(regions, "__geo_interface__", regions)
        return _from_json(document, getattr(regions, "crs", None))
    if not (path := Path(regions)).is_file():
        raise InputError("is no file. Check the path")
    if path.suffix.lower() in _THROUGH_GDAL:
        return _from_gdal(path, layer)
    text = read_text(path)
    with _as_geojson():
        document = json.loads(text)
    return _from_json(document, None)


@contextmanager
def _as_geojson() -> Iterator[None]:
    """Turn the errors that malformed GeoJSON causes into an `InputError`."""
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise InputError("is not sound GeoJSON. Give that, a .shp, its .zip, or a .gpkg") from None


def _from_json(document: Any, crs: Any) -> _Features:
    with _as_geojson():
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        geometries = (each["geometry"] if each["type"] == "Feature" else each for each in features)
        return _Features(
            [shape_of(each) if each else None for each in geometries],
            [{"id": each.get("id")} | (each.get("properties") or {}) for each in features],
            crs or (document["crs"]["properties"]["name"] if document.get("crs") else None),
        )


def _from_gdal(path: Path, layer: str | None) -> _Features:
    pyogrio = require("pyogrio", "regions", "Reading shapefiles and GeoPackages")
    try:
        layers = _layers(path, pyogrio)
        if layer not in layers and (layer or len(layers) != 1):
            raise InputError(
                f"has the layers {', '.join(layers) or 'none'}. Choose one with --layer"
            )
        source, name = layers[layer or next(iter(layers))]
        read = partial(pyogrio.raw.read, source, layer=name)
        try:
            about, _, geometries, columns = read()
        except UnicodeDecodeError:  # its .cpg is wrong
            about, _, geometries, columns = read(encoding="ISO-8859-1")
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, zipfile.BadZipFile):
        raise FileError(
            path,
            "cannot be read. A shapefile needs a sound .shx, .dbf and .prj. Save it again.",
        ) from None
    if not about["crs"]:
        log.warning("%s names no coordinate system. Taking it to be in degrees.", path)
    pairs = list(zip(about["fields"], columns, strict=True))
    attributes = [{key: each[at] for key, each in pairs} for at in range(len(geometries))]
    return _Features(shapely.from_wkb(geometries, on_invalid="fix"), attributes, about["crs"])


def _layers(path: Path, pyogrio: Any) -> dict[str, tuple[str, str]]:
    """Map each name that ``--layer`` accepts to the layer's source and name for GDAL.

    Layers without shapes are left out. Where two folders of an archive have layers of one name, the
    folder is a part of the name.
    """
    sources = {"": str(path.absolute())}
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if "__MACOSX" not in name]
        inner = [name.rpartition("/")[0] for name in members if name.lower().endswith(".shp")]
        inner += [name for name in members if name.lower().endswith((".gpkg", ".geojson"))]
        for name in (each for each in members if each.lower().endswith(".zip")):
            log.warning("Passing over the archive %s in %s. Unpack it if it is needed.", name, path)
        sources = {name: f"/vsizip/{path.absolute()}/{name}" for name in inner or [""]}
    found = {
        f"{folder}/{name}".lstrip("/"): (source, name)
        for folder, source in sources.items()
        for name, kind in pyogrio.list_layers(source)
        if kind
    }
    return {short: found[full] for full, short in shortened(found).items()}


def _in_degrees(features: _Features) -> Sequence[shapes.Shape]:
    if not features.crs or str(features.crs).endswith(("CRS84", ":4326")):
        return features.shapes
    import pyproj

    try:
        transform = pyproj.Transformer.from_crs(features.crs, "OGC:CRS84", always_xy=True).transform
        projected = pyproj.CRS(features.crs).is_projected
    except pyproj.exceptions.ProjError:
        raise InputError("has an unknown coordinate system. Save it in WGS 84") from None
    return [each and shapes.in_degrees(each, transform, projected) for each in features.shapes]
