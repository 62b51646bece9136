import numpy as np
import pytest
import shapely

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from protocol.wire.codec import pack
from simserver.tracks import TrackOptions, load_track
from simserver.tracks.grid import grid_slots
from tests.track_shapes import CASES, circle, ring_image, wall_lines, write_line, write_map


def load(name, **options):
    return load_track(name, options=TrackOptions.of(options))


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    return write_line(tmp_path_factory.mktemp("ring") / "ring.csv", circle(50, 400), 7, 2)


@pytest.fixture(scope="module", params=["indoor", "line", "cones", "map"])
def lap(request, ring, tmp_path_factory):
    if request.param == "map":
        folder = tmp_path_factory.mktemp("map")
        write_line(folder / "ring_centerline.csv", circle(7, 100), 1, 1)
        return write_map(folder, ring_image())
    return {"line": ring, "cones": CASES / "stadium" / "fssim.yaml"}.get(request.param, "indoor")


def test_reverse_keeps_the_ground_and_the_start_line(lap):
    plain, back = load(lap), load(lap, reverse=True)
    assert np.array_equal(plain.walls, back.walls)
    assert np.cos(plain.start[2] - back.start[2]) == pytest.approx(-1)
    assert np.array_equal(back.centerline[1:], plain.centerline[:0:-1])
    assert np.array_equal(back.width_left[1:], plain.width_right[:0:-1])
    blue = back.cones[[color == "blue" for color in back.cone_colors]]
    assert np.all(Centerline.of(back).project(blue)[1] > 0)


def test_scale_multiplies_every_length(lap):
    plain, large = load(lap), load(lap, scale=10)
    assert large.centerline == pytest.approx(10 * plain.centerline)
    assert large.width_left == pytest.approx(10 * plain.width_left)
    assert large.cones == pytest.approx(10 * plain.cones)
    assert wall_lines(large).length == pytest.approx(10 * wall_lines(plain).length, rel=1e-3)
    assert large.vehicle == ("formula_student" if len(plain.cones) else "sports")
    assert plain.map is None or large.map.resolution == 1


@pytest.mark.parametrize("turn", [0, np.pi])
def test_the_first_car_stands_at_the_start_pose_just_before_the_line(lap, turn):
    plain = Centerline.of(load(lap))
    x, y, yaw = map(float, plain.pose_at(plain.length / 3, 0.2))
    track = load(lap, start_pose=(x, y, yaw + turn))
    line, slots = Centerline.of(track), grid_slots(track, 0.58, 0.31, 3)
    assert (*slots[0, :2], np.cos(slots[0, 2] - yaw - turn)) == pytest.approx((x, y, 1))
    assert np.cos(line.heading[0] - yaw - turn) > 0.99
    behind = line.length - line.project(slots[:, :2])[0]
    assert 0 < behind[0] < 0.05 < behind[1] < behind[2] < 5
    assert track.length == pytest.approx(plain.length, rel=1e-4)


@pytest.mark.parametrize("name", [CASES / "stadium" / "lap.gpx", "cones", "oval"])
def test_width_puts_walls_that_far_apart(name):
    track = load(name, width=6, scale=2)
    assert wall_lines(track).distance(shapely.multipoints(track.centerline)) == pytest.approx(
        3, abs=0.02
    )
    assert not track.warnings


def test_options_on_a_track_with_no_line(ring):
    small = load("parking", scale=0.1, reverse=True)
    assert (small.vehicle, abs(small.start[2])) == ("f1tenth", np.pi)
    assert small.obstacles[0].length == pytest.approx(0.45)
    assert load("open", start_pose=[1, 2, 3]).start == (1, 2, 3)
    assert load("open", centerline=ring).length == pytest.approx(100 * np.pi, rel=1e-4)
    assert load("oval", centerline="none").centerline is None
    with pytest.raises(UserError, match="--width needs a centre line"):
        load("open", width=3)


def test_doubtful_options_get_a_word(ring):
    assert "off the track" in load(ring, start_pose=(0, 1, 3)).warnings[0]
    assert "--reverse is not used" in load(ring, start_pose=(50, 0, 1.5), reverse=True).warnings[0]
    assert "--unknown changes nothing" in load(ring, unknown="wall").warnings[0]


def test_a_given_track_is_not_changed():
    track = load("cones")
    before = pack(track)
    load(track, width=5, scale=2, start_pose=(0, 9, 3), unknown="wall")
    assert pack(track) == before
