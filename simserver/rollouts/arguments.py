"""Checking the arguments of a rollout, and finding its numbers of steps and cars."""

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from protocol.errors import RequestError, unknown
from protocol.wire.codec import Array
from protocol.wire.commands import PEDAL_FIELDS
from simserver import physics

_COMMANDS = ("steer", *PEDAL_FIELDS, "speed")
_TOP_GEAR = 99  # as in the world; the models clamp further
_MOST_NUMBERS = 500_000_000  # in the result and the table of cars, which is 4 GB
_MOST_TICKS = 10**10  # of all the cars together, which is some minutes of computing


def refusal(problem: str) -> RequestError:
    return RequestError("bad_request", problem)


def numbers(what: str, value: Any, most_axes: int) -> Array:
    try:
        array = np.asarray(value)
    except ValueError:
        raise refusal(f"{what} has rows of different lengths") from None
    if array.dtype.kind not in "fiub":
        raise refusal(f"{what} must hold numbers")
    if array.ndim > most_axes or not array.size:
        shapes = ("a number", "(cars,)") if most_axes == 1 else ("(steps,)", "(steps, cars)")
        raise refusal(f"{what} has shape {array.shape}; it must be {' or '.join(shapes)}")
    if not np.isfinite(array).all():
        raise refusal(f"{what} holds NaN or infinity")
    return array.astype(float, copy=False)


def checked_commands(commands: Mapping[str, Any], what: str = "commands") -> dict[str, Array]:
    """Each field as an array of (steps or 1, cars or 1)."""
    if not isinstance(commands, Mapping):
        raise refusal(f'`{what}` must be a dict, such as {{"steer": 0.1, "speed": 5}}')
    checked = {}
    for name, value in commands.items():
        if name not in _COMMANDS:
            raise refusal(unknown("command", str(name), _COMMANDS))
        if value is not None and not (
            name == "gear" and isinstance(value, str) and value == "auto"
        ):
            array = numbers(f"`{name}` in `{what}`", value, 2)
            checked[name] = array if array.ndim == 2 else array.reshape(-1, 1)
    if "speed" in checked:
        pedals = [checked.pop(name) for name in PEDAL_FIELDS if name in checked]
        if any(values.any() for values in pedals):
            raise refusal("a command has either `speed` or the pedals and gear, not both")
    if "gear" in checked:
        if (checked["gear"] % 1).any():
            raise refusal(f"`gear` in `{what}` must hold whole numbers")
        checked["gear"] = np.clip(checked["gear"], -1, _TOP_GEAR)
    return checked


def checked_state(state: Any, names: Collection[str]) -> dict[str, Array]:
    """From a dict, or from an object with such attributes, as a car's state message is."""
    if state is None:
        return {}
    if not isinstance(state, Mapping):
        if not hasattr(state, "vx"):
            raise refusal('`state` must be a dict, such as {"vx": 5}, or the state of a car')
        state = {name: getattr(state, name, None) for name in names}
    for name in state:
        if name not in names:
            raise refusal(unknown("state", str(name), names))
    return {n: numbers(f"`{n}` in `state`", v, 1) for n, v in state.items() if v is not None}


def split_params(params: Mapping[str, Any] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that are surely the same for all cars, and the arrays, which may not be."""
    if not isinstance(params, Mapping | None):
        raise refusal('`params` must be a dict, such as {"mass": 1200}')
    arrays = {
        name: value
        for name, value in (params or {}).items()
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    }
    return {name: value for name, value in (params or {}).items() if name not in arrays}, arrays


def vary(
    vehicle: physics.Vehicle, arrays: dict[str, Any]
) -> tuple[physics.Vehicle, dict[str, Array]]:
    """Put each list, such as `magic_front`, into the vehicle. The rest have a value a car."""
    shared, varying = {}, {}
    for name, value in arrays.items():
        present = getattr(vehicle, name, None)
        is_list = isinstance(present, tuple) or name in ("magic_front", "magic_rear")
        values = numbers(f"`{name}` in `params`", value, 1 + is_list)
        if is_list and (values.ndim == 1 or name == "torque_curve"):
            shared[name] = values.tolist()
        else:
            varying[name] = values
    return physics.vehicle.replace(vehicle, shared) if shared else vehicle, varying


def common_length(what: str, lengths: Mapping[str, int]) -> int:
    """The length that all agree on. A length of 1 suits any other."""
    longer = {length: name for name, length in reversed(list(lengths.items())) if length != 1}
    if len(longer) > 1:
        (first, one), (second, other) = list(longer.items())[:2]
        raise refusal(
            f"{one} has {first} {what}, but {other} has {second}. Commands have the shape "
            "(steps, cars) or (steps,); `state` and `params` have (cars,)"
        )
    return next(iter(longer), 1)


def step_count(commands: Mapping[str, Array], steps: int | None) -> int:
    lengths = {f"`{name}`": len(values) for name, values in commands.items()}
    if steps is None:
        return common_length("steps", lengths)
    if not isinstance(steps, Integral) or steps < 1:
        raise refusal(f"`steps` must be a whole number, 1 or more, not {steps!r:.40}")
    if common_length("steps", lengths | {"the argument `steps`": steps}) != steps:
        raise refusal("`steps` is 1, but the commands have more")
    return int(steps)


def ticks_in(period: Any, rate: float) -> int | None:
    """None unless the period is a whole number of ticks."""
    if not isinstance(period, Real) or not 0 < float(period) < 1e6:
        raise refusal(f"`period` must be a number of seconds above 0, not {period!r:.40}")
    ticks = round(float(period) * rate)
    return ticks if ticks and math.isclose(ticks, float(period) * rate, rel_tol=1e-6) else None


def check_size(cars: int, steps: int, ticks: int, fields: int) -> None:
    if cars * (steps * fields + physics.Car.size) > _MOST_NUMBERS:
        raise refusal(f"{cars:,} cars over {steps:,} steps need over 4 GB; split the rollout")
    if cars * steps * ticks > _MOST_TICKS:
        raise refusal(f"it is over the limit of {_MOST_TICKS:.0e} ticks in all; split the rollout")
