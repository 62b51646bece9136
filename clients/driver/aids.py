"""Driver aids: pedal ramps, speed-sensitive steering, automatic reverse and gear selection."""

import math
from typing import Any, Literal

from clients.driver.inputs import DriverInput
from protocol.constants import GRAVITY
from protocol.wire.commands import Command

_PRESS, _LIFT = 4.0, 8.0  # full pedal travels per second
_TURN, _CENTER = 2.8, 5.0  # full steering locks per second
_STOPPED = 0.3  # m/s
_REVERSE_DELAY = 0.25  # s at rest with the brake held, before the car reverses
_GRIP_DEMAND = 1.15  # full lock demands this multiple of the grip limit, to allow for tyre slip


class DriverAids:
    def __init__(self, params: dict[str, Any]) -> None:
        self.manual_gear: int | None = None
        self.reversing = False
        self._params = params
        self._steer = self._throttle = self._brake = 0.0
        self._at_rest = 0.0  # s for which the driver has asked to change direction

    def shift(self, step: int, engaged: int | None) -> None:
        """Switch to manual gears, and shift by `step` from the engaged gear."""
        gear = self.manual_gear
        if gear is None:
            gear = -1 if self.reversing else engaged or 1
        self.manual_gear = min(max(gear + step, -1), len(self._params["gear_ratios"]))
        self.reversing = False

    def go_automatic(self) -> None:
        self.manual_gear = None

    def lock(self, speed: float) -> float:
        """The steering angle at full lock, in rad, at a speed in m/s."""
        params = self._params
        front, rear = params["cg_to_front"], params["cg_to_rear"]
        grip = _GRIP_DEMAND * params["friction"] * GRAVITY
        compliance = rear / params["cornering_stiffness_front"]
        compliance -= front / params["cornering_stiffness_rear"]
        understeer = max(params["mass"] * compliance / (front + rear), 0) * grip
        geometric = math.atan2((front + rear) * grip, speed * speed)
        return float(min(params["max_steer"], geometric + understeer))

    def command(self, demand: DriverInput, vx: float, vy: float, elapsed: float) -> Command:
        """`vx` and `vy` are the car's velocity in its own frame, and `elapsed` is in seconds."""
        if self.manual_gear is None:
            self._choose_direction(demand, vx, elapsed)
        go, stop = (
            (demand.brake, demand.throttle) if self.reversing else (demand.throttle, demand.brake)
        )
        self._throttle = _ramp(self._throttle, go, _PRESS, _LIFT, elapsed)
        self._brake = _ramp(self._brake, stop, _PRESS, _LIFT, elapsed)
        self._steer = _ramp(self._steer, demand.steer, _TURN, _CENTER, elapsed)
        lock = self.lock(math.hypot(vx, vy))
        if self._steer * vy > 0 and vx > 1:  # when countersteering, add the sideslip angle
            lock = min(lock + math.atan2(abs(vy), vx), self._params["max_steer"])
        gear: int | Literal["auto"] = -1 if self.reversing else "auto"
        if self.manual_gear is not None:
            gear = self.manual_gear
        return Command(self._steer * lock, self._throttle, self._brake, demand.handbrake, gear)

    def _choose_direction(self, demand: DriverInput, vx: float, elapsed: float) -> None:
        """If the pedal that stopped the car stays down, drive in the opposite direction."""
        go, stop = (
            (demand.brake, demand.throttle) if self.reversing else (demand.throttle, demand.brake)
        )
        onward = -vx if self.reversing else vx
        asking = stop > 0 and not go and onward < _STOPPED
        self._at_rest = self._at_rest + elapsed if asking else 0.0
        if asking and (self.reversing or self._at_rest >= _REVERSE_DELAY):
            self.reversing, self._at_rest = not self.reversing, 0.0
            self._throttle = self._brake = 0.0


def _ramp(value: float, target: float, outward: float, inward: float, elapsed: float) -> float:
    reach = elapsed * (inward if (target - value) * value < 0 else outward)
    return min(max(target, value - reach), value + reach)
