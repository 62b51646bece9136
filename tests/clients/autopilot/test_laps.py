"""One car at a time. benchmarks/laps.py runs every controller on every track."""

import numpy as np
import pytest

from benchmarks.laps import last_lap, limit_lap
from benchmarks.trial import Trial
from protocol.files.race_line import read_race_line
from protocol.geometry.centerline import Centerline
from simserver.physics import resolve
from tests.paths import shared_track


def lap_time(trial, *driver, **spawn):
    (name,) = trial.add(*driver, **spawn)
    trial.race([name], seconds=400)
    assert not trial.touches
    return trial.laps(name)[0]


@pytest.mark.parametrize(
    ("track", "controller", "line"),
    [
        ("generated:1", "stanley", "optimal"),
        ("oval", "follow_gap", "center"),
        ("oval", "traffic", "center"),
        ("generated:3:model", "stanley", "center"),
        ("generated:4:model", "mpc", "center"),
        ("indoor", "follow_gap", "center"),
        ("indoor", "traffic", "center"),
    ],
)
def test_a_lap_is_clean(track, controller, line):
    assert lap_time(Trial(track), controller, line) > 0


@pytest.mark.parametrize(
    "name",
    [
        "centerline/Suzuka.csv",
        "f1tenth/Spielberg_centerline.csv",
        "cones/small_track.csv",
        "cones/B_shape_02_03_2023.csv",
    ],
)
def test_the_default_autopilot_laps_a_public_track(name):
    assert lap_time(Trial(shared_track(name))) > 0


def test_flying_laps_of_spielberg_meet_their_targets():
    track = shared_track("centerline/Spielberg.csv")
    limit = limit_lap(resolve("sports", {}), shared_track("raceline/Spielberg.csv"))
    assert limit == pytest.approx(115, abs=1.5)
    assert limit < last_lap(track, "mpc", "optimal", laps=2) < 1.06 * limit
    assert limit < last_lap(track, "pure_pursuit", "optimal") < 1.25 * limit  # even from rest


def test_a_model_car_laps_spielberg_in_35_seconds_on_either_racing_line():
    track = shared_track("f1tenth/Spielberg_map.yaml")
    for line in ("optimal", read_race_line(shared_track("f1tenth/Spielberg_raceline.csv"))):
        assert 26 < lap_time(Trial(track), "pure_pursuit", line) < 35


def test_follow_gap_circles_a_map_that_has_no_centre_line():
    trial = Trial(shared_track("rosmap/berlin.yaml"))
    (name,) = trial.add("follow_gap")
    positions = []
    for _ in range(40):
        trial.run(0.5)
        positions.append(complex(trial.world.state(name).x, trial.world.state(name).y))
    round_the_island = np.unwrap(np.angle(np.array(positions) - (3 - 7j)))
    assert abs(round_the_island[-1] - round_the_island[0]) > 2 * np.pi
    assert not trial.touches


@pytest.mark.parametrize(
    "spawn",
    [
        {"vehicle": "textbook"},
        {"vehicle": "bmw320i"},
        {"vehicle": "formula_student"},
        {"longitudinal": "gearbox", "lateral": "two_wheel"},
        {"params": {"friction": 0.3}},
    ],
    ids=str,
)
def test_any_car_laps(spawn):
    assert lap_time(Trial("oval"), "pure_pursuit", "optimal", **spawn) > 0


@pytest.mark.parametrize(
    ("controller", "timing"),
    [
        ("pure_pursuit", {"rate": 20}),
        ("pure_pursuit", {"rate": 1000}),
        ("pure_pursuit", {"delay": 8}),
        ("stanley", {"delay": 4}),
        ("mpc", {"delay": 2}),
    ],
    ids=str,
)
def test_the_rate_and_late_commands_do_no_harm(controller, timing):
    assert lap_time(Trial("indoor", **timing), controller, "optimal") > 0


def test_pitfall_17_speed_settings_take_effect():
    length = Trial("indoor").world.track.length
    assert lap_time(Trial("indoor"), settings={"max_speed": 3}) == pytest.approx(
        length / 3, rel=0.04
    )
    # With no limit but grip, a lap's time goes as one over the root of it.
    slow, fast = (lap_time(Trial("indoor"), settings={"grip": grip}) for grip in (0.15, 0.6))
    assert slow / fast == pytest.approx(2, rel=0.08)


def test_follow_gap_keeps_between_cones():
    trial = Trial(shared_track("cones/B_shape_02_03_2023.csv"))
    (name,) = trial.add("follow_gap")
    trial.run(10)
    assert 25 < trial.world.state(name).s < 100
    assert not trial.touches


def test_a_car_stops_at_the_end_of_an_open_course():
    trial = Trial(shared_track("cones/acceleration.csv"))
    (name,) = trial.add()
    trial.run(15)
    state = trial.world.state(name)
    assert 0.5 < (trial.world.track.length - state.s) / 2.8 < 2  # car lengths
    assert abs(state.vx) < 0.1
    assert not trial.touches


@pytest.mark.parametrize("controller", ["pure_pursuit", "traffic"])
@pytest.mark.parametrize(("d", "turn"), [(0, np.pi), (0.55, 1.5), (-0.6, -0.9)])
def test_a_spun_or_stuck_car_drives_itself_free(controller, d, turn):
    trial = Trial("indoor")
    x, y, yaw = Centerline.of(trial.world.track).pose_at(2, d)
    (name,) = trial.add(controller, pose=[x, y, yaw + turn])
    trial.run(15, until=lambda: 8 < trial.world.state(name).s < 20)
    assert 8 < trial.world.state(name).s < 20


def test_a_car_in_the_run_off_finds_its_way_back():
    trial = Trial("oval", walls="runoff")
    (name,) = trial.add(pose=[-100, -25, -1.5])
    trial.run(45, until=lambda: abs(trial.world.state(name).d) < 5)
    assert abs(trial.world.state(name).d) < 5


def test_a_car_that_is_put_down_elsewhere_carries_on_from_there():
    trial = Trial("indoor")
    (name,) = trial.add()
    trial.run(2)
    trial.world.teleport(name, Centerline.of(trial.world.track).pose_at(45, 0.4))
    trial.run(3)
    assert trial.world.state(name).s > 52
    assert not trial.touches
