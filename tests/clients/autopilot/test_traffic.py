"""Among other cars and obstacles."""

import numpy as np
import pytest

from benchmarks.trial import Trial
from protocol.geometry.centerline import Centerline
from protocol.geometry.complex_plane import as_pairs
from simserver.tracks.assemble import walled_track


def covered(trial, names):
    """m along the track; cars start behind the line."""
    cars, length = trial.world.columns(names), trial.world.track.length
    return cars.s + length * (cars.laps - np.isnan(cars.lap_start))


def figure_of_eight():
    angle = np.linspace(0, 2 * np.pi, 600, endpoint=False) + 1.2
    points = 130 * np.sin(angle) + 60j * np.sin(2 * angle)
    return walled_track(Centerline(as_pairs(points), True, 5, 5), "eight", "builtin")


def test_a_mixed_field_races_past_a_parked_car_without_touching():
    trial = Trial("indoor")
    trial.world.spawn("parked")
    slow = trial.add(settings={"max_speed": 1.5})
    fast = trial.add("stanley") + trial.add("mpc", "optimal") + trial.add(line="optimal")
    trial.run(16)
    assert not trial.touches
    assert covered(trial, slow)[0] > 15
    assert covered(trial, fast).min() > covered(trial, slow)[0] + 10


def test_without_overtaking_a_car_follows_at_its_headway():
    trial = Trial("oval")
    names = trial.add(settings={"max_speed": 12})
    names += trial.add(settings={"overtake": False, "headway": 2})
    trial.run(20)
    gap = -np.diff(covered(trial, names))[0] - 4.56
    assert 2 * 12 < gap < 2 * 12 + 4.56


@pytest.mark.parametrize("controller", ["pure_pursuit", "traffic", "follow_gap"])
def test_an_obstacle_is_passed_and_a_closed_road_is_not(controller):
    trial = Trial("oval")
    trial.world.add_obstacle(shape="box", x=60, y=0, length=3, width=3)
    if controller != "follow_gap":  # which would turn round
        trial.world.add_obstacle(shape="wall", points=[[140, -9], [140, 9]])
    (name,) = trial.add(controller)
    trial.run(12 if controller == "follow_gap" else 25)
    state = trial.world.state(name)
    assert not trial.touches
    assert state.x > 100
    assert controller == "follow_gap" or (state.x < 138 and abs(state.vx) < 0.5)


@pytest.mark.parametrize("controller", ["pure_pursuit", "traffic"])
def test_cars_that_would_meet_at_a_crossing_take_turns(controller):
    trial = Trial(figure_of_eight())
    line = Centerline.of(trial.world.track)
    first = float(line.project([0.01, 0.01])[0])
    starts = np.array([first, first + line.length / 2]) - 90
    names = [trial.add(controller, pose=list(line.pose_at(s)))[0] for s in starts]
    trial.run(22)
    assert not trial.touches
    assert ((trial.world.columns(names).s - starts) % line.length > 110).all()


def test_dense_traffic_flows_without_touching():
    trial = Trial("indoor")
    names = trial.add("traffic", count=45)
    before = trial.world.columns(names).s
    trial.run(20)
    assert not trial.touches
    assert ((trial.world.columns(names).s - before) % trial.world.track.length).min() > 5


def test_traffic_settles_at_the_gap_that_its_equation_gives():
    trial = Trial("open")
    names = trial.add("traffic", settings={"max_speed": 10}, pose=[30, 0, 0])
    names += trial.add("traffic", settings={"max_speed": 20, "headway": 1.5}, pose=[0, 0, 0])
    trial.run(40)
    gap = -np.diff(trial.world.columns(names).x)[0] - 4.56
    assert gap == pytest.approx((0.5 * 4.56 + 10 * 1.5) / np.sqrt(1 - 0.5**4), rel=0.02)


def test_a_follower_brakes_about_as_smoothly_as_its_leader():
    trial = Trial("circuit")
    names = trial.add(name="leader") + trial.add(name="follower")
    pedals = []
    while trial.world.time < 40:
        trial.run(0.04)
        pedals.append([trial.world.telemetry(name).brake for name in names])
    leader, follower = np.abs(np.diff(pedals, axis=0)).sum(axis=0)
    assert follower < 2 * leader and not trial.touches  # it brakes for corners and for the leader
