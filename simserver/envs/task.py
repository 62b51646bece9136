"""The compiled parts of an environment's step: actions, rewards, endings and observations.

`protocol.learning.Adapter` does the same arithmetic with numpy, for a client that has no compiler.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numba import types

from protocol.learning import BOUND
from protocol.wire.codec import Array
from simserver.kernels.bound import unpacker
from simserver.kernels.jit import Flags, Floats, Ints, Singles, Table, inlined, kernel
from simserver.kernels.maths import clamp, maximum, nearest, select
from simserver.kernels.rows import Row, accessor
from simserver.physics import AUTO_GEAR
from simserver.world.columns import WorldCar, world_car_at

WholeTable: TypeAlias = Annotated[Array, types.int64[:, ::1]]
FlagTable: TypeAlias = Annotated[Array, types.boolean[:, ::1]]

_LIMIT = np.float32(BOUND)
_FIRST_POINT = np.uint64(3)  # its place in a row of the road


class Step(Row):
    """What a step did to a car. The first seven are the terms of the reward, in its order."""

    progress: float
    contact: float
    off_track: float
    cones: float
    laps: float
    time: float
    steering: float

    steps: float  # of this episode
    distance: float
    # Before the step
    last_s: float
    last_vx: float
    last_steer: float
    last_laps: float
    last_cones: float


_TERMS = Step.index["steps"]  # how many the reward has


class Task(NamedTuple):
    table: Table
    steps: Table  # of `Step`
    actions: Table
    skipped: Flags  # cars whose step is their reset
    holds_speed: bool
    max_steer: float
    top_speed: float
    period: float

    length: float  # of the centre line; NaN without one
    closed: bool
    road: Singles  # see `protocol.learning.Road`
    rows_per_metre: float
    narrowest: float
    room_unit: float
    per_metre: Singles  # one row

    weights: Floats
    ends_on: Floats  # 1 for each term that ends an episode
    most_laps: float
    most_steps: float
    first_state: int  # the place of each part in an observation, or -1
    first_ahead: int
    angles: Singles  # the heading from the line's, and then its sine and its cosine

    # The results, with a row for each name
    numbers: Table  # reward, distance, best_lap
    counts: WholeTable  # laps, cones_hit
    flags: FlagTable  # terminated, truncated, contact, off_track


_unpack, _step_at = unpacker(Task), accessor(Step)


@kernel
def command(frame: Ints) -> bool:
    """Turn the actions into commands, unless one is not finite."""
    task = _unpack(frame)
    actions, count, spoilt = task.actions, len(task.actions), False
    for row in range(count):
        is_finite = abs(actions[row, 0]) + abs(actions[row, 1]) * 0.0 < math.inf
        spoilt |= not (is_finite | task.skipped[row])
    if spoilt:
        return False
    for row in range(count):
        car, step = world_car_at(task.table, row), _step_at(task.steps, row)
        pace = clamp(actions[row, 1], -1.0, 1.0)
        car.cmd_steer = clamp(actions[row, 0], -1.0, 1.0) * task.max_steer
        car.cmd_speed = select(task.holds_speed, (pace + 1) * (task.top_speed / 2), math.nan)
        car.cmd_throttle = select(task.holds_speed, 0.0, maximum(pace, 0.0))
        car.cmd_brake = select(task.holds_speed, 0.0, maximum(-pace, 0.0))
        car.cmd_handbrake, car.cmd_gear, car.expires, car.stale = 0.0, AUTO_GEAR, math.inf, 0.0
        step.last_s, step.last_vx, step.last_steer = car.s, car.vx, car.steer
        step.last_laps, step.last_cones, step.contact = car.laps, car.cones_hit, 0.0
    return True


@inlined
def _road_row(task: Task, car: WorldCar) -> int:
    return min(max(int(car.s * task.rows_per_metre + 0.5), 0), len(task.road) - 1)


@inlined
def _is_off_track(task: Task, car: WorldCar) -> bool:
    if not abs(car.d) > task.narrowest or not (task.closed or car.s > 0):  # the grid is behind it
        return False
    k = _road_row(task, car)
    return car.d > task.road[k, 1] or -car.d > task.road[k, 2]  # type: ignore[no-any-return]


@kernel
def judge(frame: Ints) -> None:
    """Find each car's terms, its weighted reward, and whether its episode ends."""
    task = _unpack(frame)
    has_line = task.length == task.length
    for row in range(len(task.actions)):
        car, step = world_car_at(task.table, row), _step_at(task.steps, row)
        if task.skipped[row]:
            task.numbers[0, row], task.flags[0, row], task.flags[1, row] = 0.0, False, False
            continue
        progress = car.s - step.last_s
        if task.closed:
            progress -= nearest(progress / task.length) * task.length
        step.progress = progress if has_line else (step.last_vx + car.vx) * (task.period / 2)
        step.contact = maximum(step.contact, car.touching)
        step.off_track = has_line and _is_off_track(task, car)
        step.cones, step.laps = car.cones_hit - step.last_cones, car.laps - step.last_laps
        step.time, step.steering = task.period, abs(car.steer - step.last_steer)
        step.steps += 1
        step.distance += step.progress

        at_the_end = car.s >= task.length * (1 - 1e-9)
        ends, reward = (
            at_the_end if has_line and not task.closed else car.laps >= task.most_laps,
            0.0,
        )
        for term in range(_TERMS):
            reward += task.weights[term] * task.steps[term, row]
            ends |= task.ends_on[term] * task.steps[term, row] > 0
        task.numbers[0, row] = reward
        task.flags[0, row], task.flags[1, row] = ends, step.steps >= task.most_steps


