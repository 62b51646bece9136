"""Limits, speeds and lines, against closed forms."""

import math

import numpy as np
import pytest
from msgspec.structs import asdict

from clients.autopilot.controller import LineFollower
from clients.autopilot.planning.course import Course
from clients.autopilot.planning.path import Path
from protocol.errors import UserError
from protocol.geometry.centerline import Centerline
from protocol.geometry.complex_plane import as_pairs
from protocol.geometry.curvature import steps_and_curvatures
from protocol.geometry.racing.handling import Handling
from protocol.geometry.racing.speed_profile import plan_speeds, safe_speed
from simserver.physics import resolve
from simserver.tracks.assemble import walled_track


def handling(preset, **params):
    return Handling(asdict(resolve(preset, params)))


def circle(radius, count=400):
    return radius * np.exp(2j * np.pi * np.arange(count) / count)


def ring_course(line, **settings):
    track = walled_track(Centerline(as_pairs(circle(60)), True, 6, 6), "ring", "builtin")
    return Course(track, line, handling("sports"), LineFollower.Settings(**settings))


def test_the_textbook_car_keeps_below_its_critical_speed():
    car = handling("textbook")
    assert car.critical_speed == pytest.approx(36.148, abs=1e-3)
    assert car.top_speed < 0.9 * 36.148
    assert handling("textbook", lateral="ackermann").top_speed == pytest.approx(69.77, abs=0.25)


def test_traits_and_not_the_models_names_say_how_a_car_handles():
    params = asdict(resolve("textbook", {})) | {"longitudinal": "mine", "lateral": "mine"}
    assert Handling(params, ["slides"]).critical_speed == pytest.approx(36.148, abs=1e-3)
    assert Handling(params, []).critical_speed == math.inf


def test_acceleration_comes_from_the_torque_curve():
    # Second gear at 4,400 rpm, which is the peak of 475 N·m
    speed = 4400 * math.pi / 30 * 0.34 / (1.78 * 3.42)
    force = 475 * 1.78 * 3.42 * 0.7 / 0.34 - 12.8 * speed - 0.4257 * speed**2
    assert handling("sports").acceleration(speed) == pytest.approx(
        force / (1500 + 3 / 0.34**2), rel=0.01
    )


def test_a_circle_is_driven_at_the_speed_that_the_grip_allows():
    speeds = plan_speeds(circle(50), handling("sports"), 0.8, np.inf)
    assert speeds == pytest.approx(math.sqrt(0.8 * 9.81 * 50), rel=1e-3)


def test_braking_for_a_stop_follows_the_equation_of_motion():
    car = handling("textbook", lateral="ackermann", drag=0, rolling_resistance=0)
    limits = np.where(np.arange(20_000) == 5000, 0, np.inf)
    speeds = plan_speeds(circle(20_000 / math.tau, 20_000), car, 0.5, limits)
    assert speeds[4900] == pytest.approx(math.sqrt(2 * 0.5 * 8 * 100), rel=0.01)


def test_a_follower_can_stop_where_its_leader_does():
    speed = safe_speed(np.array(30.0), np.array(20.0), 5.0, 0.8)
    assert speed * 0.8 + speed**2 / 10 == pytest.approx(30 + 20**2 / 10)


def test_a_path_wraps_round_the_lap():
    path = Path(circle(10), np.ones(400))
    index, s, d = path.locate(9 * np.exp(-0.1j), near=5)
    assert (index, s, d) == pytest.approx((394, 10 * (math.tau - 0.1), 1), abs=0.02)
    assert path.point(path.length + 5 * math.pi) == pytest.approx(10j, abs=0.01)
    assert path.curvature(-1) == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize("margin", [0.3, 1.0])
def test_the_line_of_least_curvature_round_a_ring_is_its_outer_edge(margin):
    course = ring_course("min_curvature", margin=margin)
    points = course.road.points(course.lanes[0])
    assert np.abs(points) == pytest.approx(66 - (0.5 + margin) * 1.87, abs=0.15)
    assert steps_and_curvatures(points)[1] == pytest.approx(1 / np.abs(points), rel=0.02)


def test_a_given_line_is_followed_but_kept_off_the_wall():
    def radii(given):
        course = ring_course(as_pairs(circle(given, 100)))
        return np.abs(course.road.points(course.lanes[0]))

    assert radii(58) == pytest.approx(58, abs=0.1)
    assert 54 + 1.05 * 1.87 < radii(54.5).min() < 58


@pytest.mark.parametrize("points", [circle(30), circle(60) + 500])
def test_a_line_for_another_track_is_refused(points):
    with pytest.raises(UserError, match="does not fit this track") as refusal:
        ring_course(as_pairs(points))
    assert "--reverse" not in str(refusal.value)


def test_a_line_that_runs_the_other_way_is_refused_with_the_flag_that_helps():
    with pytest.raises(UserError, match="--reverse"):
        ring_course(as_pairs(circle(60)[::-1]))


def test_the_fastest_line_round_a_ring_is_its_inner_edge():
    # At the grip limit a lap takes 2π·√(R/a), which grows with the radius.
    course = ring_course("optimal", margin=0.5)
    assert np.abs(course.road.points(course.lanes[0])) == pytest.approx(54 + 1.87, abs=0.15)
