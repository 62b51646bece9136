"""Writing commands into the table, and braking when they expire."""

import math

import numpy as np

from protocol.wire.codec import Array
from protocol.wire.commands import Command
from simserver.physics.car import AUTO_GEAR
from simserver.world.columns import COLUMN, indices

_TOP_GEAR = 99  # the models clamp further, to the gears that a car has
_COASTING = {
    "steer": 0.0,
    "throttle": 0.0,
    "brake": 0.0,
    "handbrake": 0.0,
    "gear": AUTO_GEAR,
    "speed": math.nan,
    "seq": math.nan,
}
_TARGETS = indices(*(field if field == "seq" else f"cmd_{field}" for field in _COASTING))
_WITH_TIME_OUT = [*_TARGETS.tolist(), COLUMN["expires"], COLUMN["stale"]]
_BRAKING = {
    "cmd_throttle": 0.0,
    "cmd_brake": 1.0,
    "cmd_handbrake": 0.0,
    "cmd_speed": math.nan,
    "stale": 1.0,
    "expires": math.inf,
}


def write_command(table: Array, row: int, command: Command, expires: int) -> None:
    values = (
        command.steer,
        command.throttle,
        command.brake,
        command.handbrake,
        AUTO_GEAR if command.gear == "auto" else min(max(command.gear, -1), _TOP_GEAR),
        math.nan if command.speed is None else command.speed,
        math.nan if command.seq is None else command.seq,
        expires,
        0.0,
    )
    for column, value in zip(_WITH_TIME_OUT, values, strict=True):  # quicker than one fancy index
        table[column, row] = value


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
