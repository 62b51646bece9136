"""Formula Student's tracks and events."""

import math

import numpy as np
import pytest

from benchmarks.trial import Trial
from clients.autopilot.laws.cone_edges import lane_gates
from clients.autopilot.laws.cone_map import ConeMap
from tests.clients.autopilot.rooms import cone_lane
from tests.paths import shared_track


@pytest.mark.parametrize("colors", ["true", "unknown"])
def test_a_lane_is_lapped_by_cones_and_odometry(colors):
    track = cone_lane()
    if colors == "unknown":
        track.cone_colors = ["unknown"] * len(track.cones)
    trial = Trial(track)
    sensors = {"cones": {"noise": 0.1}, "odom": {"noise": 0.03, "mount": (-0.7, 0, 0)}}
    (name,) = trial.add("follow_cones", sensors=sensors)
    trial.race([name], seconds=15)
    assert trial.laps(name) and not trial.touches


def test_the_map_outvotes_a_wrong_colour_keeps_a_missed_cone_and_ignores_a_false_one():
    cones = ConeMap()
    for k, color in enumerate(["blue", "yellow", "blue", "blue", "blue"]):
        cones.update(np.array([5 + 2j, 10 + 3j * k]), [color, "yellow"], 0.5)
    cones.update(np.zeros(0, complex), [], 0.5)
    positions, sides = cones.confirmed()
    assert (positions.tolist(), sides.tolist()) == ([5 + 2j], [1])


def test_the_lane_beside_this_one_is_not_taken():
    along = np.arange(0.0, 17, 4)
    cones = np.concatenate([along + 1j * y for y in (1.5, -1.5, 3.0, 6.0)])
    gates = np.array(lane_gates(cones, np.repeat([1, -1, 1, -1], len(along)), 8))
    assert gates.imag.tolist() == [[1.5, -1.5]] * 9


def test_the_skidpad_is_driven_at_the_speed_that_the_grip_gives():
    trial = Trial(shared_track("cones/skidpad.csv"))
    (name,) = trial.add()
    trial.race([name], laps=2, seconds=40)
    circle = math.tau * math.sqrt(9.125 / (0.7 * 1.5 * 9.81))
    assert trial.laps(name) == pytest.approx([circle, circle], rel=0.03) and not trial.touches


def test_follow_cones_finishes_the_acceleration_run_and_stops_before_the_barrier():
    trial = Trial(shared_track("cones/acceleration.csv"))
    (name,) = trial.add("follow_cones")
    trial.run(11)
    assert trial.laps(name) and not trial.touches
    assert abs(trial.world.state(name).vx) < 0.1
