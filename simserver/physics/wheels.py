"""An axle's wheels: I_wheel·dω/dt = T_drive − T_brake − F·R, solved together with the tyre.

Everything is taken at the tyre's surface: ω becomes the surface speed ω·R, a torque becomes the
force T/R, and the inertia becomes the mass I_wheel/R².
"""

from typing import NamedTuple

from simserver.kernels.jit import inlined
from simserver.kernels.maths import maximum, select
from simserver.physics.car import GRAVITY, Car
from simserver.physics.motion import driven_and_braked, implicitness, without_rounding

_STOPPING_TICKS = 4.0


class Wheels(NamedTuple):
    surface_speed: float  # m/s as the tick begins
    drive: float  # N
    brake: float  # N
    cut: float  # m/s at which the drive is cut
    inverse_mass: float  # dt/m: the m/s that one newton adds over the tick
    theta: float  # the fraction of the tick at which the tyre's force is evaluated


@inlined
def wheels_of(car: Car, dt: float) -> tuple[Wheels, Wheels]:
    """The front and the rear wheels."""
    inverse_mass = dt / car.wheel_mass
    theta = implicitness(car.wheel_lag * abs(car.speed), dt)
    return (
        Wheels(
            car.surface_speed_front,
            car.drive_front,
            car.brake_front,
            car.cut_speed,
            inverse_mass,
            theta,
        ),
        Wheels(
            car.surface_speed_rear,
            car.drive_rear,
            car.brake_rear,
            car.cut_speed,
            inverse_mass,
            theta,
        ),
    )


@inlined
def peak_friction(car: Car) -> float:
    return maximum(car.friction_front, car.friction_rear)


@inlined
def first_guess(car: Car, last_force: float, dt: float) -> float:
    """The front force that the solver starts from.

    It is zero near rest. Otherwise two braked axles would push against each other forever.
    """
    near_rest = abs(car.speed) < _STOPPING_TICKS * peak_friction(car) * GRAVITY * dt
    return select(near_rest, 0.0, last_force)


@inlined
def traction(wheels: Wheels, road: float, compliance: float) -> float:
    """The force F at which the slip velocity is compliance·F, a fraction θ through the tick.

    `road` is the speed that the axle would have then without F. `compliance`, in m/s per N, is
    that of the tyre and the body together.
    """
    surface_speed, drive, brake, cut, inverse_mass, theta = wheels
    free, held = 1.0 / (compliance + theta * inverse_mass), 1.0 / compliance
    passed_on = theta * inverse_mass * free  # the share of a torque that reaches the road
    stopped = (1.0 - theta) * surface_speed - road
    return driven_and_braked(
        (surface_speed - road) * free,
        drive * passed_on,
        brake * passed_on,
        stopped * held,
        (stopped + theta * cut) * held,
    )


@inlined
def end_surface_speed(wheels: Wheels, force: float) -> float:
    surface_speed, drive, brake, cut, inverse_mass, _ = wheels
    return driven_and_braked(
        surface_speed - force * inverse_mass, drive * inverse_mass, brake * inverse_mass, 0.0, cut
    )


@inlined
def spin(car: Car, front: Wheels, rear: Wheels, force_front: float, force_rear: float) -> None:
    """End the tick for both axles, under these tyre forces."""
    car.force_x_front, car.force_x_rear = force_front, force_rear
    car.surface_speed_front = without_rounding(end_surface_speed(front, force_front))
    car.surface_speed_rear = without_rounding(end_surface_speed(rear, force_rear))
    car.rolling_speed = car.surface_speed_rear + car.front_drive * (
        car.surface_speed_front - car.surface_speed_rear
    )
