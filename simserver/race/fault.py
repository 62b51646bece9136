"""Who is at fault when two cars touch."""

import cmath
from typing import NamedTuple

_SAME_SPEED = 0.1  # m/s


class Motion(NamedTuple):
    """A car as it was one tick before the contact."""

    x: float  # m
    y: float
    yaw: float  # rad
    vx: float  # m/s, in the body's frame
    vy: float


def at_fault(first: Motion, second: Motion) -> tuple[bool, bool]:
    """For each of the two cars, whether it is at fault.

    The car that was moving faster towards the other is. If neither was faster, both are.
    """
    excess = _speed_towards(first, second) - _speed_towards(second, first)
    return excess > -_SAME_SPEED, excess < _SAME_SPEED


def _speed_towards(car: Motion, other: Motion) -> float:
    """The part of the car's velocity that points from its centre to the other's, m/s."""
    bearing = cmath.phase(complex(other.x - car.x, other.y - car.y))
    return (complex(car.vx, car.vy) * cmath.rect(1, car.yaw - bearing)).real
