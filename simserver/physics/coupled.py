"""The nonlinear bicycle model, with combined slip: cornering, drive and brakes share the grip.

    M·(dvx/dt − r·vy) = ΣF_x − resistance·vx     I·dr/dt = b·F_y,front − c·F_y,rear
    M·(dvy/dt + r·vx) = ΣF_y − resistance·vy

The tyres are stiff, so their forces are solved for implicitly, in two passes. The first pass uses
the slip at the start of the tick. The second uses the slip that the first one predicts.
"""

import math
from functools import cache
from types import SimpleNamespace
from typing import NamedTuple

from simserver.kernels.interleave import interleaved_kernel
from simserver.kernels.jit import Table, inlined
from simserver.kernels.maths import clamp, minimum, sincos
from simserver.physics.ackermann import rolling_turn
from simserver.physics.aids import aids
from simserver.physics.brush import BRUSH
from simserver.physics.car import Car, car_at
from simserver.physics.engine import engine
from simserver.physics.motion import (
    TINY,
    axle_grips,
    displace,
    front_load,
    implicitness,
    rear_load,
    set_velocity,
    without_rounding,
)
from simserver.physics.parts import LATERAL_MODELS, Model, Slip, Stage, Tyre
from simserver.physics.readings import axles, floored, slipping_wheels
from simserver.physics.tyres import halt_at_faults
from simserver.physics.wheels import (
    Wheels,
    end_surface_speed,
    first_guess,
    spin,
    traction,
    wheels_of,
)

Pair = tuple[float, float]  # along and across a wheel
Response = tuple[float, float, float]  # a tyre's compliance along and across, and its most force
Motion = tuple[float, float, float]  # vx, vy and r, or a change in them


class Axle(NamedTuple):
    wheels: Wheels
    lever: float  # m ahead of the centre of gravity
    sin: float  # of its steering angle
    cos: float
    stiffness: float  # N/rad
    theta: float  # the fraction of the tick at which its sideways force is evaluated


@inlined
def _at_wheel(axle: Axle, motion: Motion) -> Pair:
    vx, vy, r = motion
    left = vy + r * axle.lever
    return vx * axle.cos + left * axle.sin, left * axle.cos - vx * axle.sin


@inlined
def _pushed(car: Car, change: Motion, axle: Axle, force: Pair, dt: float) -> Motion:
    """The body's change over the tick, with an axle's force added."""
    forward = force[0] * axle.cos - force[1] * axle.sin
    left = force[0] * axle.sin + force[1] * axle.cos
    return (
        change[0] + forward * (dt / car.mass),
        change[1] + left * (dt / car.mass),
        change[2] + left * (axle.lever * (dt / car.yaw_inertia)),
    )


@inlined
def _wheel_velocity(car: Car, axle: Axle, change: Motion) -> Pair:
    """The axle's velocity in the wheel's frame, a fraction θ through the tick."""
    along, across = _at_wheel(axle, (car.vx, car.vy, car.yaw_rate))
    more_along, more_across = _at_wheel(axle, change)
    return along + axle.wheels.theta * more_along, across + axle.theta * more_across


@inlined
def _slip(car: Car, axle: Axle, change: Motion, end_speed: float, load: float, grip: float) -> Slip:
    along, across = _wheel_velocity(car, axle, change)
    wheels = axle.wheels
    surface_speed = wheels.surface_speed + wheels.theta * (end_speed - wheels.surface_speed)
    # The side force needs the speed at its own θ. Otherwise the method is only first order.
    speed = along + (axle.theta - wheels.theta) * _at_wheel(axle, change)[0]
    return Slip(surface_speed - along, across, speed, axle.stiffness, load, grip, axle.lever > 0.0)


@inlined
def _slips(car: Car, front: Axle, rear: Axle, change: Motion, speeds: Pair) -> tuple[Slip, Slip]:
    """`speeds` are the wheels' surface speeds at the end of the tick."""
    grip_front, grip_rear = axle_grips(car)
    return (
        _slip(car, front, change, speeds[0], car.load_front, grip_front),
        _slip(car, rear, change, speeds[1], rear_load(car), grip_rear),
    )


@inlined
def _force(car: Car, axle: Axle, change: Motion, tyre: Response, dt: float) -> Pair:
    """An axle's force, given the `change` that all other forces make."""
    compliance_x, compliance_y, grip = tyre
    along, across = _wheel_velocity(car, axle, change)
    push, twist = dt / car.mass, axle.lever * axle.lever * (dt / car.yaw_inertia)
    inverse_mass_x = axle.wheels.theta * (push + twist * axle.sin * axle.sin)
    inverse_mass_y = axle.theta * (push + twist * axle.cos * axle.cos)
    fx = traction(axle.wheels, along, compliance_x + inverse_mass_x)
    across += axle.theta * twist * axle.sin * axle.cos * clamp(fx, -grip, grip)
    fy = -across * (1.0 / (compliance_y + inverse_mass_y))
    within_grip = minimum(grip / (math.sqrt(fx * fx + fy * fy) + TINY), 1.0)
    return fx * within_grip, fy * within_grip


@inlined
def _resistance(car: Car, vx: float, vy: float, dt: float) -> float:
    """The share of the velocity that is lost to drag and rolling resistance in one tick."""
    damping = car.rolling_resistance + car.drag * math.sqrt(vx * vx + vy * vy)
    return minimum(damping * (dt / car.mass), 1.0)


