"""The car of f1tenth_gym: CommonRoad's single-track (bicycle) model, with a simple servo and motor.

The equations are those of "CommonRoad: Vehicle Models", by Althoff and Würsching:

    F_f = C_f·(δ − β − r·l_f/v)      I·dr/dt = F_f·l_f − F_r·l_r
    F_r = C_r·(−β + r·l_r/v)           dβ/dt = (F_f + F_r)/(m·v) − r

Each C is in proportion to its axle's load, and the forces have no limit. A slow car is kinematic.
As published, the equations diverge in reverse. Here the forces change sign with v, so they do not.
"""

import math
from types import SimpleNamespace
from typing import Any

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import (
    Vector,
    add_scaled,
    atan2,
    clamp,
    maximum,
    minimum,
    select,
    sincos,
    wrap_angle,
)
from simserver.kernels.rows import accessor, layout_of
from simserver.physics.actuators import holds_speed
from simserver.physics.car import GRAVITY, Car
from simserver.physics.declaration import Declaration
from simserver.physics.motion import TINY, front_load, set_velocity, without_rounding
from simserver.physics.parts import LATERAL_MODELS, Model
from simserver.physics.readings import axles, floored

NAME = "f1tenth_gym"
PARAMETERS = {
    "min_speed": -5.0,  # m/s; the fastest in reverse
    "switch_speed": 7.319,  # m/s; above it, the motor's power limits the acceleration
    "kinematic_below": 0.5,  # m/s
    "steer_dither": 1.0,  # 1: the servo always turns at its full rate. 0: it stops at the command
    "euler": 0.0,  # 1: integrate with Euler's method. 0: with fourth-order Runge-Kutta
}

_SERVO_DEADBAND = 1e-4  # rad
_GAIN_FORWARDS, _GAIN_OTHERWISE = 10.0, 2.0  # of the speed loop, in a_max for each top speed
_STABLE_RK4, _STABLE_EULER = 2.75, 2.0  # the longest stable step, in time constants
_MOST_SUBSTEPS = 200.0
# These bound a spin, which tyres with no limit would speed up for ever.
_MOST_YAW_RATE = 100.0  # rad/s
_MOST_SIDESLIP = 1.5  # rad


@inlined
def _steer_rate(car: Any, dt: float) -> float:
    """In rad/s. The actuators have moved `steer` towards the command, which shows the way."""
    change = car.steer - car._last_steer
    if (car.steer_dither <= 0.0) | (car.max_steer_rate * dt > car.max_steer):
        return change / dt  # type: ignore[no-any-return]
    if (abs(car.steer) >= car.max_steer) & (abs(car.cmd_steer) >= car.max_steer):
        change = math.copysign(car.cmd_steer, car.steer) - car._last_steer
    return select(abs(change) > _SERVO_DEADBAND, math.copysign(car.max_steer_rate, change), 0.0)


@inlined
def _wanted_acceleration(car: Any, dt: float) -> float:
    """In m/s², from the speed loop or from the pedals. It holds for the whole tick."""
    v, most = car.speed, car.engine_force / car.mass
    if holds_speed(car):
        error = clamp(car.cmd_speed, -1e6, 1e6) - v
        top_speed = select(error > 0.0, car.max_speed, maximum(abs(car.min_speed), TINY))
        gain = select(v > 0.0, _GAIN_FORWARDS, _GAIN_OTHERWISE) * most / top_speed
        wanted = minimum(gain, 1.0 / dt) * error  # a higher gain would overshoot in one tick
        share = minimum(abs(wanted) / maximum(most, TINY), 1.0)
        car.throttle = select(wanted * v >= 0.0, share, 0.0)
        car.brake = share - car.throttle
        return wanted  # type: ignore[no-any-return]
    car.throttle = clamp(car.cmd_throttle, 0.0, 1.0)
    drive = clamp(car.cmd_gear, -1.0, 1.0) * car.throttle * most
    brake = maximum(car.brake * car.brake_force, car.handbrake * car.handbrake_force)
    brake = (brake + car.resistance_front + car.resistance_rear) / car.mass
    return clamp(-v / dt, drive - brake, drive + brake)


@inlined
def _limited(car: Any, acceleration: float, v: float) -> float:
    most = car.engine_force / car.mass
    forwards = select(v > car.switch_speed, most * car.switch_speed / maximum(v, TINY), most)
    backwards = maximum(car.brake_force / car.mass, most)
    forwards = select(v >= car.max_speed, 0.0, select(v < 0.0, backwards, maximum(forwards, 0.0)))
    return clamp(acceleration, select(v <= car.min_speed, 0.0, -backwards), forwards)


@inlined
def _stiffnesses(car: Any, acceleration: float) -> tuple[float, float]:
    """Of each axle in N/rad, with the load that it has at this acceleration."""
    shift = clamp(acceleration * car.cg_height / GRAVITY, -car.cg_to_front, car.cg_to_rear)
    front = car.cornering_stiffness_front * (1.0 - shift / car.cg_to_rear)
    rear = car.cornering_stiffness_rear * (1.0 + shift / car.cg_to_front)
    return car.grip * car.grip_front * front, car.grip * car.grip_rear * rear


