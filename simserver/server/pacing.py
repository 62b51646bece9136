"""When the next tick is due, by the wall clock."""

import math

_LATE = 0.005  # s; a tick that begins later than this is an overrun
_MAX_CATCH_UP = 0.1  # s; after a longer stall, the missed ticks are not made up


class Pacer:
    """Deadlines are absolute, so that the errors of single waits do not add up."""

    def __init__(self, dt: float, speed: float | None) -> None:
        self.overruns = 0
        self._dt = dt
        self.set_speed(speed)

    def set_speed(self, speed: float | None) -> None:
        """Times real time, or None for no pacing."""
        self.speed = speed
        self._period = 0.0 if speed is None else self._dt / speed
        self.restart()

    def restart(self) -> None:
        """The world was stopped on purpose, so there are no ticks to catch up on."""
        self._deadline: float | None = None

    def wait(self, now: float) -> float:
        """Seconds until the next tick is due."""
        if self._deadline is None:
            self._deadline = now + self._period
        return self._deadline - now

    def take(self, now: float, most: int) -> int:
        """How many ticks to run now, given that one is due."""
        if self._deadline is None or self.speed is None:
            return most
        late = now - self._deadline
        if late > _MAX_CATCH_UP:
            self.overruns += 1
            self._deadline, late = now, 0.0
        ticks = min(int(late / self._period) + 1, most)
        self.overruns += min(max(math.ceil((late - _LATE) / self._period), 0), ticks)
        self._deadline += ticks * self._period
        return ticks
