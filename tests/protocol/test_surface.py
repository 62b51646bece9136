import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import ribbon, surface_of
from protocol.wire.track import Track
from tests.track_shapes import circle, figure_eight


def test_each_side_has_its_own_width():
    ground = ribbon(Centerline(circle(50, 2000), True, width_left=2, width_right=7))
    for ring, radius in ((ground.exterior, 57), (ground.interiors[0], 48)):
        points = shapely.get_coordinates(ring.segmentize(0.1))
        assert np.hypot(*points.T) == pytest.approx(radius, abs=0.004)


@given(st.integers(0, 999), st.integers(3, 30), st.floats(0.1, 6))
def test_every_edge_is_a_width_from_the_line_however_it_folds(seed, count, width):
    rng = np.random.default_rng(seed)
    points = np.cumsum(rng.uniform(1, 9, count) * np.exp(1j * np.cumsum(rng.normal(size=count))))
    lap = shapely.LinearRing(np.column_stack([points.real, points.imag]))
    ground = ribbon(Centerline(lap.coords, True, width, width))
    edge = shapely.points(shapely.get_coordinates(ground.boundary.segmentize(1)))
    assert ground.is_valid
    assert ground.contains(lap)
    assert shapely.distance(edge, lap) == pytest.approx(width, abs=0.005)


def test_a_crossing_is_open():
    ground = ribbon(Centerline(figure_eight(100, 400), True, 5, 5))
    assert len(ground.interiors) == 2
    assert ground.contains(shapely.Point(0, 0).buffer(6.5))


def test_walls_enclose_the_ground_that_holds_the_start():
    def box(size):
        corners = size * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
        return np.hstack([corners, np.roll(corners, -1, axis=0)])

    track = Track(name="", format="map", walls=np.vstack([box(1), box(3)]), start=(2, 0, 0))
    assert surface_of(track).area == 36 - 4


def test_an_open_plane_and_a_race_line_have_no_surface():
    assert surface_of(Track(name="", format="builtin")) is None
    assert surface_of(Track(name="", format="raceline", centerline=circle(5, 9))) is None
