"""Cars with late and biased actuators, uneven grip or downforce, and wet ground."""

import math

import numpy as np
import pytest
from msgspec.structs import asdict

from benchmarks.trial import Trial
from protocol.geometry.centerline import Centerline
from protocol.geometry.racing.handling import Handling
from simserver import World
from simserver.physics import resolve
from simserver.tracks.assemble import walled_track
from tests.track_shapes import circle

LATE = {"steer_delay": 0.1}
WORN = {"steer_delay": 0.06, "steer_lag": 0.08, "drive_delay": 0.08, "drive_lag": 0.1}
WORN |= {"speed_lag": 0.25, "steer_gain": 0.8, "steer_offset": 0.03, "speed_gain": 1.1}


def flying_lap(trial, *driver, **spawn):
    (name,) = trial.add(*driver, **spawn)
    trial.race([name], laps=2, seconds=60)
    assert not trial.touches
    return trial.laps(name)[1]


def ring(radius, half_width):
    return walled_track(
        Centerline(circle(radius, 200), True, half_width, half_width), "ring", "builtin"
    )


@pytest.mark.parametrize(
    ("controller", "line", "params"),
    [
        ("pure_pursuit", "center", LATE),
        ("stanley", "optimal", LATE),
        ("mpc", "optimal", LATE),
        ("follow_gap", "center", LATE),
        ("pure_pursuit", "optimal", WORN),
    ],
)
def test_late_and_biased_actuators_still_give_a_clean_lap(controller, line, params):
    trial = Trial("indoor")
    (name,) = trial.add(controller, line, params=params)
    trial.race([name], seconds=20)
    assert trial.laps(name) and not trial.touches


@pytest.mark.parametrize("angle", [-0.3, 0.0, 0.2])
def test_the_command_for_an_angle_turns_the_wheels_to_it(angle):
    params = {"steer_gain": 0.8, "steer_offset": 0.03, "steer_curve": 0.4, "steer_asymmetry": -0.2}
    world = World("open")
    (name,) = world.spawn(params=params)
    world.command(
        name, steer=float(Handling(asdict(resolve("sports", params))).steer_command(angle))
    )
    world.step(30)
    assert world.state(name).steer == pytest.approx(angle, abs=1e-9)


@pytest.mark.parametrize(
    ("params", "friction", "aero"),
    [
        ({"friction_front": 0.9}, 0.9, 0),
        ({"friction_rear": 0.9}, 0.9, 0),
        # This balance shares the downforce as the weight is shared.
        ({"downforce": 4, "downforce_balance": 0.75 / 1.55}, 1.5, 4 / 250),
    ],
    ids=str,
)
def test_a_ring_is_driven_at_the_speed_that_the_weaker_axle_allows(params, friction, aero):
    # v²/R = share·μ·(g + aero·v²), with the default share of 0.7
    speed = math.sqrt(0.7 * friction * 9.81 / (1 / 20 - 0.7 * friction * aero))
    time = flying_lap(Trial(ring(20, 3)), vehicle="formula_student", params=params)
    assert time == pytest.approx(math.tau * 20 / speed, rel=0.03)


@pytest.mark.parametrize("controller", ["pure_pursuit", "traffic"])
def test_a_car_slows_down_for_a_wet_corner_that_appears_while_it_drives(controller):
    trial = Trial("indoor")
    (name,) = trial.add(controller)
    trial.run(0.5)
    line = Centerline.of(trial.world.track)
    x, y = line.points[np.abs(line.curvature).argmax()]
    trial.world.add_surface(shape="circle", x=x, y=y, radius=3, grip=0.25)
    trial.race([name], seconds=40)
    assert trial.laps(name) and not trial.touches
