"""Actuators as real cars have them: with delays, lags, nonlinear curves and offsets.

These stages run only for cars that have such effects. A command passes through them in this order:

    steering: delay, linkage, lock, lag and rate limit
    drive:    delay, dead band and curve, lag

The models read the `cmd_*` columns. So the first stages put there what reaches the car, and the
last stage puts the client's command back.
"""

import math
from typing import NamedTuple

from protocol.wire.codec import Array
from simserver.kernels.jit import Table, inlined, kernel
from simserver.kernels.maths import clamp, maximum, minimum, polynomial, select
from simserver.physics.actuators import holds_speed, read_speed, speed_loop_force, work_pedals
from simserver.physics.car import Car, car_at
from simserver.physics.effects import DRIVE_COMMANDS, Effects, effects_at, effects_stop
from simserver.physics.motion import TINY, rear_load, without_rounding

_EFFECTS_SIZE = Effects.size
_STEER = Car.index["cmd_steer"]
_DRIVE = tuple(Car.index[name] for name in DRIVE_COMMANDS)
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(8))
_SETTLED_AFTER = 40.0  # time constants, which leave less of a step than rounding does
_LARGEST_COMMAND = 1e3  # rad or m/s; it keeps the arithmetic finite
_STOPPED = 1e-3  # m/s; a lagged set point this near zero is zero, so that the brakes hold the car


class Ring(NamedTuple):
    """A ring buffer of past commands. All three are counted in ticks."""

    head: float
    slots: float
    delay: float


@inlined
def _slot(place: float, slots: float) -> int:
    """A slot of a ring buffer. It is within the buffer even if a snapshot was damaged."""
    return int(clamp(select(place < 0.0, place + slots, place), 0.0, slots - 1.0))


@inlined
def _delay(table: Array, row: int, column: int, first: int, ring: Ring) -> None:
    """Put a command into the ring buffer that starts at `first`, and take the one that is due."""
    sent = table[column, row]
    due = table[first + _slot(ring.head - ring.delay, ring.slots), row]
    table[first + _slot(ring.head, ring.slots), row] = sent
    table[column, row] = select(ring.delay > 0.0, due, sent)


@inlined
def _next_head(head: float, slots: float) -> float:
    return select(head + 1.0 < slots, head + 1.0, 0.0)


@inlined
def _past_deadband(command: float, deadband: float) -> float:
    return clamp((command - deadband) / (1.0 - deadband), 0.0, 1.0)


@kernel
def receive_commands(table: Table, start: int, stop: int, dt: float) -> None:
    """Apply the delays, and the pedals' dead bands and curves."""
    cut = table[: effects_stop(table, start)]
    rings_stop = len(cut) - _EFFECTS_SIZE
    for i in range(start, stop):
        own = effects_at(cut, i)
        own.sent_steer = car_at(table, i).cmd_steer
        if own.steer_slots > 0.0:
            ring = Ring(own.steer_head, own.steer_slots, own.steer_delay_ticks)
            _delay(table, i, _STEER, rings_stop - int(ring.slots), ring)
    for k in range(len(_DRIVE)):
        column = _DRIVE[k]
        for i in range(start, stop):
            own = effects_at(cut, i)
            own.sent_drive[k] = table[column, i]
            if own.drive_slots > 0.0:
                ring = Ring(own.drive_head, own.drive_slots, own.drive_delay_ticks)
                first = rings_stop - int(own.steer_slots + (k + 1) * ring.slots)
                _delay(table, i, column, first, ring)

    curved = 0
    for i in range(start, stop):
        car, own = car_at(table, i), effects_at(cut, i)
        own.steer_head = _next_head(own.steer_head, own.steer_slots)
        own.drive_head = _next_head(own.drive_head, own.drive_slots)
        car.cmd_throttle = _past_deadband(car.cmd_throttle, own.throttle_deadband)
        car.cmd_brake = _past_deadband(car.cmd_brake, own.brake_deadband)
        curved += (own.throttle_curve != 1.0) | (own.brake_curve != 1.0)
    for i in range(start, stop if curved else start):  # powers are slow
        car, own = car_at(table, i), effects_at(cut, i)
        if car.cmd_throttle > 0.0:
            car.cmd_throttle = math.pow(car.cmd_throttle, own.throttle_curve)
        if car.cmd_brake > 0.0:
            car.cmd_brake = math.pow(car.cmd_brake, own.brake_curve)


