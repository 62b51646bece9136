"""What `linear` does when an axle slides: the car runs wide, and does not spin.

A sliding axle gives a constant force, so nothing damps the yaw any more. With both axles sliding,
nothing would ever stop a spin. So the leading axle, which is the front one unless the car reverses,
gives only the force that keeps the yaw rate near that of a steady turn. While both axles grip,
nothing changes.
"""

import math
from typing import NamedTuple

from simserver.kernels.jit import inlined
from simserver.kernels.maths import clamp, maximum, minimum, select
from simserver.physics.car import Car
from simserver.physics.motion import TINY, axle_frictions

# A car is set up to oversteer if its rear axle has this share of the front's friction or of its
# stiffness moment, or less. Such a car may spin. With `_BALANCE_FADE` more, it counts as neutral.
_OVERSTEERS = 0.9
_BALANCE_FADE = 0.08
_ONSET = 0.2  # the overload at which the easing is complete
# The yaw rate that is allowed, as a share of the steady one. It falls as the trailing axle slides.
_MOST_YAW = 1.4
_LEAST_YAW = 0.5
_YAW_PER_OVERLOAD = 2.0
_RECOVERY = 0.02  # s


class AxleForce(NamedTuple):
    asked: float  # N that its slip asks for, to the left
    grip: float  # N
    lever: float  # m from the centre of gravity


@inlined
def _steadiness(car: Car) -> float:
    """1 for a car that understeers or steers neutrally, and 0 for one that oversteers."""
    friction_front, friction_rear = axle_frictions(car)
    by_grip = friction_rear / (friction_front + TINY)
    by_stiffness = (car.cornering_stiffness_rear * car.cg_to_rear) / (
        car.cornering_stiffness_front * car.cg_to_front
    )
    return clamp((minimum(by_grip, by_stiffness) - _OVERSTEERS) * (1.0 / _BALANCE_FADE), 0.0, 1.0)


@inlined
def _either(condition: bool, yes: AxleForce, no: AxleForce) -> AxleForce:
    return AxleForce(
        select(condition, yes.asked, no.asked),
        select(condition, yes.grip, no.grip),
        select(condition, yes.lever, no.lever),
    )


@inlined
def _overload(axle: AxleForce) -> float:
    """By how much the asked force exceeds the grip, as a share of the grip."""
    return maximum(abs(axle.asked) - axle.grip, 0.0) / (axle.grip + TINY)


@inlined
def eased_forces(
    car: Car, front: AxleForce, rear: AxleForce, v: float, dt: float
) -> tuple[float, float]:
    """The side forces of the front and the rear axle, in N, at a signed speed of v."""
    forwards = v >= 0.0
    leading, trailing = _either(forwards, front, rear), _either(forwards, rear, front)
    lead = clamp(leading.asked, -leading.grip, leading.grip)
    trail = clamp(trailing.asked, -trailing.grip, trailing.grip)
    side = math.copysign(1.0, lead)
    slide = select(side * trail > 0.0, _overload(trailing), 0.0)

    # In a steady turn the two axles' moments are equal, and M·v·r is the sum of their forces.
    most_moment = minimum(leading.grip * leading.lever, trailing.grip * trailing.lever)
    steady_yaw = most_moment * (leading.lever + trailing.lever)
    steady_yaw /= leading.lever * trailing.lever * car.mass * abs(v) + TINY
    allowed_yaw = steady_yaw * maximum(_MOST_YAW - _YAW_PER_OVERLOAD * slide, _LEAST_YAW)
    spare_yaw = allowed_yaw - select(forwards, side, -side) * car.yaw_rate
    moment = side * trail * trailing.lever
    moment += spare_yaw * car.yaw_inertia * (1.0 / maximum(_RECOVERY, dt))

    too_much = maximum(abs(lead) - maximum(moment / leading.lever, 0.0), 0.0)
    share = minimum(maximum(slide, _overload(leading)) * (1.0 / _ONSET), 1.0) * _steadiness(car)
    lead = side * (abs(lead) - share * too_much)
    return select(forwards, lead, trail), select(forwards, trail, lead)
