"""Running each car's models, stage by stage."""

from typing import Annotated, TypeAlias

import numpy as np
from numba import types

from protocol.wire.codec import Array
from simserver.kernels.by_address import call_stage
from simserver.kernels.jit import Table, kernel
from simserver.scenery.ground import feel_ground
from simserver.world.cars import Cars, model_runs

# A line for each pair of models in use: its first row, the row after its last, and the addresses
# of its stages, padded with zeros.
Program: TypeAlias = Annotated[Array, types.int64[:, ::1]]

_ROWS_FOR_ONE_TICK = 512  # long runs, which the processor prefetches
_ROWS_FOR_MANY_TICKS = 128  # few enough to stay in its nearest caches


def program_of(cars: Cars) -> Array:
    lines = [
        [start, stop, *(stage.address for stage in parts.stages)]
        for parts, start, stop in model_runs(cars)
    ]
    program = np.zeros((len(lines), max(map(len, lines), default=0)), np.int64)
    for row, line in zip(program, lines, strict=True):
        row[: len(line)] = line
    return program


@kernel
def run_models(
    table: Table,
    program: Program,
    patches: Table,
    corners: Table,
    start: int,
    stop: int,
    ticks: int,
    dt: float,
) -> None:
    block = _ROWS_FOR_ONE_TICK if ticks == 1 else _ROWS_FOR_MANY_TICKS
    for line in range(len(program)):
        end = min(stop, program[line, 1])
        for first in range(max(start, program[line, 0]), end, block):
            last = min(first + block, end)
            for _ in range(ticks):
                feel_ground(table, patches, corners, first, last)
                for stage in range(2, program.shape[1]):
                    if program[line, stage]:
                        call_stage(program[line, stage], table, first, last, dt)
