"""Rollouts: from a state that is given, or from the whole state of a live car."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from protocol.errors import unknown
from protocol.wire.cars import read_vehicle
from protocol.wire.codec import Array, convert
from protocol.wire.settings import WorldSettings
from simserver import physics
from simserver.physics.declaration import FAULT
from simserver.physics.tail import COASTING
from simserver.registry import PluginError
from simserver.rollouts import arguments
from simserver.rollouts.arguments import refusal
from simserver.rollouts.paths import Paths
from simserver.rollouts.stepping import Batch
from simserver.scenery.ground import Ground

__all__ = ["rollout", "rollout_of_column"]

_BODY = ("x", "y", "yaw", "vx", "vy", "yaw_rate", "steer")
_SETTLING = ("vy", "yaw_rate", "steer")  # left out of a state, these settle; the rest are zero
_RATE = WorldSettings().rate
_COLUMN = physics.Car.index
_COMMANDS = [name for name in physics.STATE_COLUMNS if name.startswith("cmd_")]


def rollout(
    vehicle: str | Path | physics.Vehicle,
    state: Any = None,
    commands: Mapping[str, ArrayLike] | None = None,
    period: float | None = None,
    *,
    params: Mapping[str, Any] | None = None,
    longitudinal: str | None = None,
    lateral: str | None = None,
    steps: int | None = None,
    past: Mapping[str, ArrayLike] | None = None,
    settle: bool = True,
    fields: Sequence[str] | None = None,
    rate: float | None = None,
    threads: int | None = None,
) -> Paths:
    """Drive many cars on open ground, each with its own commands. Units are SI.

    `vehicle` is a preset, a file or a `Vehicle`. `state` has any of `x`, `y`, `yaw`, `vx`, `vy`,
    `yaw_rate`, `steer` and a plug-in's own states. A value there or in `params` may be an array of
    (cars,). Each of `commands` is a number or an array of (steps,) or (steps, cars), and each step
    lasts `period` seconds. `steps` is needed only if no command is an array.

    What `state` leaves out starts settled, as if the first command had always held. If the commands
    before the start are known, give them as `past`, oldest first. With `settle=False` the cars
    start as `World.spawn` leaves them. `rate` is the ticks a second, 100 or just above.
    """
    shared, arrays = arguments.split_params(params)
    chosen = _vehicle(vehicle, shared, longitudinal, lateral)
    chosen, varying = arguments.vary(chosen, arrays)
    rate, ticks = _timing(period, rate)
    own = physics.parts_of(chosen).declaration
    start = arguments.checked_state(state, (*_BODY, *(own.states if own else ())))
    given = arguments.checked_commands({} if commands is None else commands)
    before = given if past is None else arguments.checked_commands(past, "past")
    steps = arguments.step_count(given, steps)
    cars = _car_count(given, before, start, varying)
    arguments.check_size(cars, steps, ticks, len(_BODY))

    dt = 1 / rate
    varying = {n: np.broadcast_to(v, (cars, *v.shape[1:])) for n, v in varying.items()}
    table, parts = physics.new_table(chosen, cars, dt, varying)
    poses = np.empty((cars, 3))
    for axis, name in enumerate(_BODY[:3]):
        poses[:, axis] = start.get(name, 0.0)
    vx, vy, yaw_rate = (start.get(name, 0.0) for name in ("vx", "vy", "yaw_rate"))
    physics.place(table, np.arange(cars), poses, vx, vy, yaw_rate, start.get("steer"))
    for name in start.keys() - _BODY:
        table[_column_of(name, parts), :cars] = start[name]

    batch = Batch(table, cars, parts, dt, ticks, threads)
    free = [name for name in _SETTLING if name not in start]
    if settle:
        _command(batch, before)
        physics.settle(table, cars, parts, dt, free if past is None else {"steer"} & {*free})
    if past is not None:
        _command(batch, before)
        held = [_COLUMN[name] for name in _BODY if name not in free]
        held += own.saved_columns if own else []
        batch.advance(before, arguments.step_count(before, None), held=held)
    return _paths(batch, given, steps, fields)


def rollout_of_column(
    column: Array,
    vehicle: physics.Vehicle,
    ground: Ground,
    rate: float,
    commands: Mapping[str, ArrayLike],
    period: float | None,
    params: Mapping[str, Any] | None,
    steps: int | None,
    fields: Sequence[str] | None,
    threads: int,
) -> Paths:
    """The work of `World.rollout`. `column` is all that the world's table holds of one car."""
    rate, ticks = _timing(period, rate)
    dt = 1 / rate
    shared, arrays = arguments.split_params(params)
    changed, varying = arguments.vary(_vehicle(vehicle, shared, None, None), arrays)
    changed = physics.with_room_for(changed, varying)
    given = arguments.checked_commands(commands)
    steps, cars = arguments.step_count(given, steps), _car_count(given, {}, {}, varying)
    arguments.check_size(cars, steps, ticks, len(_BODY))

    tail = max(physics.tail_of(each, dt).size for each in (vehicle, changed))
    car = np.zeros((physics.Car.size + tail, 1))
    car[: physics.Car.size, 0] = column[: physics.Car.size]
    if kept := physics.tail_of(vehicle, dt).size:
        car[-kept:, 0] = column[-kept:]
    if changed != vehicle:
        physics.change_vehicle(car, np.array([0]), vehicle, changed, dt)
    table = physics.Car.table(cars, tail)
    table[:, :cars] = car
    if varying:
        varying = {n: np.broadcast_to(v, (cars, *v.shape[1:])) for n, v in varying.items()}
        places, values = physics.parameter_columns(changed, dt, varying)
        table[places, :cars] = values
        table[_COLUMN["load_front"], :cars] *= table[_COLUMN["mass"], :cars] / changed.mass
    batch = Batch(table, cars, physics.parts_of(changed), dt, ticks, threads, ground)
    return _paths(batch, given, steps, fields)


