"""Test drives, each in a world of its own."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import msgspec

from protocol.wire.messages import CarState
from simserver.analysis.theory import Motion, frictions, understeer_gradient
from simserver.physics.car import GRAVITY
from simserver.physics.vehicle import DEFAULTS, FASTEST, Vehicle
from simserver.world import World

_TIME_LIMIT = 1500.0  # simulated s, after which a trial has no result
_SETTLED = 1e-7  # relative change in a second
_SAMPLE_PERIOD = 0.05  # s between samples, when the answer is interpolated
_LAGS_TO_SETTLE = 10
_TURNING = ("vx", "vy", "yaw_rate", "steer")
_CALIBRATION = ("steer_gain", "steer_offset", "steer_curve", "steer_asymmetry", "speed_gain")


class Trials:
    def __init__(self, vehicle: Vehicle, rate: float) -> None:
        self.vehicle = vehicle
        self.rate = rate

    def drive(self, every: float, start: float = 0.0, **command: float) -> Iterator[CarState]:
        """A car's states under one command, from a speed of `start`, `every` so many seconds."""
        world = self._world(start, command)
        while world.time <= _TIME_LIMIT:
            yield world.state("car")
            world.step(max(round(every * self.rate), 1))

    def _turn(self, start: float, **command: float) -> Iterator[CarState]:
        """A state each second. Each is the mean of two ticks, because a servo may dither."""
        world = self._world(start, command)
        while world.time <= _TIME_LIMIT:
            world.step(round(self.rate))
            first = world.state("car")
            world.step()
            second = world.state("car")
            means = {name: (getattr(first, name) + getattr(second, name)) / 2 for name in _TURNING}
            yield msgspec.structs.replace(second, **means)

    def _world(self, start: float, command: dict[str, float]) -> World:
        world = World("open", rate=self.rate, command_timeout=2 * _TIME_LIMIT, threads=1)
        params = msgspec.structs.asdict(self.vehicle)
        world.spawn("car", params=params, pose=(0, 0, 0), speed=start, ghost=True)
        world.command("car", ticks=0, **command)
        return world

    def calibrated(self) -> "Trials":
        """Trials of the same car, but with the wheel angle and the speed that it is commanded."""
        exact = {name: DEFAULTS[name] for name in _CALIBRATION}
        return Trials(msgspec.structs.replace(self.vehicle, **exact), self.rate)

    def top_speed(self, throttle: float) -> float | None:
        state = self._settled(self.drive(1.0, throttle=throttle), lambda state: state.vx)
        return state.vx if state and state.vx < 0.99 * FASTEST else None

    def time_until(self, field: str, value: float, throttle: float) -> float | None:
        """From rest, until a field of the state reaches a value."""
        for before, after in pairwise(self.drive(_SAMPLE_PERIOD, throttle=throttle)):
            low, high = getattr(before, field), getattr(after, field)
            if high >= value:
                return float(
                    before.time + (after.time - before.time) * (value - low) / (high - low)
                )
        return None

    def stop(self, speed: float) -> tuple[float, float] | None:
        """Distance and time, under full brake."""
        states = self.drive(0.0, speed, brake=1) if self.vehicle.brake_force else ()
        for before, after in pairwise(states):
            if after.vx <= 0:  # it stopped somewhere within this tick
                rest = before.vx / -before.ax if before.ax < 0 else math.inf
                return after.x, min(before.time + rest, after.time)
        return None

    def slow_turn(self) -> Motion | None:
        pace = min(0.05 * self.vehicle.wheelbase, 0.5)
        states = self._turn(
            pace, speed=pace / self.vehicle.speed_gain, steer=self.vehicle.max_steer
        )
        state = self._settled(states, lambda state: state.yaw_rate)
        return (state.vx, state.vy, state.yaw_rate) if state and state.yaw_rate > 0 else None

    def understeer_gradient(self) -> float | None:
        """From r/δ = v/(L + K·v²) in a steady turn, so gentle that the tyres stay linear."""
        wheelbase, grip = self.vehicle.wheelbase, min(frictions(self.vehicle)) * GRAVITY
        expected = abs(understeer_gradient(self.vehicle))
        speed = min(2 * math.sqrt(grip * wheelbase), self.vehicle.max_speed or 100)
        if expected:
            speed = min(speed, 0.5 * math.sqrt(wheelbase / expected))  # well below critical
        steer = 0.001 * grip * wheelbase / speed**2
        states = self.calibrated()._turn(speed, speed=speed, steer=steer)
        state = self._settled(states, lambda state: state.yaw_rate)
        if state is None or state.yaw_rate <= 0:
            return None
        speed = math.hypot(state.vx, state.vy)
        return (state.steer * speed / state.yaw_rate - wheelbase) / speed**2

    def _settled(
        self, states: Iterator[CarState], watch: Callable[[CarState], float]
    ) -> CarState | None:
        before = math.nan
        earliest = _LAGS_TO_SETTLE * self.vehicle.drive_lag  # a car may stand still at first
        for state in states:
            if state.time >= earliest and abs(watch(state) - before) <= _SETTLED * abs(before):
                return state
            before = watch(state)
        return None
