"""A vehicle's parameters: their legal ranges, the presets, and a user's overrides."""

import math
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import msgspec
from msgspec import Meta

from protocol.errors import RequestError, unknown
from protocol.files.toml import parse_toml
from protocol.wire.codec import convert, plain
from protocol.wire.values import Finite, Strict
from simserver.physics.car import MAX_GEARS, TORQUE_POINTS
from simserver.physics.declaration import Declaration
from simserver.physics.effects import Effects
from simserver.physics.parts import LATERAL_MODELS, LONGITUDINAL_MODELS, TYRES
from simserver.physics.tyre_coefficients import STIFFNESS_RANGE, implied_by_tyre

PRESETS = ("textbook", "sports", "bmw320i", "f1tenth", "formula_student", "f1tenth_gym", "dart")
DEFAULT_TYRE = "brush"
_FALLBACK = "linear"  # the lateral model, if the preset's cannot use the longitudinal one asked for

# The ranges reach from a toy to a mining truck. Within them no model overflows or divides by zero.
Length = Annotated[float, Meta(ge=0.001, le=100)]  # m
Force = Annotated[float, Meta(ge=0, le=1e8)]  # N
Resistance = Annotated[float, Meta(ge=0, le=1e6)]
Stiffness = Annotated[float, Meta(ge=STIFFNESS_RANGE[0], le=STIFFNESS_RANGE[1])]
Ratio = Annotated[float, Meta(ge=0.01, le=1000)]
TorquePoint = tuple[Annotated[float, Meta(ge=0, le=1e6)], Annotated[float, Meta(ge=0, le=1e6)]]
Friction = Annotated[float, Meta(ge=0.001, le=10)]
Delay = Annotated[float, Meta(ge=0, le=0.5)]  # s
Lag = Annotated[float, Meta(ge=0, le=10)]  # s, a first-order time constant
Gain = Annotated[float, Meta(ge=0.001, le=100)]
Bend = Annotated[float, Meta(ge=-100, le=100)]  # rad per rad²
Deadband = Annotated[float, Meta(ge=0, le=0.9)]  # a share of the pedal's travel
Exponent = Annotated[float, Meta(ge=0.1, le=10)]
MagicCoefficients = tuple[
    Annotated[float, Meta(ge=0.01, le=1000)],  # B, the stiffness factor, per rad
    Annotated[float, Meta(ge=0.1, le=3)],  # C, the shape factor
    Friction,  # D, the peak
    Annotated[float, Meta(ge=-100, le=1)],  # E, the curvature factor
]
FASTEST = 1000.0  # m/s; no engine drives a car past this
SPEED_LAG = 0.1  # s