@inlined
def _derivative(car: Any, state: Vector, steer_rate: float, wanted: float, slow: float) -> Vector:
    _, _, steer, v, yaw, yaw_rate, sideslip = state
    yaw_rate = clamp(yaw_rate, -_MOST_YAW_RATE, _MOST_YAW_RATE)
    sideslip = clamp(sideslip, -_MOST_SIDESLIP, _MOST_SIDESLIP)
    at_lock = (abs(steer) >= car.max_steer) & (steer * steer_rate >= 0.0)
    steer_rate, a = select(at_lock, 0.0, steer_rate), _limited(car, wanted, v)
    l_f, l_r = car.cg_to_front, car.cg_to_rear
    if abs(v) < slow:
        sin, cos = sincos(steer)
        yaw_rate, course, sideslip_rate = v * sin / (cos * (l_f + l_r)), yaw, 0.0
        yaw_acceleration = (a * sin + v * steer_rate / cos) / (cos * (l_f + l_r))
    else:
        front, rear = _stiffnesses(car, a)
        front *= (v * (steer - sideslip) - yaw_rate * l_f) / abs(v)
        rear *= (yaw_rate * l_r - v * sideslip) / abs(v)
        yaw_acceleration = (front * l_f - rear * l_r) / car.yaw_inertia
        course, sideslip_rate = yaw + sideslip, (front + rear) / (car.mass * v) - yaw_rate
    sin, cos = sincos(course)
    return v * cos, v * sin, steer_rate, a, yaw_rate, yaw_acceleration, sideslip_rate


@inlined
def _integrate(car: Any, state: Vector, dt: float) -> tuple[Vector, float]:
    """The state after the tick, and the speed below which the car was kinematic."""
    steer_rate, wanted = _steer_rate(car, dt), _wanted_acceleration(car, dt)
    a, euler = _limited(car, wanted, car.speed), car.euler > 0.0

    # The tyres respond in a time that falls with the speed. Split a tick that is too long for it.
    front, rear = _stiffnesses(car, a)
    turning = (front * car.cg_to_front**2 + rear * car.cg_to_rear**2) / car.yaw_inertia
    response = maximum(turning, (front + rear) / car.mass)
    one_step_speed = response * dt / select(euler, _STABLE_EULER, _STABLE_RK4)
    slow = maximum(car.kinematic_below, one_step_speed / _MOST_SUBSTEPS + TINY)
    steps = int(one_step_speed / maximum(minimum(abs(car.speed), abs(car.speed + a * dt)), slow))
    steps = 1 if abs(car.speed) + abs(a) * dt < slow else steps + 1

    h = dt / steps
    for _ in range(steps):
        start = probe = state
        for stage in range(1 if euler else 4):  # a loop, so that the equations compile once
            slope = _derivative(car, probe, steer_rate, wanted, slow)
            probe = add_scaled(start, select(stage < 2, 0.5 * h, h), slope)
            weight = select(euler, 1.0, select((stage == 0) | (stage == 3), 1 / 6, 1 / 3))
            state = add_scaled(state, weight * h, slope)
    return state, slow


def _advance(car: Any, dt: float) -> None:
    sideslip = atan2(car.vy, abs(car.vx)) * math.copysign(1.0, car.speed)
    start = (car.x, car.y, car._last_steer, car.speed, car.yaw, car.yaw_rate, sideslip)
    (car.x, car.y, steer, v, yaw, yaw_rate, sideslip), slow = _integrate(car, start, dt)
    v = without_rounding(v)
    if abs(v) < slow:
        sin, cos = sincos(steer)
        yaw_rate, sideslip = v * sin / (cos * (car.cg_to_front + car.cg_to_rear)), 0.0
    yaw_rate = without_rounding(clamp(yaw_rate, -_MOST_YAW_RATE, _MOST_YAW_RATE))
    car.sideslip = without_rounding(clamp(sideslip, -_MOST_SIDESLIP, _MOST_SIDESLIP))
    sin, cos = sincos(car.sideslip)
    set_velocity(car, v * cos, v * sin, yaw_rate, yaw - car.yaw, dt)
    car.yaw, car.steer, car.mean_steer = wrap_angle(yaw), steer, 0.5 * (steer + car._last_steer)
    car.end_speed = car.rolling_speed = v
    car.acceleration = (v - car.speed) / dt
    car.load_front = front_load(car, car.acceleration)


_OWN = Declaration("model", NAME, _advance, ("car", "dt"), PARAMETERS, {}, set(), ["_last_steer"])
_car_at = accessor(layout_of("F1TenthGymCar", Car.index | _OWN.index, Car.spans))
_advance_car = inlined(_advance)


@kernel
def remember_steer(table: Table, start: int, stop: int, dt: float) -> None:
    """It runs before the actuators, which change `steer`."""
    for i in range(start, stop):
        car: Any = _car_at(table, i)
        car._last_steer = car.steer


@kernel
def f1tenth_gym(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        _advance_car(_car_at(table, i), dt)


def _telemetry(car: SimpleNamespace) -> dict[str, float]:
    v, speed = car.end_speed, floored(car.end_speed)
    front = (v * (car.steer - car.sideslip) - car.yaw_rate * car.cg_to_front) / speed
    rear = (car.yaw_rate * car.cg_to_rear - v * car.sideslip) / speed
    # Together the two forces give the car its sideways and its yaw acceleration.
    force, moment = car.mass * car.ay, car.yaw_inertia * car.yaw_acceleration
    force_front = (force * car.cg_to_rear + moment) / (car.cg_to_front + car.cg_to_rear)
    return axles("slip_angle", front, rear) | axles("force_y", force_front, force - force_front)


_MODEL = Model(
    NAME,
    lambda _tyre: (f1tenth_gym,),
    frozenset(["slides", "speed_along_path"]),
    _telemetry,
    replaces="point_mass",
    declaration=_OWN,
    before_actuators=(remember_steer,),
)
LATERAL_MODELS.add(NAME, _MODEL, _advance)