def _vehicle(
    vehicle: str | Path | physics.Vehicle,
    params: dict[str, Any],
    longitudinal: str | None,
    lateral: str | None,
) -> physics.Vehicle:
    if isinstance(vehicle, physics.Vehicle):
        models = {"longitudinal": longitudinal, "lateral": lateral}
        params = params | {kind: name for kind, name in models.items() if name}
        return physics.vehicle.replace(vehicle, params) if params else vehicle
    if not isinstance(vehicle, str | Path):
        raise refusal("`vehicle` must be the name of a preset, or the path of a vehicle file")
    preset, params = read_vehicle(vehicle, params)
    return physics.resolve(preset or "sports", params, longitudinal, lateral)


def _timing(period: float | None, rate: float | None) -> tuple[float, int]:
    """The rate in Hz, and the ticks of one period."""
    fixed = rate is not None
    rate = _RATE if rate is None else convert({"rate": rate}, WorldSettings).rate
    if period is None:
        return rate, 1
    if ticks := arguments.ticks_in(period, rate):
        return rate, ticks
    if fixed:
        raise refusal(f"`period` must be a whole number of ticks of {1 / rate:g} s, not {period:g}")
    if period < 1e-3:
        raise refusal(f"`period` must be 0.001 s or more, not {period:g}")
    ticks = math.ceil(period * rate)
    return ticks / period, ticks


def _car_count(
    commands: dict[str, Array],
    past: dict[str, Array],
    state: dict[str, Array],
    params: dict[str, Array],
) -> int:
    lengths = {f"the command `{name}`": values.shape[1] for name, values in commands.items()}
    lengths |= {f"`{name}` in `past`": values.shape[1] for name, values in past.items()}
    lengths |= {f"`{name}` in `state`": values.size for name, values in state.items()}
    lengths |= {f"`{name}` in `params`": len(values) for name, values in params.items()}
    return arguments.common_length("cars", lengths)


def _command(batch: Batch, commands: Mapping[str, Array]) -> None:
    """Give the first of these commands. As in the world, it replaces the last command whole."""
    for column in _COMMANDS:
        values = commands.get(column.removeprefix("cmd_"))
        first = COASTING.get(column, 0.0) if values is None else values[0]
        batch.table[_COLUMN[column], : batch.cars] = first


def _column_of(name: str, parts: physics.Parts) -> int:
    own = parts.declaration
    if own and name in own.states:
        return own.index[name]
    if name not in physics.STATE_COLUMNS:
        known = (*physics.STATE_COLUMNS, *(own.states if own else ()))
        raise refusal(unknown("field", str(name), known))
    return _COLUMN[name]


def _paths(
    batch: Batch,
    commands: dict[str, Array],
    steps: int,
    fields: Sequence[str] | None,
) -> Paths:
    own, cars = batch.parts.declaration, batch.cars
    names = (
        [fields] if isinstance(fields, str) else fields or (*_BODY, *(own.states if own else ()))
    )
    columns = [_column_of(name, batch.parts) for name in names]
    _command(batch, commands)
    changing = {name: values for name, values in commands.items() if len(values) > 1}
    result = batch.advance(changing, steps, columns)
    if own and len(failed := np.flatnonzero(batch.table[FAULT, :cars])):
        fault = own.explain_fault(abs(int(batch.table[FAULT, failed[0]])))
        raise PluginError(f"{fault}; in {len(failed)} of {cars} cars, the first being {failed[0]}")
    time = np.arange(steps + 1) * (batch.ticks * batch.dt)
    return Paths(time, dict(zip(names, result, strict=True)))
