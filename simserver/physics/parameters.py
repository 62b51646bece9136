"""From a Vehicle to the parameter columns of cars. Each car may have values of its own."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import msgspec
import numpy as np

from protocol.errors import RequestError, unknown
from protocol.wire.codec import Array
from simserver.physics.car import LATERAL, LONGITUDINAL, Car, StateColumns
from simserver.physics.effects import EFFECT_PARAMETERS
from simserver.physics.engine import RADIANS_PER_RPM
from simserver.physics.tail import Tail, delay_ticks, tail_of
from simserver.physics.tyre_coefficients import implied_by_tyre
from simserver.physics.vehicle import DEFAULTS, FASTEST, Vehicle, replace

_FRONT_DRIVE = {"front": 1.0, "rear": 0.0, "all": 0.5}
_TABLES = ("gear_ratios", "torque_curve")  # all cars of one vehicle share them


def varying_names(vehicle: Vehicle) -> list[str]:
    """The parameters that may differ from car to car: numbers, and lists of a fixed length."""
    values = msgspec.structs.asdict(vehicle)
    return [n for n, v in values.items() if n not in _TABLES and not isinstance(v, str | bool)]


def with_room_for(vehicle: Vehicle, params: Mapping[str, Any]) -> Vehicle:
    """A vehicle whose cars have the stages and the tail that all these values need.

    `params` gives an array of values for each name, such as the two ends of a range. A name or a
    value that is not legal raises RequestError. Only the actuator effects differ from `vehicle`.
    """
    if not params:
        return vehicle
    known = varying_names(vehicle)
    for name in params:
        if name not in known:
            raise RequestError("bad_request", unknown("numeric parameter", name, known))
    lows = {name: np.min(values, axis=0).tolist() for name, values in params.items()}
    highs = {name: np.max(values, axis=0).tolist() for name, values in params.items()}
    for ends in (lows, highs):
        replace(vehicle, ends)
    effects = {
        name: lows[name] if highs[name] == DEFAULTS[name] else highs[name]
        for name in EFFECT_PARAMETERS
        if name in params
    }
    return msgspec.structs.replace(vehicle, **effects)


def parameter_columns(
    vehicle: Vehicle, dt: float, params: Mapping[str, Array] | None = None
) -> tuple[Array, Array]:
    """`places` and `values`, for `table[np.ix_(places, rows)] = values`. No state is among them.

    `params` gives each car its own value: an array of (cars,), or of (cars, length) for a list.
    `vehicle` must come from `with_room_for`. Ticks are `dt` seconds long.
    """
    own = {name: np.asarray(values, float).T for name, values in (params or {}).items()}
    count = max((values.shape[-1] for values in own.values()), default=1)
    given, tail = msgspec.structs.asdict(vehicle), tail_of(vehicle, dt)
    given = {name: _as_columns(name, value) for name, value in given.items()}
    given |= implied_by_tyre(given | own) | own
    defaults = tail.parts.declaration.params if tail.parts.declaration else {}
    given |= {n: _as_columns(n, default) for n, default in defaults.items() if given[n] is None}
    derived = _derived(SimpleNamespace(**given), tail, dt)

    # A plug-in's parameter may have the name of a derived column, so the two are kept apart.
    body = np.zeros((Car.size, count))
    of_vehicle = {name: given[name] for name in Vehicle.__struct_fields__}
    for name, value in (of_vehicle | derived).items():
        if name in Car.spans:
            body[Car.index[name] :][: len(value)] = value
        elif name in Car.index:
            body[Car.index[name]] = value
    places, values = [np.arange(StateColumns.size, Car.size)], [body[StateColumns.size :]]
    for name, value in (derived | given).items():
        if name in tail.index and name not in tail.states:
            places.append(np.atleast_1d(np.arange(-tail.size, 0)[tail.index[name]]))
            values.append(np.broadcast_to(value, (len(places[-1]), count)))
    return np.concatenate(places), np.concatenate(values)


def _as_columns(name: str, value: Any) -> Any:
    """A list becomes an array of (length, 1), which broadcasts over the cars."""
    is_list = isinstance(value, tuple) and name != "torque_curve"
    return np.array(value, float)[:, None] if is_list else value


def _derived(car: SimpleNamespace, tail: Tail, dt: float) -> dict[str, Any]:
    gearing = car.final_drive / car.wheel_radius / RADIANS_PER_RPM
    rpm, torque = np.transpose(car.torque_curve)[:, :, None]
    torque = torque * car.efficiency
    slopes = np.diff(torque, axis=0) / np.diff(rpm, axis=0)
    wheel_mass = car.wheel_inertia / car.wheel_radius**2
    side_response = np.maximum(
        car.cornering_stiffness_front * (1 / car.mass + car.cg_to_front**2 / car.yaw_inertia),
        car.cornering_stiffness_rear * (1 / car.mass + car.cg_to_rear**2 / car.yaw_inertia),
    )
    return {
        **dict.fromkeys(tail.parts.traits, 1.0),
        "longitudinal": _place_of(car.longitudinal, LONGITUDINAL),
        "lateral": _place_of(car.lateral, LATERAL),
        "max_steer_rate": _given_or(car.max_steer_rate, math.inf),
        "max_speed": _given_or(car.max_speed, FASTEST),
        "wall_length": np.minimum(_given_or(car.wall_length, car.length), car.length),
        "friction_front": _given_or(car.friction_front, car.friction),
        "friction_rear": _given_or(car.friction_rear, car.friction),
        "wheel_mass": wheel_mass,
        "front_drive": _FRONT_DRIVE[car.drive],
        "side_lag": 1 / side_response,
        "wheel_lag": 1 / (car.slip_stiffness * (1 / wheel_mass + 1 / car.mass)),
        "top_gear": len(car.gear_ratios),
        "reverse_gearing": car.reverse_ratio * gearing,
        "gearing": car.gear_ratios * gearing,
        "red_line": rpm[-1],
        "idle_torque": torque[0],
        "bend_rpm": rpm[:-1],
        "bend": np.diff(slopes, axis=0, prepend=0.0),
        "effects_start": tail.effects_start,
        "steer_slots": tail.steer_slots,
        "drive_slots": tail.drive_slots,
        "steer_delay_ticks": np.minimum(delay_ticks(car.steer_delay, dt), tail.steer_slots),
        "drive_delay_ticks": np.minimum(delay_ticks(car.drive_delay, dt), tail.drive_slots),
    }


def _given_or(value: Any, otherwise: Any) -> Any:
    return otherwise if value is None else value


def _place_of(name: str, names: tuple[str, ...]) -> float:
    return names.index(name) if name in names else math.nan
