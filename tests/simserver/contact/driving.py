"""What the tests of contact share."""

import cmath

import pytest

from tests.simserver.shapes import parameter

every_model = pytest.mark.parametrize(
    "models",
    [
        {"longitudinal": "point_mass", "lateral": "kinematic"},
        {"longitudinal": "gearbox", "lateral": "two_wheel"},
        {"longitudinal": "wheel_inertia", "lateral": "ackermann"},
        {"longitudinal": "point_mass", "lateral": "linear"},
        {"longitudinal": "slip", "lateral": "linear"},
        {"longitudinal": "slip", "lateral": "coupled"},
    ],
    ids=lambda models: "-".join(models.values()),
)


def drive(world, seconds, **command):
    """Give every car a command, and yield after each tick."""
    ticks = round(seconds / world.dt)
    for name in world.names:
        world.command(name, ticks=ticks, **command)
    for _ in range(ticks):
        world.step()
        yield


def run(world, seconds, **command):
    """Drive, and return the contact and cone events."""
    for _ in drive(world, seconds, **command):
        pass
    return touches(world)


def touches(world):
    return [event for event in world.take_events() if event.kind in ("contact", "cone")]


def velocity(world, name):
    state = world.state(name)
    return complex(state.vx, state.vy) * cmath.rect(1, state.yaw)


def half_size(world, name):
    return parameter(world, name, "length") / 2, parameter(world, name, "width") / 2