class Vehicle(Strict, frozen=True, kw_only=True, cache_hash=True):
    """A car with a plug-in model or tyre is a subclass, which adds the plug-in's parameters."""

    longitudinal: str
    lateral: str

    mass: Annotated[float, Meta(ge=0.01, le=1e6)]  # kg
    yaw_inertia: Annotated[float, Meta(ge=1e-6, le=1e9)]  # kg·m²
    cg_to_front: Length
    cg_to_rear: Length
    cg_height: Annotated[float, Meta(ge=0, le=100)]  # m
    length: Length
    width: Length
    track_width: Length

    max_steer: Annotated[float, Meta(ge=0.001, le=1.5)]  # rad
    max_steer_rate: Annotated[float, Meta(ge=0.001, le=1e6)] | None = None  # rad/s; None: instant
    max_speed: Annotated[float, Meta(ge=0.01, le=FASTEST)] | None = None  # m/s; cuts the drive

    engine_force: Force  # of `point_mass`
    brake_force: Force
    brake_bias: Annotated[float, Meta(ge=0, le=1)]  # the front axle's share
    handbrake_force: Force  # on the rear axle
    drag: Resistance  # N per (m/s)²
    rolling_resistance: Resistance  # N per m/s

    friction: Friction
    cornering_stiffness_front: Stiffness  # N/rad, of the axle
    cornering_stiffness_rear: Stiffness
    slip_stiffness: Stiffness  # N per unit of slip ratio, of each axle
    wheel_radius: Length
    wheel_inertia: Annotated[float, Meta(ge=1e-9, le=1e6)]  # kg·m²

    drive: Literal["front", "rear", "all"]
    gear_ratios: Annotated[tuple[Ratio, ...], Meta(min_length=1, max_length=MAX_GEARS)]
    reverse_ratio: Ratio
    final_drive: Ratio
    efficiency: Annotated[float, Meta(gt=0, le=1)]
    # (rpm, N·m), from idle to the red line
    torque_curve: Annotated[tuple[TorquePoint, ...], Meta(min_length=2, max_length=200)]
    shift_point: Annotated[float, Meta(ge=0.1, le=0.99)]  # of the red line
    abs: bool
    traction_control: bool
    tyre: str = DEFAULT_TYRE
    # None: a curve with the axle's friction and cornering stiffness
    magic_front: MagicCoefficients | None = None
    magic_rear: MagicCoefficients | None = None

    wall_length: Length | None = None  # a shorter body, against all but other cars
    friction_front: Friction | None = None  # None: `friction`
    friction_rear: Friction | None = None
    downforce: Resistance = 0.0  # N per (m/s)²
    downforce_balance: Annotated[float, Meta(ge=0, le=1)] = 0.5  # the front axle's share

    # Actuator effects. The defaults turn them off.
    steer_delay: Delay = 0.0
    drive_delay: Delay = 0.0
    steer_lag: Lag = 0.0
    drive_lag: Lag = 0.0
    speed_lag: Lag = SPEED_LAG
    speed_gain: Gain = 1.0  # the speed loop aims at this times the command
    # For a command u, the wheel angle is gain·u + curve·u·|u| + asymmetry·u² + offset.
    steer_gain: Gain = 1.0
    steer_offset: Annotated[float, Meta(ge=-1.5, le=1.5)] = 0.0  # rad
    steer_curve: Bend = 0.0
    steer_asymmetry: Bend = 0.0
    # For a command u, a pedal gives ((u − deadband)/(1 − deadband))^curve.
    throttle_deadband: Deadband = 0.0
    throttle_curve: Exponent = 1.0
    brake_deadband: Deadband = 0.0
    brake_curve: Exponent = 1.0
    engine_brake: Force = 0.0  # with the throttle shut
    rolling_friction: Annotated[float, Meta(ge=0, le=1)] = 0.0  # N for each N of load
    steer_scrub: Annotated[float, Meta(ge=0, le=100)] = 0.0  # more rolling friction for each rad²

    def __post_init__(self) -> None:
        if any(low <= high for low, high in pairwise(self.gear_ratios)):
            raise ValueError("`gear_ratios` must fall from each gear to the next")
        if any(after[0] < before[0] + 1 for before, after in pairwise(self.torque_curve)):
            raise ValueError("the rpm in `torque_curve` must rise by 1 or more at each point")
        if self.torque_curve[0][1] == 0:
            raise ValueError("`torque_curve` starts at idle, where a car needs torque to move off")

    @property
    def wheelbase(self) -> float:
        return self.cg_to_front + self.cg_to_rear


DEFAULTS = {
    each.name: each.default for each in msgspec.structs.fields(Vehicle) if not each.required
}

# A plug-in's own parameters and states cannot have these names.
RESERVED_NAMES = {
    *Vehicle.__struct_fields__,
    *("wheelbase", "base", "episode", "tick", "time", "n"),
    *("x", "y", "yaw", "vx", "vy", "yaw_rate", "ax", "ay", "grip", "load_front"),
    *("steer", "throttle", "brake", "handbrake", "gear", "drive_force"),
    "past_commands",
    *Effects.index,
}


