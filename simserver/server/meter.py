"""The tick rate and tick cost of the last second, for /diagnostics."""

import time


class Meter:
    def __init__(self, dt: float) -> None:
        self.real_time_factor = 0.0
        self.tick_cost = 0.0  # wall-clock s, with the publishing
        self.tick_cost_max = 0.0
        self._dt = dt
        self._began = time.perf_counter()
        self._ticks, self._spent, self._worst = 0, 0.0, 0.0

    def count(self, ticks: int, seconds: float) -> None:
        self._ticks += ticks
        self._spent += seconds
        if seconds > self._worst * ticks:
            self._worst = seconds / ticks

    def close_second(self, now: float) -> None:
        self.real_time_factor = self._ticks * self._dt / (now - self._began)
        self.tick_cost = self._spent / max(self._ticks, 1)
        self.tick_cost_max = self._worst
        self._began, self._ticks, self._spent, self._worst = now, 0, 0.0, 0.0