@inlined
def _solve(
    car: Car,
    front: Axle,
    rear: Axle,
    change: Motion,
    tyres: tuple[Response, Response],
    force_front: Pair,
    dt: float,
) -> tuple[Motion, Pair, Pair, float]:
    """Improve an estimate of the tick: find each axle's force in turn, given the other's."""
    vx, vy = car.vx + 0.5 * change[0], car.vy + 0.5 * change[1]
    turn = dt * (car.yaw_rate + 0.5 * change[2])
    loss = _resistance(car, vx, vy, dt)
    free = (turn * vy - loss * vx, -turn * vx - loss * vy, car.yaw_moment * (dt / car.yaw_inertia))

    change = _pushed(car, free, front, force_front, dt)
    force_rear = _force(car, rear, change, tyres[1], dt)
    change = _pushed(car, free, rear, force_rear, dt)
    force_front = _force(car, front, change, tyres[0], dt)
    return _pushed(car, change, front, force_front, dt), force_front, force_rear, loss


@inlined
def _axles(car: Car, dt: float) -> tuple[Axle, Axle]:
    theta = implicitness(car.side_lag * abs(car.vx), dt)
    sin, cos = sincos(car.mean_steer + (2.0 * theta - 1.0) * (car.steer - car.mean_steer))
    front, rear = wheels_of(car, dt)
    return (
        Axle(front, car.cg_to_front, sin, cos, car.cornering_stiffness_front, theta),
        Axle(rear, -car.cg_to_rear, 0.0, 1.0, car.cornering_stiffness_rear, theta),
    )


@inlined
def _move(
    car: Car, front: Axle, rear: Axle, solution: tuple[Motion, Pair, Pair, float], dt: float
) -> None:
    change, on_front, on_rear, loss = solution
    spin(car, front.wheels, rear.wheels, on_front[0], on_rear[0])
    car.force_y_front, car.force_y_rear = on_front[1], on_rear[1]

    # The midpoint rule, solved exactly, so that turning the frame does not change the speed.
    turn = dt * (car.yaw_rate + 0.5 * change[2])
    kick = _pushed(car, _pushed(car, (0.0, 0.0, 0.0), rear, on_rear, dt), front, on_front, dt)
    x, y = car.vx + 0.5 * kick[0], car.vy + 0.5 * kick[1]
    keep, half = 1.0 + 0.5 * loss, 0.5 * turn
    scale = 1.0 / (keep * keep + half * half)
    mean_vx, mean_vy = (keep * x + half * y) * scale, (keep * y - half * x) * scale
    vx, vy = without_rounding(2.0 * mean_vx - car.vx), without_rounding(2.0 * mean_vy - car.vy)

    car.end_speed, car.acceleration = vx, (vx - car.vx) * (1.0 / dt)
    unexplained = car.acceleration + loss * mean_vx * (1.0 / dt)
    car.cornering_drag = on_front[0] + on_rear[0] - car.mass * unexplained
    displace(car, mean_vx * dt, mean_vy * dt, turn)
    set_velocity(car, vx, vy, without_rounding(car.yaw_rate + change[2]), turn, dt)


@cache
def coupled_with(tyre: Tyre) -> Stage:
    """The model's kernel, with this tyre compiled into it."""
    response = tyre.compliance()

    def coupled(table: Table, start: int, stop: int, dt: float) -> None:
        for i in range(start, stop):
            car = car_at(table, i)
            front, rear = _axles(car, dt)
            change = (0.0, 0.0, 0.0)
            speeds = car.surface_speed_front, car.surface_speed_rear
            guess = first_guess(car, car.force_x_front, dt), first_guess(car, car.force_y_front, dt)
            slips = _slips(car, front, rear, change, speeds)
            tyres = response(car, slips[0]), response(car, slips[1])
            change, on_front, on_rear, _ = _solve(car, front, rear, change, tyres, guess, dt)

            car.load_front = front_load(car, change[0] * (1.0 / dt) - car.yaw_rate * car.vy)
            speeds = (
                end_surface_speed(front.wheels, on_front[0]),
                end_surface_speed(rear.wheels, on_rear[0]),
            )
            slips = _slips(car, front, rear, change, speeds)
            tyres = response(car, slips[0]), response(car, slips[1])
            _move(car, front, rear, _solve(car, front, rear, change, tyres, on_front, dt), dt)

    from_user = tyre.declaration is not None and tyre.declaration.from_user
    return interleaved_kernel(coupled, "coupled", from_user)


def _stages(tyre: Tyre) -> tuple[Stage, ...]:
    if tyre.declaration is None:
        return engine, aids, coupled_with(tyre)
    return engine, aids, tyre.declaration.compiled(coupled_with(tyre)), halt_at_faults


def _telemetry(car: SimpleNamespace) -> dict[str, float]:
    sin, cos = math.sin(car.steer), math.cos(car.steer)
    left = car.vy + car.yaw_rate * car.cg_to_front
    along = [car.vx * cos + left * sin, car.vx]
    across = [left * cos - car.vx * sin, car.vy - car.yaw_rate * car.cg_to_rear]
    angles = (math.atan2(-y, floored(x)) for x, y in zip(along, across, strict=True))
    return (
        slipping_wheels(car, along)
        | axles("slip_angle", *angles)
        | axles("force_y", car.force_y_front, car.force_y_rear)
    )


coupled = coupled_with(BRUSH)
_MODEL = Model(
    "coupled",
    _stages,
    frozenset(["slides", "combined_slip"]),
    _telemetry,
    rolling_turn,
    replaces="slip",
    uses_tyre=True,
)
LATERAL_MODELS.add("coupled", _MODEL, _stages)
