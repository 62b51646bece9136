"""Pacejka's Magic Formula: F = D·load·sin(C·atan(B·α − E·(B·α − atan(B·α)))).

For combined slip, the slip ratio is scaled to the slip angle that gives the same force while both
are small. The two are added as a vector, and the force points along that vector.
"""

import math
from typing import Any

from simserver.kernels.maths import minimum, select
from simserver.physics.car import GRAVITY
from simserver.physics.coupled import coupled_with
from simserver.physics.motion import TINY
from simserver.physics.parts import TYRES
from simserver.physics.tyres import Axle, tyre

# For an axle without coefficients. B = 0 means that B follows from its cornering stiffness.
USUAL = (0.0, 1.3, 1.0, 0.0)


@tyre("magic_formula", params={"magic_front": USUAL, "magic_rear": USUAL})
def magic_formula(car: Any, axle: Axle) -> tuple[float, float]:
    """D is not read here. It has become the axle's friction, which includes the ground's grip."""
    front = axle.is_front
    b = select(front, car.magic_front[0], car.magic_rear[0])
    c = select(front, car.magic_front[1], car.magic_rear[1])
    e = select(front, car.magic_front[3], car.magic_rear[3])
    friction = select(front, car.friction_front, car.friction_rear)
    other_lever = select(front, car.cg_to_rear, car.cg_to_front)
    static_load = car.mass * GRAVITY * other_lever / (car.cg_to_front + car.cg_to_rear)
    b = select(b > 0.0, b, axle.stiffness / (c * friction * static_load))

    along = axle.slip_ratio * car.slip_stiffness / axle.stiffness
    slip = math.sqrt(along * along + axle.slip_angle * axle.slip_angle)
    x = b * slip
    # Past π the force would change sign. Only a C above 2 gets there.
    phase = minimum(c * math.atan(x - e * (x - math.atan(x))), math.pi)
    per_slip = axle.friction * axle.load * math.sin(phase) / (slip + TINY * TINY)
    return per_slip * along, per_slip * axle.slip_angle


# Made now, so that a server loads it with the other kernels and never compiles during a run.
coupled_with(TYRES["magic_formula"])
