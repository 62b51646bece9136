"""Writing commands into the table, and braking when they expire."""

from math import inf, nan
from typing import Any

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.commands import Command
from simserver.physics.car import AUTO_GEAR
from simserver.world.columns import COLUMN, indices

_TOP_GEAR = 99  # the models clamp further, to the gears that a car has
_NUMBERS = frozenset([float, int, np.float64, np.float32])
_COASTING = {
    "steer": 0.0,
    "throttle": 0.0,
    "brake": 0.0,
    "handbrake": 0.0,
    "gear": AUTO_GEAR,
    "speed": nan,
    "seq": nan,
}
_TARGETS = indices(*(field if field == "seq" else f"cmd_{field}" for field in _COASTING))
_STEER, _THROTTLE, _BRAKE, _HANDBRAKE, _GEAR, _SPEED, _SEQ = _TARGETS.tolist()
_EXPIRES, _STALE = COLUMN["expires"], COLUMN["stale"]
_BRAKING = {
    "cmd_throttle": 0.0,
    "cmd_brake": 1.0,
    "cmd_handbrake": 0.0,
    "cmd_speed": nan,
    "stale": 1.0,
    "expires": inf,
}


def write_command(car: Any, command: Command, expires: int) -> None:
    """`car` is from `Cars.cells`."""
    pedals = command.throttle, command.brake, command.handbrake
    write_controls(car, command.steer, *pedals, command.speed, expires)
    if command.gear != "auto":
        car[_GEAR] = min(max(command.gear, -1), _TOP_GEAR)
    if command.seq is not None:
        car[_SEQ] = command.seq


def is_ordinary(steer: Any, throttle: Any, brake: Any, speed: Any) -> bool:
    """A quick test that these make a legal command in the usual range. False says nothing."""
    if type(steer) not in _NUMBERS or not -1.5 < steer < 1.5:
        return False
    if type(throttle) not in _NUMBERS or type(brake) not in _NUMBERS:
        return False
    if speed is None:
        return 0.0 <= throttle <= 1.0 and 0.0 <= brake <= 1.0  # type: ignore[no-any-return]
    return not (throttle or brake) and type(speed) in _NUMBERS and -1e3 < speed < 1e3


def write_controls(
    car: Any,
    steer: float,
    throttle: float,
    brake: float,
    handbrake: float,
    speed: float | None,
    expires: int,
) -> None:
    """A command with no `gear` and no `seq`."""
    car[_STEER] = steer
    car[_THROTTLE] = throttle
    car[_BRAKE] = brake
    car[_HANDBRAKE] = handbrake
    car[_GEAR] = AUTO_GEAR
    car[_SPEED] = nan if speed is None else speed
    car[_SEQ] = nan
    car[_EXPIRES] = expires
    car[_STALE] = 0.0


def write_columns(
    table: Array, rows: Array | slice, columns: dict[str, Array], expires: int
) -> None:
    if "gear" in columns and "speed" not in columns:
        columns = columns | {"gear": np.clip(columns["gear"].astype(np.float64), -1, _TOP_GEAR)}
    else:
        columns = columns | {"gear": np.array(AUTO_GEAR)}
    for target, (field, default) in zip(_TARGETS, _COASTING.items(), strict=True):
        table[target][rows] = columns.get(field, default)
    table[COLUMN["expires"]][rows] = expires
    table[COLUMN["stale"]][rows] = 0.0


def brake_to_rest(table: Array, rows: Array) -> None:
    """Brake fully. The steering stays as it was so that the car stays on the road."""
    for column, value in _BRAKING.items():
        table[COLUMN[column], rows] = value
