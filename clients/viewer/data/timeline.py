"""Interpolation between recent states, so that motion looks smooth at any tick rate."""

import math
from bisect import bisect_left

import msgspec
import numpy as np

from clients.viewer.data.roster import find
from protocol.wire.messages import WorldState

_KEPT = 0.5  # wall-clock s of states
_JITTER = 0.03  # wall-clock s by which a state may be late without a visible hitch
_SETTLING = 0.3  # wall-clock s; the time constant with which the clock corrects its drift
_BLENDED = ("x", "y", "vx", "vy", "ax", "ay", "yaw_rate", "steer")


class Timeline:
    """One thread adds while another reads, so the list is replaced, never mutated."""

    def __init__(self) -> None:
        self._arrivals: list[tuple[float, WorldState]] = []
        self._gap = math.inf  # wall-clock s between the last two states
        self._shown = self._asked = -math.inf

    @property
    def newest(self) -> WorldState | None:
        arrivals = self._arrivals
        return arrivals[-1][1] if arrivals else None

    def is_jump(self, state: WorldState) -> bool:
        """Whether a state does not follow from the others, as after a reset or a seek."""
        newest = self.newest
        return newest is None or state.episode != newest.episode or state.time < newest.time

    def add(self, state: WorldState, now: float) -> None:
        kept = self._arrivals
        if self.is_jump(state):
            self._arrivals = [(now, state)]
        elif state.time == kept[-1][1].time:  # cars can be added or moved during a pause
            self._arrivals = [*kept[:-1], (kept[-1][0], state)]
        else:
            gap, usual = now - kept[-1][0], self._gap
            self._gap = gap
            if gap > max(_KEPT / 2, 3 * usual):  # leave a pause out of the rate estimate
                kept = [(now - usual, kept[-1][1])]
            recent = sum(arrived > now - _KEPT for arrived, _ in kept)
            self._arrivals = [*kept[-max(recent, 2) :], (now, state)]

    def clock(self, now: float, paused: bool = False) -> float:
        """The simulated time to show at this wall-clock time: just behind the newest state."""
        arrivals = self._arrivals
        if not arrivals:
            return 0.0
        (began, oldest), (ended, newest) = arrivals[0], arrivals[-1]
        elapsed, self._asked = min(now - self._asked, _SETTLING), now
        pace = (newest.time - oldest.time) / max(ended - began, 1e-6)
        lag = 1.2 * (ended - began) / max(len(arrivals) - 1, 1) + _JITTER
        wanted = newest.time + pace * (now - ended - lag)
        shown = max(self._shown + pace * elapsed, oldest.time)
        shown += (wanted - shown) * elapsed / _SETTLING
        shown = newest.time if paused else max(shown, self._shown, oldest.time)
        self._shown = min(shown, newest.time)
        return self._shown

    def at(self, time: float) -> WorldState | None:
        """The state at a simulated time, or the nearest that is kept."""
        states = [state for _, state in self._arrivals]
        index = bisect_left(states, time, key=lambda state: state.time)
        if 0 < index < len(states):
            return between(states[index - 1], states[index], time)
        return states[min(index, len(states) - 1)] if states else None


def between(before: WorldState, after: WorldState, time: float) -> WorldState:
    """Interpolate linearly. Cars that are new or were teleported keep their state in `after`."""
    span = after.time - before.time
    rows, continuous = find(after.id, before.id)
    if not continuous.any():
        return msgspec.structs.replace(after, time=time)
    back = {name: getattr(before, name)[rows] - getattr(after, name) for name in _BLENDED}
    back["yaw"] = (before.yaw[rows] - after.yaw + np.pi) % (2 * np.pi) - np.pi
    fastest = np.hypot(after.vx, after.vy) + np.hypot(back["vx"], back["vy"])
    continuous &= np.hypot(back["x"], back["y"]) <= (2 * fastest + 5) * span
    share = continuous * (after.time - time) / span
    blended = {name: getattr(after, name) + share * change for name, change in back.items()}
    return msgspec.structs.replace(after, time=time, **blended)
