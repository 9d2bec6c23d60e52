"""Which attribute names the regions, and which layers an archive has."""

import logging
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely

from precipcorr import InputError
from precipcorr.extraction.regions import read_regions

BOXES = [shapely.box(n, 0, n + 1, 1) for n in range(3)]


def collection(**attributes):
    rows = [
        dict(zip(attributes, row, strict=True)) for row in zip(*attributes.values(), strict=True)
    ]
    features = [
        {"type": "Feature", "geometry": box.__geo_interface__, "properties": row}
        for box, row in zip(BOXES, rows, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize(
    ("attributes", "used"),
    [
        ({"Seg_ID": [7, 7, 8], "DowSubId": [8, 9, -1], "SubId": [7, 8, 9]}, "SubId"),
        ({"id": [0, 1, 2], "Lake_ID": [4, 5, 6], "HYBAS_ID": [7, 8, 9]}, "HYBAS_ID"),
        ({"id": ["w1", "w2", "w3"], "divide_id": [7, 8, 9]}, "divide_id"),
        ({"name": ["Rio", "Rio", "Mar"], "to_id": [1, 2, 3], "reach_id": [7, 8, 9]}, "reach_id"),
        ({"lake_id": [3, None, 1], "reach_id": [7, 8, 9]}, "reach_id"),
        ({"Lake_name": ["L", None, None], "SubId": [7, 8, 9]}, "SubId"),
        ({"DS_NAME": [8, 9, 0], "gauge_name": [7, 8, 9]}, "gauge_name"),
        ({"SubId": [1, 2, 3], "Name": [7, 8, 9]}, "Name"),
    ],
)
def test_only_an_attribute_that_tells_all_apart_is_chosen(attributes, used, caplog):
    caplog.set_level(logging.INFO, "precipcorr")
    assert read_regions(collection(**attributes)).names == ["7", "8", "9"]
    assert f"named by their {used}." in caplog.text


def test_without_one_they_are_numbered_with_a_warning(caplog):
    regions = collection(Seg_ID=[3, 3, 1])
    assert read_regions(regions).names == ["1", "2", "3"] and "--name-field" in caplog.text
    assert read_regions(regions, "seg_id").names == ["3", "3 (2)", "1"]


def test_real_subbasins_are_named_by_their_own_key(cases):
    path = cases / "tables" / "basinmaker_subbasins.geojson"
    assert read_regions(path).names == read_regions(path, "SubId").names


@pytest.mark.parametrize(
    "layers", [("upper", "lower"), ("a/basin", "b/basin")], ids=["two names", "one name"]
)
def test_every_layer_of_an_archive_is_found(layers):
    for number, layer in enumerate(layers):
        path = Path("all", layer if "/" in layer else f"{layer}/{layer}").with_suffix(".shp")
        path.parent.mkdir(parents=True)
        shapes, names = shapely.to_wkb([BOXES[number]]), [np.array([layer], object)]
        pyogrio.raw.write(path, shapes, names, ["name"], geometry_type="Polygon", crs="EPSG:4326")
    with zipfile.ZipFile("x.zip", "w") as archive:
        for path in sorted(Path("all").rglob("*.*")):
            archive.write(path, path.relative_to("all"))
    with pytest.raises(InputError, match=f"has the layers {', '.join(sorted(layers))}. Choose"):
        read_regions("x.zip")
    for layer in layers:
        assert read_regions("x.zip", layer=layer).names == [layer]
