"""A log as it was read: each signal on its own clock, and in units that may still be unknown."""

from dataclasses import dataclass, field, replace

import numpy as np

from protocol.errors import UserError
from protocol.wire.codec import Array

COMMANDS = ("steer", "throttle", "brake", "speed_cmd")
MOST_SAMPLES = 1_000_000  # of one signal
_GAP_STEPS = 3.5  # usual steps without a sample that make a gap
_SHORTEST_GAP = 0.15  # s


@dataclass(frozen=True)
class Signal:
    time: Array  # s, rising
    values: Array
    source: str  # for messages, such as "column 'psi'"
    holds: bool = False  # each value lasts until the next, however long that takes

    @classmethod
    def of(cls, time: Array, values: Array, source: str, holds: bool = False) -> "Signal":
        """Sorted by time, without missing samples. Of samples with one stamp, the last is kept."""
        known = np.isfinite(time) & np.isfinite(values)
        order = np.argsort(time[known], kind="stable")
        time, values = time[known][order], values[known][order]
        last = np.diff(time, append=np.inf) > 0
        return cls(time[last], values[last], source, holds)

    def scaled(self, factor: float, offset: float = 0.0) -> "Signal":
        return replace(self, values=self.values * factor + offset)

    def shifted(self, seconds: float) -> "Signal":
        return replace(self, time=self.time + seconds)

    def only(self, kept: Array) -> "Signal":
        return replace(self, time=self.time[kept], values=self.values[kept])

    def interpolated(self, times: Array) -> Array:
        """The values at these times, and NaN in the gaps."""
        values = np.interp(times, self.time, self.values)
        return np.where(self._covers(times, self._longest_step()), values, np.nan)

    def held(self, times: Array, period: float) -> Array:
        """A command's mean over the `period` after each of these times, and NaN in the gaps."""
        steps = np.diff(self.time)
        longest = self._longest_step()
        # Some drivers send a command only when it changes. Their silence is no gap.
        holds = self.holds or len(steps) < 2 or steps[steps > longest].sum() > steps.sum() / 2
        last = max(times[-1], self.time[-1]) + 2 * period
        knots = np.append(self.time, last)
        area = np.append(0.0, np.cumsum(self.values * np.diff(knots)))
        mean = (np.interp(times + period, knots, area) - np.interp(times, knots, area)) / period
        known = times >= self.time[0] - 1e-6 if holds else self._covers(times, longest)
        return np.where(known, mean, np.nan)

    def _longest_step(self) -> float:
        usual = float(np.median(np.diff(self.time))) if len(self.time) > 1 else 0.0
        return max(_GAP_STEPS * usual, _SHORTEST_GAP)

    def _covers(self, times: Array, longest_step: float) -> Array:
        before = np.searchsorted(self.time, times + 1e-6) - 1
        after = np.searchsorted(self.time, times - 1e-6)
        inside = (before >= 0) & (after < len(self.time))
        step = self.time[np.minimum(after, len(self.time) - 1)] - self.time[before]
        covered: Array = inside & (step <= longest_step)
        return covered


@dataclass
class RawLog:
    name: str
    signals: dict[str, Signal]
    # From and until which time, in s, the car was not driving freely: a crash, or a teleport
    excluded: list[tuple[float, float]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was assumed or repaired

    def error(self, cause: str) -> UserError:
        return UserError(f"{self.name}: {cause}")