def resolve(
    preset: str,
    params: dict[str, Any],
    longitudinal: str | None = None,
    lateral: str | None = None,
) -> Vehicle:
    """A preset with a user's overrides. Models named as arguments win over those in `params`."""
    if preset not in PRESETS:
        raise RequestError("bad_request", unknown("vehicle", preset, PRESETS))
    named = {"longitudinal": longitudinal, "lateral": lateral}
    overrides = params | {key: model for key, model in named.items() if model is not None}
    if not overrides and not LATERAL_MODELS[_preset(preset).lateral].declaration:
        return _preset(preset)
    values = msgspec.structs.asdict(_preset(preset)) | plain(overrides)
    for limit in ("max_steer_rate", "max_speed"):
        if values[limit] == math.inf:  # TOML has no nil
            values[limit] = None
    try:
        models = convert({key: values[key] for key in _Parts.__struct_fields__}, _Parts)
        LONGITUDINAL_MODELS.named(models.longitudinal)
        model, tyre = LATERAL_MODELS.named(models.lateral), TYRES.named(models.tyre)
        if model.replaces not in (None, models.longitudinal):
            if (
                lateral is not None
                or (longitudinal is None and "lateral" in params)
                or model.declaration
            ):
                values["longitudinal"] = model.replaces
            else:
                values["lateral"] = _FALLBACK
        vehicle = convert(values, _vehicle_type(model.declaration, tyre.declaration))
    except RequestError as error:
        raise RequestError("bad_request", f"vehicle parameters: {error}") from None
    implied = implied_by_tyre(msgspec.structs.asdict(vehicle))
    return msgspec.structs.replace(
        vehicle,
        torque_curve=_thinned(vehicle.torque_curve),
        **{name: float(value) for name, value in implied.items()},
    )


def replace(vehicle: Vehicle, params: dict[str, Any]) -> Vehicle:
    """The vehicle with some parameters changed, and checked as `resolve` does.

    If the model or tyre changes, the parameters of the old plug-in are dropped.
    """
    values = msgspec.structs.asdict(vehicle)
    for kind, registry in (("lateral", LATERAL_MODELS), ("tyre", TYRES)):
        declaration = registry[values[kind]].declaration
        if declaration and params.get(kind, values[kind]) != values[kind]:
            for name in declaration.params.keys() - Vehicle.__struct_fields__:
                values.pop(name, None)
    return resolve(PRESETS[0], values | params, params.get("longitudinal"), params.get("lateral"))


class _Parts(msgspec.Struct):
    longitudinal: str
    lateral: str
    tyre: str


@cache
def _vehicle_type(*declarations: Declaration | None) -> type[Vehicle]:
    defaults = {name: value for d in declarations if d for name, value in d.params.items()}
    defaults = {name: defaults[name] for name in defaults if name not in Vehicle.__struct_fields__}
    if not defaults:
        return Vehicle

    def field(name: str, default: Any) -> Any:
        is_list = isinstance(default, tuple)
        length = Meta(min_length=len(default), max_length=len(default)) if is_list else None
        return name, Annotated[tuple[Finite, ...], length] if is_list else Finite, default

    def reduce(vehicle: Vehicle) -> Any:  # pickle cannot find this class by its name
        return resolve, (PRESETS[0], msgspec.structs.asdict(vehicle))

    fields = [field(name, default) for name, default in defaults.items()]
    kind = msgspec.defstruct(
        "Vehicle", fields, bases=(Vehicle,), kw_only=True, namespace={"__reduce__": reduce}
    )
    return cast(type[Vehicle], kind)


@cache
def _preset(name: str) -> Vehicle:
    path = Path(__file__).with_name("presets") / f"{name}.toml"
    return convert(parse_toml(path.read_text(encoding="utf-8")), Vehicle)


def _thinned(curve: tuple[TorquePoint, ...]) -> tuple[TorquePoint, ...]:
    """Simplify a long curve to `TORQUE_POINTS` points, by Visvalingam's algorithm."""
    points = list(curve)

    def area(i: int) -> float:
        (x0, y0), (x1, y1), (x2, y2) = points[i - 1 : i + 2]
        return abs((x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0))

    while len(points) > TORQUE_POINTS:
        del points[min(range(1, len(points) - 1), key=area)]
    return tuple(points)
