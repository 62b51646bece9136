"""The driver's steering and pedal inputs, from the keyboard and a gamepad."""

import math
import time
from collections import defaultdict
from dataclasses import dataclass

CONTROL_OF_KEY = {
    "UP": "throttle",
    "W": "throttle",
    "DOWN": "brake",
    "S": "brake",
    "LEFT": "left",
    "A": "left",
    "RIGHT": "right",
    "D": "right",
    "SPACE": "handbrake",
}

_SHORTEST_PRESS = 0.06  # s; a tap between two frames must still count
_STICK_DEAD_ZONE = 0.12
_TRIGGER_DEAD_ZONE = 0.05


def past_dead_zone(value: float, zone: float) -> float:
    """Zero inside the dead zone, then rising linearly to ±1."""
    return math.copysign(min(max(abs(value) - zone, 0.0) / (1 - zone), 1.0), value)


@dataclass(frozen=True)
class DriverInput:
    steer: float = 0.0  # -1 to 1, positive to the left
    throttle: float = 0.0  # 0 to 1
    brake: float = 0.0
    handbrake: float = 0.0

    @classmethod
    def from_gamepad(
        cls, stick: float, throttle: float, brake: float, handbrake: bool
    ) -> "DriverInput":
        """`stick` is positive to the right. Steering is less sensitive near the centre."""
        steer = -past_dead_zone(stick, _STICK_DEAD_ZONE)
        return cls(
            steer * (0.4 + 0.6 * abs(steer)),
            max(past_dead_zone(throttle, _TRIGGER_DEAD_ZONE), 0.0),
            max(past_dead_zone(brake, _TRIGGER_DEAD_ZONE), 0.0),
            float(handbrake),
        )


class InputState:
    """The keys that are down. Two threads use this, so `_down` is replaced, never mutated."""

    def __init__(self) -> None:
        self.gamepad = DriverInput()
        self._down: dict[str, tuple[float, float]] = {}  # key: (press time, release time)

    def press(self, key: str, seconds: float = math.inf) -> None:
        now = time.perf_counter()
        self._down = self._down | {key: (now, now + seconds)}

    def release(self, key: str) -> None:
        if key in self._down:
            since, _ = self._down[key]
            self._down = self._down | {key: (since, since + _SHORTEST_PRESS)}

    def release_all(self) -> None:
        self._down, self.gamepad = {}, DriverInput()

    def held(self) -> list[str]:
        now = time.perf_counter()
        return [key for key, (_, until) in self._down.items() if now < until]

    def read(self) -> DriverInput:
        on = defaultdict(float, {CONTROL_OF_KEY[key]: 1.0 for key in self.held()})
        pad = self.gamepad
        return DriverInput(
            on["left"] - on["right"] or pad.steer,
            max(on["throttle"], pad.throttle),
            max(on["brake"], pad.brake),
            max(on["handbrake"], pad.handbrake),
        )
