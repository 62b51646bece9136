import numpy as np
import pytest
import shapely
from scipy.spatial import KDTree
from shapely.affinity import rotate, translate

from protocol.geometry.centerline import Centerline
from protocol.geometry.surface import surface_of
from simserver.tracks import load_track
from simserver.tracks.footprints import footprint
from simserver.tracks.grid import grid_slots
from simserver.tracks.options import TrackOptions
from tests.paths import shared_track
from tests.track_shapes import circle, figure_eight, write_line

BODIES = {"sports": (4.6, 1.9), "f1tenth": (0.58, 0.31), "formula_student": (2.9, 1.4)}


def boxes(slots, length, width):
    box = shapely.box(-length / 2, -width / 2, length / 2, width / 2)
    return [translate(rotate(box, yaw, use_radians=True), x, y) for x, y, yaw in slots]


def closest(slots):
    return KDTree(slots[:, :2]).query(slots[:, :2], 2)[0][:, 1].min()


def sound_grid(track):
    """The whole grid, checked for all that holds on every track."""
    length, width = BODIES[track.vehicle]
    slots = grid_slots(track, length, width, 50_000)
    assert closest(slots) > 1.15 * np.hypot(length, width)
    assert np.array_equal(grid_slots(track, length, width, 7), slots[:7])
    bodies = boxes(slots, length, width)
    ground = surface_of(track)
    shapely.prepare(ground)
    assert shapely.contains(ground, bodies).all()
    solids = [*shapely.points(track.cones), *map(footprint, track.obstacles)]
    assert not shapely.STRtree(solids).query(bodies, "dwithin", 0.15).size
    return slots


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("circuit", 400),
        ("indoor", 100),
        ("centerline/Spielberg.csv", 1001),
        ("f1tenth/Spielberg_map.yaml", 500),
        ("cones/small_track.csv", 15),
    ],
)
def test_a_lap_fills_backwards_from_the_line_with_cars_that_face_along_it(name, least):
    track = load_track(shared_track(name) if "/" in name else name)
    slots, line = sound_grid(track), Centerline.of(track)
    length = BODIES[track.vehicle][0]
    s = line.project(slots[:, :2])[0]
    assert len(slots) >= least
    assert line.length - 2 * length < s[0] < line.length - length / 2
    assert length / 2 < s[-1] < 5 * length
    assert np.diff(s).max() < length
    assert np.cos(slots[:, 2] - line.pose_at(s)[2]).min() > 0.9


def test_the_front_is_two_staggered_columns_with_a_car_length_between_cars():
    x, y, yaw = grid_slots(load_track("circuit"), 4.6, 1.9, 20).T
    assert yaw == pytest.approx(0)
    assert y == pytest.approx(np.tile([y[0], -y[0]], 10))
    assert abs(y[0]) > 1.9
    assert np.diff(x).max() < -4.6


def test_a_narrow_track_is_single_file_and_one_too_narrow_has_no_slots(tmp_path):
    track = load_track(write_line(tmp_path / "a.csv", circle(100, 500), 1.5, 1.5))
    slots = grid_slots(track, 4.6, 1.9, 1000)
    assert np.hypot(*slots[:, :2].T) == pytest.approx(100, abs=0.01)
    assert closest(slots) >= 2 * 4.6
    assert grid_slots(track, 4.6, 3.1, 5).shape == (0, 3)


def test_cars_do_not_meet_at_a_crossing(tmp_path):
    track = load_track(write_line(tmp_path / "a.csv", figure_eight(80, 300), 6, 6))
    assert len(sound_grid(track)) > 100


def test_the_open_plane_holds_a_compact_block_of_any_size():
    slots = grid_slots(load_track("open"), 4, 3, 50_000)
    assert len(slots) == 50_000
    assert slots[0].tolist() == [0, 0, 0]
    assert not slots[:, 2].any()
    assert closest(slots) >= 10
    assert abs(slots).max() < 2500
    assert np.array_equal(grid_slots(load_track("open"), 4, 3, 11), slots[:11])


@pytest.mark.parametrize(("name", "least"), [("parking", 15), ("rosmap/berlin.yaml", 100)])
def test_without_a_centre_line_slots_spread_from_the_start(name, least):
    bare = TrackOptions(centerline="none")
    track = load_track(shared_track(name), options=bare) if "/" in name else load_track(name)
    slots = sound_grid(track)
    assert slots[0] == pytest.approx(track.start)
    assert len(slots) >= least
