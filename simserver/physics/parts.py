"""The registries of models and tyres. An entry declares all that other code may know of it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

from protocol.wire.traits import Trait
from simserver.kernels.jit import Kernel, Table
from simserver.physics.car import Car
from simserver.physics.declaration import Declaration
from simserver.registry import Registry

# A kernel of (table, start, stop, dt) that does its part of one tick for those rows
Stage: TypeAlias = Kernel[[Table, int, int, float], None]
# Fields of the Telemetry message, from a car's columns
Readings: TypeAlias = Callable[[SimpleNamespace], dict[str, Any]]
# From (steering angle, wheelbase, cg_to_rear), the vx, vy and yaw rate of a slow turn at 1 m/s
SlowTurn: TypeAlias = Callable[[float, float, float], tuple[float, float, float]]


class Slip(NamedTuple):
    """The slip and load of an axle's tyres."""

    along: float  # m/s by which the tyre's surface is faster than the road
    across: float  # m/s at which the wheel moves to its left
    speed: float  # m/s at which the wheel moves forwards
    stiffness: float  # N/rad
    load: float  # N
    grip: float  # N: friction times load
    is_front: bool


# The slip velocity for each newton, along and across the wheel, and the most force there can be
Compliance: TypeAlias = Callable[[Car, Slip], tuple[float, float, float]]


@dataclass(frozen=True, eq=False)
class Tyre:
    name: str
    compliance: Callable[[], Compliance]  # gives the helper for kernels
    declaration: Declaration | None = None


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    stages: Callable[[Tyre], tuple[Stage, ...]]
    traits: frozenset[Trait]
    telemetry: Readings
    slow_turn: SlowTurn | None = None  # the closed form, if there is one
    # A lateral model that also does the longitudinal motion names the model that it stands for.
    replaces: str | None = None
    uses_tyre: bool = False
    declaration: Declaration | None = None
    before_actuators: tuple[Stage, ...] = ()  # for a lateral model that has its own servo


LONGITUDINAL_MODELS: Registry[Model] = Registry("longitudinal model", "simserver.physics")
LATERAL_MODELS: Registry[Model] = Registry("lateral model", "simserver.physics")
TYRES: Registry[Tyre] = Registry("tyre", "simserver.physics")


def add_model(
    registry: Registry[Model],
    *stages: Stage,
    traits: Iterable[Trait] = (),
    telemetry: Readings = lambda _car: {},
    slow_turn: SlowTurn | None = None,
) -> None:
    """Register a model that is written as kernels. It takes the name of the last one."""
    function = stages[-1].__wrapped__
    model = Model(function.__name__, lambda _tyre: stages, frozenset(traits), telemetry, slow_turn)
    registry.add(model.name, model, function)
