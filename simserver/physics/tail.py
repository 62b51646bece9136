"""The tail of the table: the last columns, which only some cars need.

They hold actuator effects, and the own columns of a plug-in model or tyre. All their indices are
negative, so other code may put any number of columns between the tail and those of `Car`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from protocol.wire.codec import Array
from simserver.physics.car import AUTO_GEAR, Car
from simserver.physics.effects import DRIVE_COMMANDS, Effects, EffectStates
from simserver.physics.models import Parts, parts_of
from simserver.physics.vehicle import Vehicle

COASTING = {"cmd_gear": AUTO_GEAR, "cmd_speed": math.nan}  # the other commands are zero


@dataclass(frozen=True)
class Tail:
    """Where a car's columns are in the tail. The slots are the ticks of commands that it keeps."""

    parts: Parts
    steer_slots: int = 0
    drive_slots: int = 0

    @cached_property
    def effects_start(self) -> int:
        """The first column of `Effects`, or 0 if the car has none."""
        return -(self._own_size + Effects.size) if self.parts.has_effects else 0

    @cached_property
    def size(self) -> int:
        past = self.steer_slots + len(DRIVE_COMMANDS) * self.drive_slots
        return past - self.effects_start if self.parts.has_effects else self._own_size

    @cached_property
    def index(self) -> dict[str, int | slice]:
        """The column or columns of each name."""
        index: dict[str, int | slice] = {}
        if self.parts.has_effects:
            single = Effects.index.keys() - Effects.spans.keys()
            index = {name: self.effects_start + Effects.index[name] for name in single}
            index["past_commands"] = slice(-self.size, self.effects_start)
        if own := self.parts.declaration:
            index |= {name: own.own.columns_of(name) for name in own.index}
        return index

    @cached_property
    def states(self) -> dict[str, int | slice]:
        """The part of `index` that changes as the car drives. Snapshots and the hash hold it."""
        names = ["past_commands", *EffectStates.index] if self.parts.has_effects else []
        names += self.parts.declaration.saved if self.parts.declaration else ()
        return {name: self.index[name] for name in names}

    @property
    def _own_size(self) -> int:
        return self.parts.declaration.size if self.parts.declaration else 0

    def ring(self, command: str) -> slice:
        """The ring buffer of one of the `cmd_*` columns."""
        stop = self.effects_start
        if command == "cmd_steer":
            return slice(stop - self.steer_slots, stop)
        stop -= self.steer_slots + DRIVE_COMMANDS.index(command) * self.drive_slots
        return slice(stop - self.drive_slots, stop)


def delay_ticks(delay: float | Array, dt: float) -> Array:
    """The nearest whole number of ticks. Half a tick rounds up."""
    ticks: Array = np.floor(np.divide(delay, dt) + 0.5 + 1e-9)
    return ticks


def tail_of(vehicle: Vehicle, dt: float) -> Tail:
    """The tail of a car of this vehicle, with ticks of `dt` seconds."""
    delays = vehicle.steer_delay, vehicle.drive_delay
    return Tail(parts_of(vehicle), *(int(delay_ticks(delay, dt)) for delay in delays))


def restart_effects(table: Array, rows: Array) -> None:
    """Make these cars' actuators as if they had always coasted at the present wheel angle.

    Cars without effects are left as they are.
    """
    rows = rows[table[Car.index["effects_start"], rows] != 0]
    if not len(rows):
        return
    start = table[Car.index["effects_start"], rows].astype(np.intp)

    def column(name: str) -> Array:
        values: Array = table[start + Effects.index[name], rows]
        return values

    for name in EffectStates.index:
        value = table[Car.index["vx"], rows] if name == "lagged_speed" else 0.0
        table[start + Effects.index[name], rows] = value

    # The linkage is a quadratic on each side, so this is its inverse.
    angle = table[Car.index["steer"], rows] - column("steer_offset")
    gain = column("steer_gain")
    bend = column("steer_curve") + column("steer_asymmetry") * np.sign(angle)
    steer = 2 * angle / (gain + np.sqrt(np.maximum(gain**2 + 4 * bend * np.abs(angle), 0.0)))

    rings = [(column("steer_slots"), steer)]
    rings += [(column("drive_slots"), COASTING.get(name, 0.0)) for name in DRIVE_COMMANDS]
    stop = start
    for slots, value in rings:
        if slots.any():
            ago, car = np.nonzero(np.arange(slots.max())[:, None] < slots)
            table[stop[car] - 1 - ago, rows[car]] = np.broadcast_to(value, len(rows))[car]
        stop = stop - slots.astype(np.intp)
