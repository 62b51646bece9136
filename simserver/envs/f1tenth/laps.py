"""Counting laps as f1tenth_gym does, with no centre line."""

import math
from collections.abc import Sequence

from simserver.envs.f1tenth.car import RaceCar

_HALF_GATE = 2.0  # m to each side of a car's start
_NEAR_SQUARED = 0.1  # m²
_TOGGLES_TO_FINISH = 4  # two laps


class LapCounter:
    """A gate lies at each car's start. Coming near it or leaving it is a toggle; two are a lap.

    As in f1tenth_gym, every gate lies across the heading that the ego car had at the start.
    """

    def __init__(self, cars: Sequence[RaceCar], ego: int) -> None:
        self.starts = [car.motion for car in cars]
        self.time = 0.0  # s since the reset
        self.times = [0.0] * len(cars)  # each stops when its car has finished
        self.toggles = [0] * len(cars)
        self._cars = cars
        self._cos, self._sin = math.cos(self.starts[ego].yaw), math.sin(self.starts[ego].yaw)

    @property
    def counts(self) -> list[int]:
        return [toggles // 2 for toggles in self.toggles]

    @property
    def finished(self) -> list[bool]:
        return [toggles >= _TOGGLES_TO_FINISH for toggles in self.toggles]

    def advance(self, dt: float) -> None:
        self.time += dt
        for index, start in enumerate(self.starts):
            now = self._cars[index].motion
            dx, dy = now.x - start.x, now.y - start.y
            ahead = dx * self._cos + dy * self._sin
            beyond_end = abs(dy * self._cos - dx * self._sin) - _HALF_GATE
            near = (
                ahead * ahead + (beyond_end * beyond_end if beyond_end > 0 else 0) <= _NEAR_SQUARED
            )
            was_near = self.toggles[index] % 2 == 0
            self.toggles[index] += near != was_near
            if self.toggles[index] < _TOGGLES_TO_FINISH:
                self.times[index] = self.time
