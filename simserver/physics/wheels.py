"""An axle's wheels: I_wheel·dω/dt = T_drive − T_brake − F·R, solved together with the tyre.

Everything is taken at the tread, so ω becomes the speed ω·R, a torque the force T/R, and the
inertia the mass I_wheel/R².
"""

from typing import NamedTuple

from simserver.kernels.jit import inlined
from simserver.kernels.maths import select
from simserver.physics.car import GRAVITY, Car
from simserver.physics.motion import driven_and_braked, implicitness, without_rounding

_STOPPING_TICKS = 4.0


class Wheels(NamedTuple):
    tread: float  # m/s as the tick begins
    drive: float  # N
    brake: float  # N
    cut: float  # m/s at which the drive is cut
    give: float  # m/s that one newton adds over the tick
    theta: float  # how far into the tick the tyre's force is taken


@inlined
def wheels_of(car: Car, dt: float) -> tuple[Wheels, Wheels]:
    """The front and the rear ones."""
    give = dt / car.wheel_mass
    theta = implicitness(car.wheel_lag * abs(car.speed), dt)
    return (
        Wheels(car.tread_front, car.drive_front, car.brake_front, car.cut_speed, give, theta),
        Wheels(car.tread_rear, car.drive_rear, car.brake_rear, car.cut_speed, give, theta),
    )


@inlined
def first_guess(car: Car, last_force: float, dt: float) -> float:
    """Of a front force: the last one, except near rest, where two held axles would fight on."""
    return select(abs(car.speed) < _STOPPING_TICKS * car.friction * GRAVITY * dt, 0.0, last_force)


@inlined
def traction(wheels: Wheels, road: float, softness: float) -> float:
    """The force F at which the tread outruns the road by softness·F, at θ into the tick.

    `road` is the axle's speed then, were there no F. `softness`, in m/s per N, is that of the tyre
    and the body together.
    """
    tread, drive, brake, cut, give, theta = wheels
    free, held = 1.0 / (softness + theta * give), 1.0 / softness
    passed_on = theta * give * free  # the share of a torque that reaches the road
    stopped = (1.0 - theta) * tread - road
    return driven_and_braked(
        (tread - road) * free,
        drive * passed_on,
        brake * passed_on,
        stopped * held,
        (stopped + theta * cut) * held,
    )


@inlined
def end_tread(wheels: Wheels, force: float) -> float:
    tread, drive, brake, cut, give, _ = wheels
    return driven_and_braked(tread - force * give, drive * give, brake * give, 0.0, cut)


@inlined
def spin(car: Car, front: Wheels, rear: Wheels, force_front: float, force_rear: float) -> None:
    """End the tick for both axles, under these tyre forces."""
    car.force_x_front, car.force_x_rear = force_front, force_rear
    car.tread_front = without_rounding(end_tread(front, force_front))
    car.tread_rear = without_rounding(end_tread(rear, force_rear))
    car.rolling_speed = car.tread_rear + car.front_drive * (car.tread_front - car.tread_rear)
