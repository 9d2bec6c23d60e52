"""What the stages ask of a grid, against values worked out by hand."""

import numpy as np
import pytest

from precipcorr.grids.axes import Axis
from precipcorr.grids.base import Points
from precipcorr.grids.gauges import grid_gauges
from precipcorr.grids.latlon import LatLonGrid

ACROSS_THE_DATELINE = LatLonGrid(Axis(10.0, 2.0, 3), Axis(178.0, 1.0, 4))


def test_the_index_of_a_point_in_either_convention_of_longitude():
    points = Points(np.array([10.0, 13.5, 12.0]), np.array([178.0, -179.25, 170.0]))
    rows, columns = ACROSS_THE_DATELINE.fractional_index(points)
    assert rows[:2].tolist() == [0, 1.75] and columns[:2] == pytest.approx([0, 2.75], abs=1e-9)
    assert np.array(ACROSS_THE_DATELINE.cells_of(points)).T.tolist() == [[0, 0], [2, 3], [1, -1]]


def test_a_window_has_the_places_and_areas_of_its_cells():
    part = ACROSS_THE_DATELINE.window(slice(1, 3), slice(2, 3))
    assert {name: each.values.tolist() for name, each in part.coordinates().items()} == {
        "lat": [12, 14],
        "lon": [180],
    }
    assert part.centre_of(1, 0) == (14, 180) and part.spacing == pytest.approx(222.39, abs=0.01)
    np.testing.assert_allclose(part.cell_areas, ACROSS_THE_DATELINE.cell_areas[1:])


def test_two_maps_of_ones_add_up_to_twice_the_earth():
    globe = LatLonGrid.geos(19, 24)
    assert globe.integrate(np.ones((2, 19, 24))) == pytest.approx(2 * 4 * np.pi * 6371**2)


@pytest.mark.parametrize("scheme", ["barnes", "cressman"])
def test_gauges_are_gridded_alike_in_parts_of_any_size(scheme, monkeypatch):
    random = np.random.default_rng(0)
    gauges = Points(random.uniform(10, 14, 30), random.uniform(178, 181, 30))
    values = np.where(random.random((3, 30)) < 0.2, np.nan, random.gamma(1, 9, (3, 30)))
    grid = ACROSS_THE_DATELINE.divided(0.25)
    whole = grid_gauges(gauges, values, grid, scheme, 50)
    monkeypatch.setattr("precipcorr.grids.gauges._CELLS_AT_ONCE", 7)
    np.testing.assert_array_equal(grid_gauges(gauges, values, grid, scheme, 50), whole)
