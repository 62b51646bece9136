"""Who is at fault when two cars touch."""

import cmath
from typing import NamedTuple

from protocol.geometry.centerline import Centerline

_SAME_SPEED = 0.1  # m/s


class Motion(NamedTuple):
    """A car as it was one tick before the contact."""

    x: float  # m
    y: float
    yaw: float  # rad
    vx: float  # m/s, in the body's frame
    vy: float
    s: float  # m along the centre line

    def speed_towards(self, bearing: float) -> float:
        """The part of its velocity that points in a direction (rad), m/s."""
        return (complex(self.vx, self.vy) * cmath.rect(1, self.yaw - bearing)).real

    def is_going_backwards(self, line: Centerline) -> bool:
        return self.speed_towards(float(line.pose_at(self.s)[2])) < -_SAME_SPEED


def at_fault(first: Motion, second: Motion, line: Centerline) -> tuple[bool, bool]:
    """For each of the two cars, whether it is at fault.

    If only one was going backwards along the track, that one is. Otherwise the car that was moving
    faster towards the other is. If neither was faster, both are.
    """
    backwards = first.is_going_backwards(line), second.is_going_backwards(line)
    if sum(backwards) == 1:
        return backwards
    bearing = cmath.phase(complex(second.x - first.x, second.y - first.y))
    excess = first.speed_towards(bearing) - second.speed_towards(bearing + cmath.pi)
    return excess > -_SAME_SPEED, excess < _SAME_SPEED
