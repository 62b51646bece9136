"""The time from rest to 100 km/h, in simulated seconds."""

_TARGET = 100 / 3.6  # m/s
_AT_REST = 0.02  # m/s


class Stopwatch:
    def __init__(self) -> None:
        self.result: float | None = None  # s, for the last run
        self.best: float | None = None
        self.running: float | None = None  # s so far
        self._start: float | None = None
        self._last = (0.0, 0.0)

    def cancel(self) -> None:
        self._start = self.running = None

    def note(self, time: float, speed: float, braking: bool) -> None:
        """`speed` is the forward speed in m/s. Braking or reversing cancels a run."""
        (then, before), self._last = self._last, (time, speed)
        if abs(speed) < _AT_REST:
            self._start, self.running = time, None
        elif self._start is None or braking or speed < 0 or time < then:
            self.cancel()
        elif speed < _TARGET:
            self.running = time - self._start
        else:
            self.result = then + (time - then) * (_TARGET - before) / (speed - before) - self._start
            self.best = min(self.result, self.best or self.result)
            self.cancel()

    def text(self) -> str:
        best = "" if self.best is None else f"  ·  best {self.best:.2f} s"
        if self.running is not None and self.running < 60:
            return f"0-100 km/h  {self.running:.1f} s{best}"
        return "" if self.result is None else f"0-100 km/h in {self.result:.2f} s{best}"