@inlined
def _decay(lag: float, dt: float) -> tuple[float, float]:
    """The share of a step that a first-order lag leaves after the tick, and its mean over it."""
    x = dt / maximum(lag, TINY)
    # exp(−x) = exp(−x/1024)^1024. A call to the C library would not vectorise.
    left = polynomial(minimum(x, _SETTLED_AFTER) * (-1.0 / 1024.0), _EXP_SERIES)
    for _ in range(10):
        left *= left
    left = select(x < _SETTLED_AFTER, left, 0.0)
    return left, (1.0 - left) * lag * (1.0 / dt)


@inlined
def _linkage(own: Effects, command: float) -> float:
    """The wheel angle that a steering command asks for. More command never steers less."""
    side = math.copysign(1.0, command)
    bend = own.steer_curve + own.steer_asymmetry * side
    peak = own.steer_gain / maximum(-2.0 * bend, TINY)
    size = minimum(abs(command), minimum(peak, _LARGEST_COMMAND))
    return side * size * (own.steer_gain + bend * size) + own.steer_offset


@inlined
def _turn_wheels(car: Car, own: Effects, dt: float) -> None:
    reach = car.max_steer_rate * dt
    target = clamp(_linkage(own, car.cmd_steer), -car.max_steer, car.max_steer)
    left, mean_left = _decay(own.steer_lag, dt)
    lagged = target + without_rounding(car.steer - target) * left
    steer = clamp(lagged, car.steer - reach, car.steer + reach)
    change = steer - car.steer
    # The mean angle is behind the last one, because of the rate limit or because of the lag.
    behind = maximum(0.5 * abs(change) / reach, (mean_left - left) / (1.0 - left))
    car.mean_steer = steer - change * behind
    car.steer = steer


@inlined
def _lag(state: float, target: float, decay: tuple[float, float]) -> tuple[float, float]:
    """A lag's output at the end of the tick, and its mean over the tick."""
    gap = without_rounding(state - target)
    return target + gap * decay[0], target + gap * decay[1]


@inlined
def _lag_drive(car: Car, own: Effects, dt: float) -> None:
    """The lag that is not in use follows the car, so a change of command type is smooth."""
    decay, by_speed = _decay(own.drive_lag, dt), holds_speed(car)
    throttle, car.cmd_throttle = _lag(own.lagged_throttle, car.cmd_throttle, decay)
    brake, car.cmd_brake = _lag(own.lagged_brake, car.cmd_brake, decay)
    own.lagged_throttle = select(by_speed, car.throttle, throttle)
    own.lagged_brake = select(by_speed, car.brake, brake)

    goal = clamp(own.speed_gain * car.cmd_speed, -_LARGEST_COMMAND, _LARGEST_COMMAND)
    speed, mean = _lag(own.lagged_speed, goal, decay)
    mean = select((goal == 0.0) & (abs(mean) < _STOPPED), 0.0, mean)
    own.lagged_speed = select(by_speed, speed, car.speed)
    car.cmd_speed = select(by_speed, mean, math.nan)


@inlined
def _drive(car: Car, own: Effects, dt: float) -> None:
    rolling = own.rolling_friction + own.steer_scrub * car.mean_steer * car.mean_steer
    rolling_front = rolling * car.load_front
    rolling_rear = rolling * rear_load(car)
    # To slow the car, the speed loop closes the throttle first, and brakes only for the rest.
    force = speed_loop_force(car, own.speed_lag, dt) + rolling_front + rolling_rear
    by_speed_loop = select(car.cmd_speed == 0.0, own.engine_brake, -force)
    by_pedal = select(car.cmd_gear == 0.0, 0.0, own.engine_brake * (1.0 - car.cmd_throttle))
    engine = clamp(select(holds_speed(car), by_speed_loop, by_pedal), 0.0, own.engine_brake)
    work_pedals(car, force + engine)
    car.resistance_front = rolling_front + engine * car.front_drive
    car.resistance_rear = rolling_rear + engine * (1.0 - car.front_drive)


@kernel
def actuators_with_effects(table: Table, start: int, stop: int, dt: float) -> None:
    """It takes the place of `actuators`."""
    cut = table[: effects_stop(table, start)]
    for i in range(start, stop):
        car, own = car_at(table, i), effects_at(cut, i)
        read_speed(car)
        _turn_wheels(car, own, dt)
        _lag_drive(car, own, dt)
        _drive(car, own, dt)


@kernel
def restore_commands(table: Table, start: int, stop: int, dt: float) -> None:
    cut = table[: effects_stop(table, start)]
    for i in range(start, stop):
        car_at(table, i).cmd_steer = effects_at(cut, i).sent_steer
    for k in range(len(_DRIVE)):
        column = _DRIVE[k]
        for i in range(start, stop):
            table[column, i] = effects_at(cut, i).sent_drive[k]
