"""The brush tyre, with a parabolic pressure along its contact patch.

The front of the patch sticks and pulls like a spring. The share ψ behind it slides, and friction
opposes that. In pure slip that gives F = μW·(1 − (1 − ψ)³) with ψ = C·slip/(3μW).
"""

import math

from simserver.kernels.jit import inlined
from simserver.kernels.maths import minimum
from simserver.physics.car import Car
from simserver.physics.motion import TINY
from simserver.physics.parts import TYRES, Slip, Tyre


@inlined
def compliance(
    slip_x: float, slip_y: float, speed: float, stiffness_x: float, stiffness_y: float, grip: float
) -> tuple[float, float]:
    """Slip velocity over force, along and across the wheel, in m/s per N.

    The slip ratio is slip_x/|speed| and tan α is slip_y/|speed|. Unlike those and the force's
    slope, the compliance is finite at a standstill, where the tyre becomes a rigid constraint.
    """
    speed, grip = abs(speed) + TINY, grip + TINY
    spring_x, spring_y = stiffness_x * slip_x, stiffness_y * slip_y
    spring = math.sqrt(spring_x * spring_x + spring_y * spring_y)
    psi = minimum(spring * (1.0 / (3.0 * grip * speed)), 1.0)
    slip = math.sqrt(slip_x * slip_x + slip_y * slip_y) + TINY * TINY
    sticking = (1.0 - psi) * (1.0 - psi) * slip
    sliding = psi * psi * (3.0 - 2.0 * psi) * grip * speed
    return (
        speed * slip / (stiffness_x * sticking + sliding),
        speed * slip / (stiffness_y * sticking + sliding),
    )


@inlined
def _brush(car: Car, slip: Slip) -> tuple[float, float, float]:
    along, across = compliance(
        slip.along, slip.across, slip.speed, car.slip_stiffness, slip.stiffness, slip.grip
    )
    return along, across, slip.grip


BRUSH = TYRES.add("brush", Tyre("brush", lambda: _brush), _brush)
