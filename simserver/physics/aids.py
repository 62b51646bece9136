"""Splits drive and brake between the axles, and applies ABS, traction and stability control.

These driver aids are ideal: they know each axle's grip, and use only what cornering leaves over.
"""

import math

from simserver.kernels.interleave import interleaved_kernel
from simserver.kernels.jit import Table, inlined
from simserver.kernels.maths import clamp, maximum, minimum, select, sincos
from simserver.physics.actuators import holds_speed
from simserver.physics.car import GRAVITY, Car, car_at
from simserver.physics.motion import TINY, axle_frictions, axle_grips, downforce
from simserver.physics.wheels import peak_friction

_MARGIN = 0.98  # the share of the grip that the aids use
# The largest share of an axle's grip that is kept for cornering. It is lower at the front, so that
# the car can still brake at full lock.
_KEPT_FRONT = 0.7
_KEPT_REAR = 0.98
_RECOVERY = 0.05  # s in which a spinning or locked wheel is brought back
_WALKING = 1.0  # m/s; below it, slip angles are unreliable
# The yaw rate that traction control allows, in units of μg/v, falls as the rear tyres slide.
_MOST_YAW = 1.3
_YAW_ALLOWED = 2.0
_YAW_PER_SLIDE = 1.4


@inlined
def _pressing(car: Car) -> float:
    """The load on all tyres for each kilogram, in m/s². Without downforce it is g."""
    return GRAVITY + downforce(car) / car.mass


@inlined
def _sliding(stiffness: float, along: float, across: float, grip: float) -> float:
    """The slip angle's tangent, as a share of that at which a brush tyre slides."""
    return stiffness * abs(across) / (3.0 * grip * maximum(abs(along), _WALKING) + TINY)


@inlined
def _limited(
    car: Car,
    drive: float,
    brake: float,
    spare: float,
    surface_speed: float,
    along: float,
    dt: float,
) -> tuple[float, float]:
    """An axle's drive and brake, limited to its spare grip, and less if it slips too much."""
    allowed_slip = 3.0 * peak_friction(car) * car.mass * _pressing(car) / car.slip_stiffness
    allowed_slip *= abs(along)
    gain = car.wheel_mass * (1.0 / maximum(_RECOVERY, dt))
    spin = maximum(math.copysign(1.0, drive) * (surface_speed - along) - allowed_slip, 0.0)
    skid = maximum(math.copysign(1.0, along) * (along - surface_speed) - allowed_slip, 0.0)
    spare += car.wheel_mass * abs(car.acceleration)  # this only speeds up the wheels
    # The speed loop never spins or locks a wheel, even on a car without the aids.
    careful = holds_speed(car)
    most_drive = select(careful | (car.traction_control > 0.0), spare - gain * spin, math.inf)
    most_brake = select(careful | (car.abs > 0.0), spare - gain * skid, math.inf)
    return math.copysign(clamp(most_drive, 0.0, abs(drive)), drive), clamp(most_brake, 0.0, brake)


@inlined
def _spare(grip: float, sliding: float, most_kept: float) -> float:
    """The force in N that the friction circle leaves for drive or braking."""
    sticking = maximum(1.0 - sliding, 0.0)
    kept = minimum(1.0 - sticking * sticking * sticking, most_kept)
    return _MARGIN * grip * math.sqrt(1.0 - kept * kept)


@inlined
def _stability_moment(car: Car, left_rear: float, sliding_rear: float, dt: float) -> float:
    """Stability control: a yaw moment against a spin, as if one side were braked. In N·m.

    The path can turn at μg/v at most, so a higher yaw rate only makes the rear slide out. Once the
    rear slides, the limit falls, which brings it back. The handbrake turns this off.
    """
    front, rear = axle_frictions(car)
    grip = minimum(front, rear) * _pressing(car)  # m/s²
    swung_out = select(left_rear * car.yaw_rate < 0.0, sliding_rear, 0.0)
    share = clamp(_YAW_ALLOWED - _YAW_PER_SLIDE * swung_out, 0.0, _MOST_YAW)
    allowed = share * grip / maximum(abs(car.speed), _WALKING)
    excess = car.yaw_rate - clamp(car.yaw_rate, -allowed, allowed)
    most = select(car.handbrake > 0.0, 0.0, 0.25 * car.mass * grip * car.track_width)
    moment = -excess * car.yaw_inertia * (1.0 / maximum(_RECOVERY, dt))
    return car.traction_control * clamp(moment, -most, most)


@interleaved_kernel
def aids(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        car = car_at(table, i)
        grip_front, grip_rear = axle_grips(car)

        shares = car.combined_slip > 0.0  # cornering and the pedals share the grip
        sin, cos = sincos(select(shares, car.steer, 0.0))
        left_front = select(shares, car.vy + car.yaw_rate * car.cg_to_front, 0.0)
        left_rear = select(shares, car.vy - car.yaw_rate * car.cg_to_rear, 0.0)
        along, across = car.speed * cos + left_front * sin, left_front * cos - car.speed * sin
        sliding_front = _sliding(car.cornering_stiffness_front, along, across, grip_front)
        sliding_rear = _sliding(car.cornering_stiffness_rear, car.speed, left_rear, grip_rear)

        drive, brake = car.drive_force, car.brake * car.brake_force
        drive_front, brake_front = drive * car.front_drive, brake * car.brake_bias
        spare = _spare(grip_front, sliding_front, _KEPT_FRONT)
        car.drive_front, car.brake_front = _limited(
            car,
            drive_front,
            brake_front + car.resistance_front,
            spare,
            car.surface_speed_front,
            along,
            dt,
        )
        spare = _spare(grip_rear, sliding_rear, _KEPT_REAR)
        car.drive_rear, brake_rear = _limited(
            car,
            drive - drive_front,
            brake - brake_front + car.resistance_rear,
            spare,
            car.surface_speed_rear,
            car.speed,
            dt,
        )
        car.brake_rear = maximum(brake_rear, car.handbrake * car.handbrake_force)
        car.yaw_moment = _stability_moment(car, left_rear, sliding_rear, dt)
