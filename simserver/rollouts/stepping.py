"""The compiled loop of a rollout. It calls the very kernels that the world calls."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, TypeAlias

import numpy as np
from numba import types

from protocol.wire.codec import Array
from simserver import physics
from simserver.cores import usable_cores
from simserver.kernels.by_address import call_stage
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.kernels.threads import run_shares

Series: TypeAlias = Annotated[Array, types.float64[:, :, ::1]]  # (fields, steps, cars)

_BLOCK = 128  # cars that are stepped together: few enough to stay in the processor's nearest caches
_TICKS_PER_THREAD = 10_000  # of all its cars; fewer take less time than waking a thread does
_MOST_THREADS = 8
_cores = cache(usable_cores)


def advance(
    table: Array,
    parts: physics.Parts,
    commands: Mapping[str, Array],
    shape: tuple[int, int],
    ticks: int,
    dt: float,
    threads: int | None,
    recorded: Sequence[int] = (),
    held: Sequence[int] = (),
) -> Array:
    """Run `shape` = (steps, cars), where a step is `ticks` ticks of `dt` seconds.

    It gives the `recorded` columns as (columns, steps + 1, cars). The `held` ones do not change.
    """
    steps, cars = shape
    given = np.empty((len(commands), steps, cars))
    for place, values in zip(given, commands.values(), strict=True):
        place[:] = values
    commanded = np.array([physics.Car.index[f"cmd_{name}"] for name in commands], np.int64)
    stages = np.array([stage.address for stage in parts.stages], np.int64)
    recording, holding = (np.array(each, np.int64) % len(table) for each in (recorded, held))
    result = np.empty((len(recorded), steps + 1, cars))
    arguments = table, stages, commanded, given, holding, table[holding], recording, result

    threads = threads or min(_cores(), _MOST_THREADS)
    shares = max(min(threads, cars * steps * ticks // _TICKS_PER_THREAD, cars // 32), 1)
    # On whole cache lines, so that no two threads write to one.
    bounds = [cars * share // shares // 8 * 8 for share in range(shares)] + [cars]
    run = _run.compiled
    run_shares(lambda k: run(*arguments, bounds[k], bounds[k + 1], ticks, dt), shares, threads)
    return result


@kernel
def _run(
    table: Table,
    stages: Ints,
    commanded: Ints,
    commands: Series,
    held: Ints,
    held_values: Table,
    recorded: Ints,
    result: Series,
    start: int,
    stop: int,
    ticks: int,
    dt: float,
) -> None:
    for first in range(start, stop, _BLOCK):
        end = min(first + _BLOCK, stop)
        for step in range(result.shape[1]):
            for k in range(len(recorded)):
                _copy(table[recorded[k]], result[k, step], first, end)
            if step == commands.shape[1]:
                break
            for k in range(len(commanded)):
                _copy(commands[k, step], table[commanded[k]], first, end)
            for _ in range(ticks):
                for stage in stages:
                    call_stage(stage, table, first, end, dt)
                for k in range(len(held)):
                    _copy(held_values[k], table[held[k]], first, end)


@inlined
def _copy(source: Array, target: Array, start: int, stop: int) -> None:
    source, target = source[start:stop], target[start:stop]
    for i in range(len(source)):
        target[i] = source[i]
