"""Tyres that are written as a force from slip, for the model `coupled`.

`coupled` solves for its forces implicitly, so it needs a compliance: slip velocity over force.
That is taken from the tyre's force at the present slip.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple, TypeVar

from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import atan2, maximum, select
from simserver.kernels.row_types import row_as
from simserver.physics.car import car_at
from simserver.physics.declaration import FAULT, Declaration
from simserver.physics.motion import TINY, halt
from simserver.physics.parts import TYRES, Compliance, Slip, Tyre
from simserver.physics.vehicle import RESERVED_NAMES
from simserver.registry import Origin, check_name_is_given

F = TypeVar("F", bound=Callable[..., Any])

_SLOWEST = 1e-3  # m/s; slip is a ratio to the speed, so that needs a floor
_LEAST_SLIP = 1e-9  # the compliance at zero slip is a limit
_CLEAR_SLIP = 0.02  # beyond any offset of a real tyre's curve
_STRONGEST = 1e15  # N
_FAULTS: list[tuple[str | None, str]] = [
    ("return", "the force is NaN or infinite, or the function raised an exception"),
    ("return", "each force must have the sign of its slip"),
]


class Axle(NamedTuple):
    """What a tyre's function is given."""

    slip_ratio: float  # (ω·R − v)/|v|, positive under drive
    slip_angle: float  # rad, positive when the tyre should push to the left
    load: float  # N
    friction: float  # the coefficient between this axle and the ground under it
    stiffness: float  # N/rad: this axle's cornering stiffness
    is_front: bool


def tyre(name: str, *, params: Mapping[str, Any] | None = None) -> Callable[[F], F]:
    """Register `function(car, axle)` as the tyre `params={"tyre": name}`.

    The function returns an axle's force along and across the wheel, in N. Each has the sign of its
    slip. `params` gives each of its own parameters with a default.
    """
    check_name_is_given(name)

    def register(function: F) -> F:
        given = {} if params is None else params
        # A built-in tyre may read fields of Vehicle that have no column in `Car`.
        reserved = set() if Origin.of(function).is_built_in else RESERVED_NAMES
        declaration = Declaration("tyre", name, function, ("car", "axle"), given, {}, reserved)
        declaration.faults += _FAULTS
        TYRES.add(name, Tyre(name, cache(lambda: _compliance(declaration)), declaration), function)
        return function

    return register


@inlined
def _off_zero(slip: float) -> float:
    return math.copysign(maximum(abs(slip), _LEAST_SLIP), slip)


@inlined
def _opposes(force: float, slip: float, load: float) -> bool:
    return (abs(slip) > _CLEAR_SLIP) & (force * math.copysign(1.0, slip) < -_CLEAR_SLIP * load)


def _compliance(declaration: Declaration) -> Compliance:
    car_layout = declaration.car_layout()
    forces = declaration.user_code([car_layout, Axle])
    as_car, own = row_as(car_layout), row_as(declaration.layout)

    @inlined
    def compliance(car: Any, slip: Slip) -> tuple[float, float, float]:
        speed = maximum(abs(slip.speed), _SLOWEST)
        ratio, tangent = _off_zero(slip.along / speed), _off_zero(-slip.across / speed)
        angle, friction = atan2(tangent, 1.0), slip.grip / (slip.load + TINY)
        axle = Axle(ratio, angle, slip.load, friction, slip.stiffness, slip.is_front)
        try:
            along, across = forces(as_car(car), axle)
            fx, fy = float(along), float(across)
        except Exception:
            fx = fy = math.nan

        size = math.sqrt(fx * fx + fy * fy)
        wrong_sign = _opposes(fx, ratio, slip.load) | _opposes(fy, angle, slip.load)
        fault = select(size < _STRONGEST, select(wrong_sign, 2.0, 0.0), 1.0)
        fault = own(car)._fault = select(own(car)._fault != 0.0, own(car)._fault, fault)
        fx = select(fault == 0.0, fx * math.copysign(1.0, ratio), 0.0)
        fy = select(fault == 0.0, fy * math.copysign(1.0, tangent), 0.0)
        return (
            abs(ratio) * speed / maximum(fx, TINY * TINY),
            abs(tangent) * speed / maximum(fy, TINY * TINY),
            select(fault == 0.0, maximum(slip.grip, size), 0.0),
        )

    return compliance


@kernel
def halt_at_faults(table: Table, start: int, stop: int, dt: float) -> None:
    for i in range(start, stop):
        halt(car_at(table, i), table[FAULT, i] != 0.0)
