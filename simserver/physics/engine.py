"""The engine and gearbox of the models with gears: F = throttle·T(rpm)·G·efficiency/R."""

import math

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import clamp, maximum, minimum, select
from simserver.physics.actuators import asked_gear, open_throttle
from simserver.physics.car import AUTO_GEAR, MAX_GEARS, TORQUE_POINTS, Car, car_at
from simserver.physics.motion import TINY

RADIANS_PER_RPM = math.pi / 30
_DOWNSHIFT = 0.8  # times the speed of the upshift, which gives hysteresis
_WHEELSPIN = 1.15  # times the road speed; wheelspin beyond this does not cause an upshift


@inlined
def _gearing(car: Car, gear: float) -> float:
    """Engine rpm per m/s: negative in reverse, zero in neutral."""
    gearing = select(gear < 0.0, -car.reverse_gearing, 0.0)
    for k in range(MAX_GEARS):
        gearing = select(gear == k + 1.0, car.gearing[k], gearing)
    return gearing


@inlined
def _automatic(car: Car) -> float:
    speed = clamp(car.rolling_speed, car.speed, _WHEELSPIN * car.speed)
    shift_rpm = car.shift_point * car.red_line
    lowest = highest = 1.0
    for k in range(MAX_GEARS - 1):
        rpm = speed * car.gearing[k]
        lowest += select(rpm > shift_rpm, 1.0, 0.0)
        highest += select(rpm > _DOWNSHIFT * shift_rpm, 1.0, 0.0)
    return clamp(car.gear, lowest, highest)


@inlined
def _torque(car: Car, rpm: float) -> float:
    """Linear interpolation in the torque curve. Below idle the clutch slips, at idle torque."""
    torque = car.idle_torque
    for k in range(TORQUE_POINTS - 1):
        torque += car.bend[k] * maximum(rpm - car.bend_rpm[k], 0.0)
    return torque


@kernel
def engine(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        asked = asked_gear(car, AUTO_GEAR)
        car.gear = clamp(select(asked == AUTO_GEAR, _automatic(car), asked), -1.0, car.top_gear)
        gearing = _gearing(car, car.gear)
        rpm = (1.5 * car.rolling_speed - 0.5 * car.last_rolling_speed) * gearing  # at mid-tick
        car.last_rolling_speed = car.rolling_speed
        torque = _torque(car, minimum(rpm, car.red_line))
        car.drive_force = open_throttle(car, torque * gearing * RADIANS_PER_RPM)
        red_line_speed = car.red_line / maximum(abs(gearing), TINY)
        car.cut_speed = math.copysign(minimum(red_line_speed, car.max_speed), gearing)
