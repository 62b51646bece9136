"""Races on a circle, where a kinematic car's times and distances have closed forms."""

import math

import numpy as np

from protocol.geometry.centerline import Centerline
from simserver import World
from simserver.tracks.assemble import track_along, walled_track
from tests.track_shapes import circle

RADIUS, HALF_WIDTH, WHEELBASE = 30.0, 6.0, 2.8  # m
LAP = math.tau * RADIUS
_LINE = Centerline(circle(RADIUS, 360), True, HALF_WIDTH, HALF_WIDTH)
WALLED = walled_track(_LINE, "circle", "centerline")


def with_cones(angles):
    """No walls, and cones on the centre line at these angles."""
    track = track_along(_LINE, "circle", "cones")
    track.cones = RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    track.cone_colors = ["orange"] * len(angles)
    return track


def pose_at(angle, radius=RADIUS):
    return [radius * math.cos(angle), radius * math.sin(angle), angle + math.pi / 2]


def race_world(track=WALLED, walls="solid", **race):
    world = World(track, rate=50, threads=1, walls=walls, command_timeout=1e6)
    world.set_race(**{"countdown": 0, **race})
    return world


def enter(world, name, angle, speed, radius=RADIUS):
    """A car that is already at its speed, and goes round at `radius` once it is let go."""
    params = {"drag": 0, "rolling_resistance": 0, "max_steer_rate": 1000}
    # The rear axle runs on the circle that the steering gives, and the centre is 1.4 m ahead.
    x, y, yaw = pose_at(angle, radius)
    pose = [x, y, yaw - math.asin(WHEELBASE / 2 / radius)]
    params |= {"cg_to_front": WHEELBASE / 2, "cg_to_rear": WHEELBASE / 2}
    world.spawn(name, "textbook", lateral="ackermann", params=params, pose=pose, speed=speed)
    world.command(name, steer=steer_for(radius), speed=speed)


def steer_for(radius):
    return math.atan(WHEELBASE / rear_radius(radius))


def rear_radius(radius):
    return math.sqrt(radius**2 - WHEELBASE**2 / 4)


def seconds_for(angle, speed, radius=RADIUS):
    return angle * rear_radius(radius) / speed


def run(world, seconds):
    world.step(round(seconds / world.dt))


def standings(world):
    return {each.car: each for each in world.race.state().standings}


def events(world, *kinds):
    return [each for each in world.events if each.kind in kinds]
