import math
from types import SimpleNamespace

import numpy as np
import pytest

from clients.ros2.setpoints import DriveCommand, Setpoints

DT = 0.01


def course(command, seconds, steer=0.0, speed=0.0):
    setpoints = Setpoints()
    setpoints.follow(command, steer, speed)
    history = []
    for _ in range(round(seconds / DT)):
        setpoints.advance(DT)
        history.append((setpoints.steer, setpoints.speed))
    return np.array(history).T


def test_zero_limits_are_no_limits():
    assert course(DriveCommand(0.3, -5), DT).tolist() == [[0.3], [-5]]


def test_limits_ramp_from_what_the_car_is_doing():
    command = DriveCommand(-0.2, 1, steering_angle_velocity=0.5, acceleration=2)
    steer, speed = course(command, 2, steer=0.1, speed=4)
    time = DT * np.arange(1, 201)
    assert steer == pytest.approx(np.maximum(0.1 - 0.5 * time, -0.2))
    assert speed == pytest.approx(np.maximum(4 - 2 * time, 1))


def test_a_jerk_limit_gives_an_s_curve():
    _, speed = course(DriveCommand(0, 6, acceleration=2, jerk=2), 5)
    assert speed[99] == pytest.approx(1, abs=0.02)  # jerk·t²/2
    assert np.diff(speed).max() == pytest.approx(2 * DT)
    assert DT * np.argmax(speed == 6) == pytest.approx(6 / 2 + 2 / 2, abs=0.15)
    assert speed.max() == speed[-1] == 6


@pytest.mark.parametrize(
    ("speed", "turn", "wheelbase", "steer"),
    [
        (1, 0.01, None, 0.3),
        (-1, -9, None, -0.3),
        (1, 0, None, 0),
        (2, 1, 2, math.pi / 4),
        (-2, 1, 2, -math.pi / 4),
        (0, 1, 2, 0),
    ],
)
def test_a_twist_steers_by_sign_or_by_yaw_rate(speed, turn, wheelbase, steer):
    twist = SimpleNamespace(linear=SimpleNamespace(x=speed), angular=SimpleNamespace(z=turn))
    assert DriveCommand.of_twist(twist, wheelbase) == pytest.approx(DriveCommand(steer, speed))
