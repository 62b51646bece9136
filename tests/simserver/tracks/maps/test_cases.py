"""Small maps with the quirks of teams' files. Most show a stadium, 31.7 m by 2.0 m."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks.trial import Trial
from protocol.errors import UserError
from protocol.files.race_line import read_race_line
from simserver import World
from simserver.tracks import load_track
from simserver.tracks.export import exported_files
from simserver.tracks.options import TrackOptions
from tests.simserver.tracks.maps.made_maps import says
from tests.track_shapes import wall_lines

CASES = Path(__file__).parent / "cases"
LAP = pytest.approx(31.7, rel=0.03)


def case(name, **options):
    return load_track(CASES / name / "loop.yaml", options=TrackOptions(**options))


def clean_lap_time(track, *driver):
    trial = Trial(track)
    (name,) = trial.add(*driver)
    trial.race([name], seconds=20)
    assert not trial.touches
    return trial.laps(name)[0]


def hits_a_wall(track, pose):
    world = World(track)
    world.spawn("a", pose=pose, speed=2)
    world.command("a", speed=2, ticks=200)
    world.step(round(1 / world.dt))
    return any(event.kind == "contact" for event in world.take_events())


def test_a_bare_loop_is_a_lap():
    track = case("bare_loop")
    assert (track.length, track.closed, track.vehicle) == (LAP, True, "f1tenth")
    assert track.width_left + track.width_right == pytest.approx(2, abs=0.08)
    assert says(track, "guessed a lap") and says(track, "--reverse")


@pytest.mark.parametrize("name", ["grey_read_as_free", "grey_wall"])
def test_a_car_starts_at_the_origin_and_laps_a_grey_map(name):
    world = World(track := case(name))
    car = world.state(world.spawn()[0])
    assert (car.x, car.y, car.yaw) == pytest.approx((0, 0, 0))
    assert track.length == LAP
    assert clean_lap_time(track) == pytest.approx(6.2, rel=0.15)


def test_with_no_line_a_car_still_starts_inside_when_grey_is_read_as_free():
    track = case("grey_read_as_free", centerline="none")
    assert track.length is None
    assert track.start == pytest.approx((0, 0, 0), abs=0.1)


@pytest.mark.parametrize(
    ("options", "beside_the_lap", "elsewhere"),
    [
        ({}, True, False),
        ({"unknown": "free"}, False, False),
        ({"unknown": "wall"}, True, True),
        ({"centerline": "none"}, False, False),
    ],
)
def test_which_unknown_ground_is_a_wall(options, beside_the_lap, elsewhere):
    track = case("grey_wall", **options)
    assert hits_a_wall(track, (6.5, 2.5, 0)) == beside_the_lap
    assert (track.walls[:, 0].min() < -8.9) == elsewhere  # the image's left edge
    assert says(track, "--unknown free") == (not options)


def test_a_line_beside_the_map_is_used_unless_auto_is_asked_for():
    rows = np.loadtxt(CASES / "line_beside_it/centerline.csv", delimiter=",", skiprows=1)
    track = case("line_beside_it")
    assert (track.length, track.warnings) == (LAP, [])
    assert track.centerline[-1] == pytest.approx(rows[-1, :2])
    assert says(case("line_beside_it", centerline="auto"), "guessed a lap")
    assert case("line_beside_it", centerline="none").length is None


def test_a_race_line_that_runs_the_other_way_needs_reverse():
    line = read_race_line(CASES / "other_way/race.csv")
    with pytest.raises(UserError, match="--reverse"):
        Trial(case("other_way")).add("pure_pursuit", line)
    assert clean_lap_time(case("other_way", reverse=True), "pure_pursuit", line) < 8


def test_a_renamed_image_is_found():
    track = case("renamed_image")
    assert track.length == LAP
    assert says(track, "loop.png beside the YAML is used")


def test_a_line_that_ignores_the_origins_yaw_is_explained():
    assert says(case("origin_yaw"), "fits with yaw 0")
    with pytest.raises(UserError, match="fits with yaw 0"):
        case("origin_yaw", centerline=str(CASES / "origin_yaw/loop_centerline.csv"))


def test_driving_the_other_way_is_reported():
    world = World(case("other_way"))
    world.spawn("a", pose=(-3, 0, 0), speed=2)
    world.command("a", speed=2, ticks=1000)
    world.step(round(3 / world.dt))
    assert "wrong_way" in [event.kind for event in world.take_events()]


def test_black_outside_is_normal_but_a_car_in_it_is_not(caplog):
    for centerline in ("auto", "none"):
        assert not says(case("black_outside", centerline=centerline), "negate")
    world = World(case("black_outside"))
    world.spawn("a", pose=(0, 0, 0))
    world.spawn("b", pose=(0, 2.5, 0))
    on_track, in_black = world.take_events()
    assert on_track.message is None
    assert "inside a wall" in in_black.message and "inside a wall" in caplog.text


@pytest.fixture
def folder(tmp_path):
    """The bare loop, with a clockwise centre line and an anticlockwise race line in lines/."""
    shutil.copytree(CASES / "other_way", tmp_path / "lines")
    for name in ("loop.yaml", "loop.png"):
        shutil.copy(CASES / "bare_loop" / name, tmp_path)
    return tmp_path


def with_keys(folder, text, **options):
    (folder / "loop.yaml").write_text((CASES / "bare_loop/loop.yaml").read_text() + text)
    return load_track(folder / "loop.yaml", options=TrackOptions(**options))


def test_the_yaml_may_name_its_lines(folder):
    center, race = "centerline: lines/loop_centerline.csv\n", "raceline: lines/race.csv\n"
    assert with_keys(folder, center).warnings == []
    assert says(with_keys(folder, center + race), "runs against its centre line; --reverse")
    clockwise = "raceline: lines/loop_centerline.csv\n"
    assert np.cos(with_keys(folder, clockwise).start[2]) == pytest.approx(-1, abs=0.01)
    assert says(with_keys(folder, "centerline: gone.csv\n"), "'gone.csv', which is not there")
    assert with_keys(folder, "centerline: [1, 2]\n").length == LAP


def test_forzaeth_waypoints_beside_the_map_are_used(folder):
    rows = np.loadtxt(folder / "lines/loop_centerline.csv", delimiter=",", skiprows=1)
    items = ",".join(f'{{"x_m":{x},"y_m":{y},"d_left":0.7,"d_right":0.6}}' for x, y, *_ in rows)
    text = f'{{"centerline_waypoints":{{"wpnts":[{items}]}}}}'
    (folder / "global_waypoints.json").write_text(text)
    assert with_keys(folder, "").width_left == pytest.approx(0.7)


def test_an_unreadable_line_beside_the_map_is_named_and_one_is_found(folder):
    (folder / "loop_centreline.csv").write_text("x,y\n1,oops\n")
    track = with_keys(folder, "")
    assert track.length == LAP
    assert says(track, "loop_centreline.csv is not used: line 2")


def test_a_map_that_is_negated_by_mistake_gets_a_hint(tmp_path):
    shutil.copy(CASES / "grey_wall/loop.png", tmp_path)
    text = (CASES / "grey_wall/loop.yaml").read_text().replace("negate: 0", "negate: 1")
    (tmp_path / "loop.yaml").write_text(text)
    assert says(load_track(tmp_path / "loop.yaml"), "check negate")


@pytest.mark.parametrize("name", ["grey_wall", "bare_loop"])
def test_an_exported_map_keeps_its_walls_even_if_they_were_grey(tmp_path, name):
    track = case(name)
    for path, content in exported_files(track, tmp_path / "out.yaml", "map").items():
        path.write_bytes(content)
    before, after = wall_lines(track), wall_lines(load_track(tmp_path / "out.yaml"))
    assert before.hausdorff_distance(after) < 0.1
