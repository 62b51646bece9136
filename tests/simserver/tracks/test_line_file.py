import numpy as np
import pytest
import shapely

from protocol.errors import UserError
from protocol.wire.limits import Limits
from simserver.tracks import load_track
from tests.paths import shared_track
from tests.track_shapes import circle, polygon_length, wall_lines, write_line


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ring.csv"


@pytest.mark.parametrize(("way", "radii"), [(1, (48, 57)), (-1, (43, 52))])
def test_right_comes_before_left_in_either_direction(path, way, radii):
    track = load_track(write_line(path, circle(50, 500) * (1, way), right=7, left=2))
    assert (track.name, track.format, track.vehicle) == ("ring", "centerline", "sports")
    assert track.start == pytest.approx((50, 0, way * np.pi / 2), abs=1e-5)
    assert np.unique(np.hypot(*track.walls[:, :2].T).round(2)) == pytest.approx(radii)
    assert track.warnings == []


def test_walls_come_in_chain_order(path):
    walls = load_track(write_line(path, circle(50, 100), 5, 5)).walls
    assert np.any(walls[:-1, 2:] != walls[1:, :2], axis=1).sum() == 1


@pytest.mark.parametrize("again", [0, 1, 3])
def test_points_that_begin_the_lap_again_are_dropped(path, again):
    points = circle(50, 100)
    track = load_track(write_line(path, np.vstack([points, points[:again] + 1e-5]), 5, 5))
    assert track.closed
    assert track.length == pytest.approx(polygon_length(50, 100))


def test_the_vehicle_suits_the_scale(path):
    assert load_track(write_line(path, circle(10, 99), 1.1, 1.1)).vehicle == "f1tenth"
    assert load_track(write_line(path, circle(10, 99), header="x,y")).vehicle == "f1tenth"
    assert load_track(write_line(path, circle(400, 99), header="x,y")).vehicle == "sports"


def test_a_race_line_has_no_walls_and_says_so(path):
    track = load_track(write_line(path, circle(400, 99), header=""))
    assert (track.format, len(track.walls), track.width_left) == ("raceline", 0, None)
    assert "no walls" in track.warnings[0]


def test_a_file_cut_short_is_no_lap_and_says_so(path):
    track = load_track(write_line(path, circle(50, 100)[:51], 5, 5))
    assert not track.closed
    assert "100.0 m apart" in track.warnings[0]
    assert wall_lines(track).distance(shapely.Point(50, 0)) == pytest.approx(5, abs=0.01)


def test_far_coordinates_lose_nothing(path):
    track = load_track(write_line(path, np.add(circle(50, 100), (5e5, 5e6)), 5, 5))
    centre = shapely.multipoints(track.centerline)
    assert wall_lines(track).distance(centre) == pytest.approx(5, abs=0.005)


@pytest.mark.parametrize(
    ("points", "width", "cause"),
    [
        (np.random.default_rng(0).permutation(circle(50, 100)), 5, "driving order"),
        (circle(50, 100), 5000, "in metres"),
        (circle(50, 100), 0, "line 2: widths"),
    ],
)
def test_what_cannot_be_a_track_is_refused(path, points, width, cause):
    with pytest.raises(UserError, match=cause):
        load_track(write_line(path, points, width, width))


@pytest.mark.parametrize("count", [101, 400, 2000])
def test_the_limit_on_points_holds(path, count):
    limits = Limits(track_points=100)
    assert len(load_track(write_line(path, circle(50, 100), 5, 5), limits).centerline) == 100
    with pytest.raises(UserError, match="limit of 100 rows"):
        load_track(write_line(path, circle(50, count), 5, 5), limits)


@pytest.mark.parametrize(
    ("name", "length", "vehicle", "rings"),
    [
        ("centerline/Spielberg.csv", 4315, "sports", 2),
        ("centerline/Monza.csv", 5790, "sports", 2),
        ("centerline/Suzuka.csv", 5803, "sports", 3),
        ("f1tenth/Spielberg_centerline.csv", 343, "f1tenth", 2),
    ],
)
def test_public_tracks_have_their_published_length_and_clear_walls(name, length, vehicle, rings):
    track = load_track(shared_track(name))
    assert (round(track.length), track.vehicle, track.warnings) == (length, vehicle, [])
    walls = wall_lines(track)
    assert len(shapely.get_parts(shapely.line_merge(walls))) == rings
    narrowest = min(track.width_left.min(), track.width_right.min())
    assert walls.distance(shapely.LinearRing(track.centerline)) > 0.98 * narrowest


def test_a_public_race_line_is_as_long_as_its_own_s_column():
    path = shared_track("f1tenth/Spielberg_raceline.csv")
    track = load_track(path)
    assert track.length == pytest.approx(np.loadtxt(path, delimiter=";")[-1, 0], abs=0.01)
    assert (track.closed, track.vehicle) == (True, "f1tenth")
