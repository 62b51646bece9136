"""Formula Student's acceleration and skidpad, driven at a constant speed."""

import math

import pytest

from protocol.geometry.centerline import Centerline
from simserver import World
from tests.simserver.race.circles import standings


def event(name, speed, **race):
    world = World(name, rate=50, threads=1)
    world.set_race(format=name, countdown=0, **race)
    world.spawn("a", lateral="kinematic", speed=speed)
    world.start_race()
    return world


def follow_the_line(world, speed, offset=0.0, until=lambda: False):
    """Pure pursuit of a point `offset` metres to the left of the centre line."""
    line = Centerline.of(world.track)
    while world.race.phase != "finished" and not until():
        state = world.state("a")
        x, y, _ = line.pose_at(state.s + 2.0, offset)
        bearing = math.atan2(y - state.y, x - state.x) - state.yaw
        world.command("a", steer=1.5 * math.sin(bearing), speed=speed)
        world.step(2)
    return standings(world)["a"]


def test_acceleration_is_timed_over_75_metres():
    result = follow_the_line(event("acceleration", 15.0), 15.0)
    assert (result.status, result.penalty, result.distance) == ("finished", 0, pytest.approx(75))
    assert result.time == pytest.approx(75 / 15, abs=0.01)


def test_the_skidpad_is_the_mean_of_two_circles_and_a_cone_costs_a_fifth_of_a_second():
    clean = follow_the_line(event("skidpad", 10.0), 10.0)
    assert (clean.status, clean.laps, clean.penalty) == ("finished", 2, 0)
    assert clean.time == pytest.approx(math.tau * 9.125 / 10, rel=0.04)
    wide = follow_the_line(event("skidpad", 10.0), 10.0, offset=1.2)
    assert wide.offences["cone"] > 5 and wide.penalty == pytest.approx(0.2 * wide.offences["cone"])


def test_recovery_on_the_skidpad_returns_to_the_same_one_of_the_overlapping_circles():
    world = event("skidpad", 10.0)
    start, end = world.track.timed_sections[0]
    follow_the_line(world, 10.0, until=lambda: world.state("a").s > (start + end) / 2)
    world.recover("a")
    result = follow_the_line(world, 10.0)
    assert (result.status, result.laps, result.penalty) == ("finished", 2, 10)
    assert world.time < (world.track.length + 20) / 10  # it drove no circle again


def test_a_run_that_misses_a_part_of_its_timed_section_is_out():
    world = event("acceleration", 15.0)
    world.step(50)
    world.teleport("a", [60, 0, 0], 15.0)
    result = follow_the_line(world, 15.0)
    assert (result.status, result.reason) == ("dnf", "it left the course in a timed section")
