"""Making up for late actuators: a Smith predictor for their delay, and a lead term for their lag.

A command acts only after the car's delay. So a law is shown the state that the car will have then,
which a single-track (bicycle) model predicts from the commands that are still on their way.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from protocol.geometry.racing.handling import Handling
from protocol.wire.codec import Array
from protocol.wire.commands import Command
from protocol.wire.messages import CarState

_MAX_LEAD = 3.0  # the most by which a steering step is enlarged to beat the lag
_RESPONSE = 2  # control periods that the tyres take to respond
_STEP = 0.5  # of the model, in the car's control periods


def command_for(car: Handling, angle: float, speed: float) -> Command:
    """The command that gives this wheel angle and this speed, despite the actuators' biases."""
    return Command(steer=float(car.steer_command(angle)), speed=speed / car.speed_gain)


class Predictor:
    def __init__(self, car: Handling, period: float) -> None:
        self._car = car
        closed_in_period = -math.expm1(-period / car.steer_lag) if car.steer_lag else 1.0
        self._lead = min(1 / closed_in_period, _MAX_LEAD)
        # The lag that the lead term cannot remove counts as more delay.
        self._horizon = car.steer_delay + max(car.steer_lag / self._lead - period, 0)
        self._sent: deque[tuple[float, float, float]] = deque()  # time, wheel angle and speed

    def record(self, time: float, angle: float, speed: float) -> None:
        """Note the wheel angle and the speed that were asked for."""
        self._sent.append((time, angle, speed))
        oldest = time - max(self._car.steer_delay, self._car.drive_latency)
        while len(self._sent) > 1 and self._sent[1][0] <= oldest:
            self._sent.popleft()

    def with_lead(self, angle: float, present: float) -> float:
        """The angle to ask for, so that lagging wheels go from `present` to `angle` in a period."""
        angle = present + self._lead * (angle - present)
        return min(max(angle, -self._car.max_steer), self._car.max_steer)

    def speed(self, time: float, speed: float) -> float:
        """m/s that the car will have when a speed that is sent now takes effect."""
        car = self._car
        for step, _, wanted in self._on_their_way(time, car.drive_latency, car.drive_latency):
            change = (wanted - speed) / max(car.speed_lag, step)
            speed += step * min(max(change, -car.braking), car.acceleration(speed))
        return speed

    def state(self, state: CarState) -> CarState:
        """The state when a steering angle that is sent now takes effect."""
        if not self._horizon:
            return state
        car = self._car
        position, yaw, steer = complex(state.x, state.y), state.yaw, state.steer
        vx, vy, yaw_rate = state.vx, state.vy, state.yaw_rate
        for step, wanted, _ in self._on_their_way(state.time, car.steer_delay, self._horizon):
            turn = (wanted - steer) * (-math.expm1(-step / car.steer_lag) if car.steer_lag else 1)
            steer += min(max(turn, -car.steer_rate * step), car.steer_rate * step)
            vx = max(vx + state.ax * step, 0.0)
            next_vy, next_rate = self._lateral_step(vx, vy, yaw_rate, steer, state.ay, step)
            turn = step * (yaw_rate + next_rate) / 2
            position += complex(vx, (vy + next_vy) / 2) * cmath.rect(step, yaw + turn / 2)
            yaw, vy, yaw_rate = yaw + turn, next_vy, next_rate
        motion = {"vx": vx, "vy": vy, "yaw_rate": yaw_rate, "steer": steer}
        return replace(state, x=position.real, y=position.imag, yaw=yaw, **motion)

    def _on_their_way(
        self, now: float, delay: float, horizon: float
    ) -> Iterator[tuple[float, float, float]]:
        """For each step up to the horizon: its length, and the angle and speed that act in it."""
        steps = math.ceil(horizon / (_STEP * self._car.period)) if self._sent else 0
        index = 0
        for k in range(steps):
            sent_at = now - delay + (k + 0.5) * horizon / steps
            while index + 1 < len(self._sent) and self._sent[index + 1][0] <= sent_at:
                index += 1
            yield (horizon / steps, *self._sent[index][1:])

    def _lateral_step(
        self, vx: float, vy: float, r: float, steer: float, cornering: float, dt: float
    ) -> tuple[float, float]:
        """vy and the yaw rate r after a backward Euler step, which is stable at any speed."""
        car = self._car
        a, b, m, inertia = car.cg_to_front, car.cg_to_rear, car.mass, car.params["yaw_inertia"]
        if not car.slides or vx < car.walking_pace:
            r = vx * math.tan(steer) / car.wheelbase
            return b * r, r
        # Each axle's force for each m/s of sideways slip, times the step
        front, rear = (each * dt / vx for each in car.cornering_stiffnesses(cornering, vx))
        push = front * vx * steer
        coupling = a * front - b * rear
        vy_vy, vy_r = m + front + rear, coupling + m * vx * dt
        r_r = inertia + a * a * front + b * b * rear
        momentum, spin = m * vy + push, inertia * r + a * push
        determinant = vy_vy * r_r - vy_r * coupling
        return (
            (momentum * r_r - vy_r * spin) / determinant,
            (vy_vy * spin - coupling * momentum) / determinant,
        )


class SentArcs:
    """The predictor for a driver with only sensors: dead reckoning along the arcs it asked for."""

    def __init__(self, car: Handling) -> None:
        self._delay = car.steer_delay + car.steer_lag + _RESPONSE * car.period
        self._sent: deque[tuple[float, float]] = deque()  # time and curvature

    def record(self, time: float, curvature: float) -> None:
        self._sent.append((time, curvature))

    def as_seen_later(self, points: Array, speed: float, measured: float, now: float) -> Array:
        """Points in the car's frame at the time `measured`, moved into the frame that the car
        will have when a command that is sent now takes effect."""
        since = measured - self._delay
        while len(self._sent) > 1 and self._sent[1][0] <= since:
            self._sent.popleft()
        position, yaw, end = 0j, 0.0, now
        for time, curvature in reversed(self._sent):
            distance = speed * (end - max(time, since))
            turn = cmath.rect(1, curvature * distance / 2)
            position, yaw = (position * turn + distance) * turn, yaw + curvature * distance
            end = time
        return np.asarray((points - position) * cmath.rect(1, -yaw), points.dtype)
