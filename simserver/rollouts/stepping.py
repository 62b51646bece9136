"""The compiled loop of a rollout. It calls the very kernels that the world calls."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, TypeAlias

import numpy as np
from numba import types

from protocol.wire.codec import Array
from simserver import physics
from simserver.cores import usable_cores
from simserver.kernels.by_address import call_stage
from simserver.kernels.jit import Ints, Table, inlined, kernel
from simserver.kernels.threads import CACHE_LINE, run_shares
from simserver.scenery.ground import Ground, feel_ground

Series: TypeAlias = Annotated[Array, types.float64[:, :, ::1]]  # (fields, steps, cars)

_BLOCK = 128  # cars that are stepped together: few enough to stay in the processor's nearest caches
_TICKS_PER_THREAD = 10_000  # of all its cars; fewer take less time than waking a thread does
_MOST_THREADS = 8
_cores = cache(usable_cores)


@dataclass(frozen=True)
class Batch:
    """The cars of one rollout, and how they are stepped."""

    table: Array
    cars: int
    parts: physics.Parts
    dt: float  # s of a tick
    ticks: int  # of a step
    threads: int | None
    ground: Ground = field(default_factory=Ground)

    def advance(
        self,
        commands: Mapping[str, Array],
        steps: int,
        recorded: Sequence[int] = (),
        held: Sequence[int] = (),
    ) -> Array:
        """It gives the `recorded` columns as (columns, steps + 1, cars). The `held` ones stay."""
        table, cars = self.table, self.cars
        given = np.empty((len(commands), steps, cars))
        for place, values in zip(given, commands.values(), strict=True):
            place[:] = values
        commanded = np.array([physics.Car.index[f"cmd_{name}"] for name in commands], np.int64)
        stages = np.array([stage.address for stage in self.parts.stages], np.int64)
        recording, holding = (np.array(each, np.int64) % len(table) for each in (recorded, held))
        result = np.empty((len(recorded), steps + 1, cars))
        arguments = table, stages, self.ground.patches, self.ground.corners, commanded, given
        outputs = holding, table[holding], recording, result

        threads = self.threads or min(_cores(), _MOST_THREADS)
        most = min(cars * steps * self.ticks // _TICKS_PER_THREAD, cars // 32)
        run = _compiled()

        def move(_share: int, start: int, stop: int) -> None:
            run(*arguments, *outputs, start, stop, self.ticks, self.dt)

        run_shares(move, cars, most, threads, CACHE_LINE)
        return result


@cache
def _compiled() -> Callable[..., None]:
    """It becomes a kernel on first use, so that a server does not compile it at its start."""
    return kernel(_run).compiled


def _run(
    table: Table,
    stages: Ints,
    patches: Table,
    corners: Table,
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
                feel_ground(table, patches, corners, first, end)
                for stage in stages:
                    call_stage(stage, table, first, end, dt)
                for k in range(len(held)):
                    _copy(held_values[k], table[held[k]], first, end)


@inlined
def _copy(source: Array, target: Array, start: int, stop: int) -> None:
    source, target = source[start:stop], target[start:stop]
    for i in range(len(source)):
        target[i] = source[i]
