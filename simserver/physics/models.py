"""Which kernels make up each model."""

from typing import TypeAlias

from simserver.kernels.jit import Kernel, Table
from simserver.physics.ackermann import ackermann
from simserver.physics.actuators import actuators
from simserver.physics.aids import aids
from simserver.physics.coupled import coupled
from simserver.physics.engine import engine
from simserver.physics.gearbox import gearbox
from simserver.physics.kinematic import kinematic
from simserver.physics.linear import linear
from simserver.physics.point_mass import point_mass
from simserver.physics.slip import slip
from simserver.physics.two_wheel import two_wheel
from simserver.physics.wheel_inertia import wheel_inertia

Stage: TypeAlias = Kernel[[Table, int, int, float], None]

_LONGITUDINAL: dict[str, tuple[Stage, ...]] = {
    "point_mass": (point_mass,),
    "gearbox": (engine, gearbox),
    "wheel_inertia": (engine, wheel_inertia),
    "slip": (engine, aids, slip),
}
_LATERAL: dict[str, Stage] = {
    "kinematic": kinematic,
    "two_wheel": two_wheel,
    "ackermann": ackermann,
    "linear": linear,
}


def stages(longitudinal: str, lateral: str) -> tuple[Stage, ...]:
    """Kernels of (table, start, stop, dt) that, called in order, advance those rows one tick."""
    if lateral == "coupled":
        return actuators, engine, aids, coupled
    return actuators, *_LONGITUDINAL[longitudinal], _LATERAL[lateral]
