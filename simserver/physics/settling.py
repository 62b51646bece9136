"""Starting cars settled: as if their present command had always held."""

from collections.abc import Collection

import numpy as np

from protocol.wire.codec import Array
from simserver.physics.car import Car
from simserver.physics.effects import DRIVE_COMMANDS, Effects
from simserver.physics.models import Parts
from simserver.physics.tail import Tail

_FOREVER = 1e6  # s; in one tick this long, every actuator arrives
_WHEELS_SETTLE = 0.1  # s
_BODY_SETTLES = 1.0  # s
_LONG_TICK = 0.125  # s
_LAST_TICKS = 6
_BODY = ("x", "y", "yaw", "vx", "vy", "yaw_rate", "steer")
_ROLLING = ("rolling_speed", "last_rolling_speed")


def settle(
    table: Array, count: int, parts: Parts, dt: float, free: Collection[str] = ("steer",)
) -> None:
    """Settle the delays, lags, wheel speeds, gear and loads of a `new_table`'s first `count` cars.

    Call it after `place`, and after writing the commands. The pose, the velocities, the wheel
    angle and a plug-in's own states stay as they are. But those of "steer", "vy" and "yaw_rate"
    that are in `free` settle too. Ticks are `dt` seconds long.
    """
    kept = [Car.index[name] for name in _BODY if name not in free]
    kept += parts.declaration.saved_columns if parts.declaration else []
    wheels_slip = bool(parts.traits & {"wheel_slip", "combined_slip"})
    kept += [] if wheels_slip else [Car.index[name] for name in _ROLLING]
    places = np.array(kept)
    values = table[places, :count]

    if parts.has_effects:
        _fill_delays(table, count, parts)
    for stage in parts.actuators:
        stage(table, 0, count, _FOREVER)
    for stage in parts.last_stages:
        stage(table, 0, count, _FOREVER)

    # The models settle by running while the car is held in place. That works for any model.
    ticks = [dt] * max(round(_WHEELS_SETTLE / dt) * wheels_slip, 1)
    if "slides" in parts.traits and ("vy" in free or "yaw_rate" in free):
        ticks = [dt] * round(_BODY_SETTLES / dt)
        if "steer" in free and not (wheels_slip or parts.declaration):
            # This model is stable at long ticks, so a few of them do most of the work.
            ticks = [_LONG_TICK] * round(_BODY_SETTLES / _LONG_TICK) + [dt] * _LAST_TICKS
    stages = [stage.compiled for stage in parts.stages]
    for tick in ticks:
        table[places, :count] = values
        for run in stages:
            run(table, 0, count, tick)
    table[places, :count] = values


def _fill_delays(table: Array, count: int, parts: Parts) -> None:
    first = Tail(parts).effects_start
    slots = (int(table[first + Effects.index[name], 0]) for name in ("steer_slots", "drive_slots"))
    tail = Tail(parts, *slots)
    for command in ("cmd_steer", *DRIVE_COMMANDS):
        table[tail.ring(command), :count] = table[Car.index[command], :count]