@kernel
def summarise(frame: Ints) -> None:
    """Fill in `info`, and the headings whose sine and cosine `observe` needs."""
    task = _unpack(frame)
    for row in range(len(task.actions)):
        car, step = world_car_at(task.table, row), _step_at(task.steps, row)
        task.numbers[1, row] = step.distance
        # NaN would not equal itself in a comparison of two runs.
        task.numbers[2, row] = select(car.best_lap == car.best_lap, car.best_lap, math.inf)
        task.counts[0, row], task.counts[1, row] = int(car.laps), int(car.cones_hit)
        task.flags[2, row], task.flags[3, row] = step.contact > 0, step.off_track > 0
    for row in range(len(task.actions) if len(task.road) else 0):  # apart, so its loads overlap
        car = world_car_at(task.table, row)
        task.angles[0, row] = np.float32(car.yaw) - task.road[_road_row(task, car), 0]


@inlined
def _clipped(value: float) -> np.float32:
    return min(max(np.float32(value), -_LIMIT), _LIMIT)


@kernel
def observe(frame: Ints, seen: Singles) -> None:
    """Fill in the parts `state` and `ahead` of each car's observation."""
    task = _unpack(frame)
    road, own = task.road, task.first_state
    # An unsigned index cannot count from the end, so the loop over the points vectorises.
    ahead, points = np.uint64(task.first_ahead), np.uint64(task.per_metre.shape[1])
    unit = np.float32(task.room_unit)
    for row in range(len(seen)):
        car = world_car_at(task.table, row)
        if own >= 0:
            seen[row, own] = _clipped(car.vx / task.top_speed)
            seen[row, own + 1] = _clipped(car.vy / task.top_speed)
            seen[row, own + 2] = _clipped(car.yaw_rate)
            seen[row, own + 3] = _clipped(car.steer / task.max_steer)
        if not len(road):
            continue
        k, d = _road_row(task, car), np.float32(car.d)
        sin, cos = task.angles[1, row], task.angles[2, row]
        if own >= 0:
            seen[row, own + 4] = _clipped((road[k, 1] - d) / unit)
            seen[row, own + 5] = _clipped((road[k, 2] + d) / unit)
            seen[row, own + 6], seen[row, own + 7] = sin, cos
        for point in range(points):
            along = road[k, _FIRST_POINT + point]
            across = road[k, _FIRST_POINT + points + point] - d * task.per_metre[0, point]
            seen[row, ahead + point] = _clipped(along * cos + across * sin)
            seen[row, ahead + points + point] = _clipped(across * cos - along * sin)
