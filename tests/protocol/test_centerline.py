import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from protocol.geometry.centerline import Centerline
from tests.track_shapes import circle, figure_eight, polygon_length

SQUARE = [(0, 0), (100, 0), (100, 100), (0, 100)]


@pytest.mark.parametrize("way", [1, -1])
def test_a_circle_has_its_length_curvature_and_normals(way):
    points = circle(50, 200) * (1, way)
    line = Centerline(points, True)
    assert line.length == pytest.approx(polygon_length(50, 200))
    assert line.curvature == pytest.approx(way / 50)
    assert line.normals == pytest.approx(-way * points / 50)


@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize("sigma", [0.002, 0.02])
def test_curvature_and_heading_see_through_noise(closed, sigma):
    noise = np.random.default_rng(1).normal(0, sigma, (3000, 2))
    line = Centerline(circle(50, 3000) + noise, closed)
    assert line.curvature == pytest.approx(1 / 50, rel=0.15)
    assert line.normals[300:-300] == pytest.approx(-circle(1, 3000)[300:-300], abs=0.01)


def test_a_subdivided_polygon_is_as_curved_as_the_circle_that_it_stands_for():
    line = Centerline(circle(50, 100), True).resampled(0.1)
    assert line.curvature == pytest.approx(1 / 50, rel=0.15)


def test_poses_wrap_round_a_lap_and_stop_at_an_open_end():
    lap, path = Centerline(SQUARE, True, 3, 5), Centerline(SQUARE, False)
    assert lap.pose_at(425, 2) == pytest.approx((25, 2, 0))
    assert lap.pose_at(-25, -1) == pytest.approx((-1, 25, -np.pi / 2))
    assert path.pose_at(999)[:2] == pytest.approx((0, 100))
    assert lap.widths_at(-1) == (3, 5)
    assert path.widths_at(1) == (np.inf, np.inf)


def test_repeated_points_are_dropped_with_their_widths():
    line = Centerline([*SQUARE[:2], *SQUARE[1:], SQUARE[0]], True, [1, 2, 2, 3, 4, 1], 1)
    assert line.s.tolist() == [0, 100, 200, 300]
    assert line.width_left.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("points", [[], [(1, 1)], [(1, 1), (1, 1)], [(0, 0), (np.nan, 1)], [1, 2]])
def test_what_is_no_line_is_refused(points):
    with pytest.raises(ValueError, match="line"):
        Centerline(points, False)


@given(st.integers(0, 999), st.integers(3, 700), st.integers(1, 400), st.booleans())
def test_projection_finds_the_nearest_point_as_shapely_does(seed, count, queries, closed):
    rng = np.random.default_rng(seed)
    points = np.cumsum(rng.normal(size=(count, 2)) * rng.exponential(size=(count, 1)), axis=0)
    places = rng.normal(0, 20, (queries, 2))
    line = Centerline(points, closed)
    s, d = line.project(places)
    oracle = (shapely.LinearRing if closed else shapely.LineString)(points)
    assert abs(d) == pytest.approx(shapely.distance(shapely.points(places), oracle))
    assert np.hypot(*(np.array(line.pose_at(s)[:2]) - places.T)) == pytest.approx(abs(d))
    assert abs(line.project(places, near_s=s + 0.5)[1]) == pytest.approx(abs(d))


def test_d_is_positive_on_the_left_even_beyond_a_sharp_corner():
    triangle = [(0, 0), (10, 0), (0, 1)]
    places = np.random.default_rng(0).uniform((-2, -2), (14, 3), (2000, 2))
    inside = shapely.contains_xy(shapely.Polygon(triangle), *places.T)
    assert np.array_equal(Centerline(triangle, True).project(places)[1] > 0, inside)


def test_s_does_not_jump_at_a_crossing_or_the_start_line():
    line = Centerline(figure_eight(100, 400), True)
    along = np.arange(0.25, 1.2 * line.length, 1.0)
    places = np.column_stack(line.pose_at(along, 3.0)[:2])
    assert line.project(places, near_s=along - 1)[0] == pytest.approx(along % line.length, abs=0.2)
    assert abs(line.project(places)[0] - along % line.length).max() > line.length / 3


def test_unknown_places_and_hints_are_nan():
    s, d = Centerline(SQUARE, True).project([(np.nan, 0), (50, 99)], near_s=[0, np.nan])
    assert np.isnan([s[0], d[0]]).all()
    assert (s[1], d[1]) == (250, 1)


def test_resampling_spaces_points_evenly_and_keeps_widths():
    line = Centerline([(0, 0), (10, 0)], False, [1, 3], 2).resampled(2.4)
    assert line.s == pytest.approx([0, 2.5, 5, 7.5, 10])
    assert line.width_left == pytest.approx([1, 1.5, 2, 2.5, 3])
