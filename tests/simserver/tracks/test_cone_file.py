import numpy as np
import pytest

from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from simserver.tracks import load_track
from simserver.tracks.grid import grid_slots
from tests.paths import shared_track
from tests.track_shapes import circle

HEADER = "tag,x,y,direction,x_variance,y_variance,xy_covariance"


def tagged(tag, points, direction=0.0):
    return [f"{tag},{x:.4f},{y:.4f},{direction},0.01,0.01,0" for x, y in points]


# An anticlockwise lane between radii 18 and 22, whose start line is at (20, 0).
GATE = tagged("big_orange", [(18, -0.5), (18, 0.5), (22, -0.5), (22, 0.5)])
BLUE, YELLOW = tagged("blue", circle(18, 30)[1:]), tagged("yellow", circle(22, 41)[1:])
CAR = tagged("car_start", [(19.4, -5)], 1.3)


@pytest.fixture
def load(tmp_path):
    def load(rows):
        path = tmp_path / "cones.csv"
        path.write_text("\n".join(rows))
        return load_track(path)

    return load


def test_a_loop_gets_a_centre_line_widths_and_its_start(load):
    track = load([HEADER, *BLUE, *YELLOW, *GATE, *CAR, *tagged("midpoint", circle(20, 5))])
    assert (track.format, track.vehicle, track.closed) == ("cones", "formula_student", True)
    assert (len(track.cones), len(track.walls), track.warnings) == (29 + 40 + 4, 0, [])
    assert np.hypot(*track.centerline.T) == pytest.approx(20, abs=0.15)
    assert track.width_left + track.width_right == pytest.approx(4, abs=0.15)
    assert track.start == pytest.approx((20, 0, np.pi / 2), abs=0.1)
    assert grid_slots(track, 2.9, 1.4, 1)[0] == pytest.approx((19.4, -5, 1.3))


def test_the_order_of_rows_and_the_headers_change_nothing(load):
    rows = [*BLUE, *YELLOW, *GATE, *CAR]
    clean = load([HEADER, *rows])
    shuffled = np.random.default_rng(0).permutation(rows).tolist()
    for form in (shuffled, [HEADER, HEADER, *rows], [*rows[:9], HEADER, *rows[9:]]):
        track = load([row.upper() for row in form])
        assert np.array_equal(track.centerline, clean.centerline)
        assert np.array_equal(track.cones, clean.cones)
        assert track.cone_colors == clean.cone_colors


def test_blue_is_on_the_left_whichever_way_round(load):
    track = load([*tagged("blue", circle(22, 41)), *tagged("yellow", circle(18, 30)), *CAR])
    assert Centerline.of(track).curvature == pytest.approx(-1 / 20, rel=0.2)
    assert "wrong way" in track.warnings[0]


@pytest.mark.parametrize(
    "rows",
    [
        BLUE + YELLOW,
        BLUE[::2] + YELLOW + GATE,
        BLUE + YELLOW[:9] + YELLOW[12:],
        2 * (BLUE + YELLOW),
    ],
    ids=["no start", "unequal counts", "a gap", "duplicates"],
)
def test_imperfect_loops_are_still_laps(load, rows):
    track = load(rows)
    assert track.closed
    assert track.length == pytest.approx(40 * np.pi, rel=0.02)


@pytest.mark.parametrize("rows", [BLUE, GATE, BLUE[:1] + YELLOW[:1], BLUE[:14] + YELLOW[:19]])
def test_other_layouts_load_without_laps_and_with_room_to_start(load, rows):
    track = load(rows)
    assert not track.closed
    assert "lap timing" in track.warnings[0]
    assert grid_slots(track, 2.9, 1.4, 1)[0] == pytest.approx(track.start)


def test_strange_rows_are_named(load):
    assert "line 1: unknown tag 'bleu'" in load(["bleu,0,0", *BLUE, *YELLOW]).warnings[0]
    assert "off the lane" in load(["yellow,90,0", *BLUE, *YELLOW]).warnings[0]
    with pytest.raises(UserError, match=r"line 1: .*radians"):
        load(["car_start,20,0,90,0,0,0", *BLUE, *YELLOW])
    with pytest.raises(UserError, match="no cones"):
        load(CAR)


@pytest.mark.parametrize("name", ["small_track", "B_shape_02_03_2023"])
@pytest.mark.parametrize("missing", [0, 0.15])
def test_public_loops_keep_each_colour_on_its_side(load, name, missing):
    path = shared_track(f"cones/{name}.csv")
    rng = np.random.default_rng(1)
    lane = Centerline.of(load([row for row in path.read_text().split() if rng.random() >= missing]))
    whole = load_track(path)
    d, colors = lane.project(whole.cones)[1], np.array(whole.cone_colors)
    assert lane.closed
    assert d[colors == "blue"].min() > 1
    assert d[colors == "yellow"].max() < -1


def test_public_layouts_that_are_no_loop_start_at_car_start():
    skidpad = load_track(shared_track("cones/skidpad.csv"))
    assert (skidpad.event, len(skidpad.cones)) == ("skidpad", 84)
    assert skidpad.start == pytest.approx((0, -14.4, np.pi / 2))
    sprint = load_track(shared_track("cones/acceleration.csv"))
    assert (sprint.closed, sprint.start) == (False, (-53, 0, 0))
    assert Centerline.of(sprint).project((25, 1)) == pytest.approx((78, 1))
