"""Short stretches of logs. A prediction starts each from its logged state, with no feedback."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from protocol.errors import UserError
from protocol.wire.codec import Array
from simserver.fitting.logs.log import (
    PERIOD,
    Log,
    denoised,
    integral,
    known,
    slope,
    smoothed,
    spans,
)

STEPS = round(2.0 / PERIOD)  # rows of a window
HISTORY = round(0.9 / PERIOD)  # rows of commands before it: the longest delay, and a lag's memory
_SPACING = round(0.5 / PERIOD)
_FIRST = round(1.0 / PERIOD)
_SLOWEST, _SLOWEST_SMALL = 5.0, 0.5  # m/s; below it, sensors say little about the tyres
_SMALL_WHEELBASE = 1.0  # m
_POSE_SMOOTHING = 0.8  # s
_FEWEST = 8  # windows that a fit needs
_HELD_OUT = 5  # one block of windows in this many
_BLOCK = 20  # windows


@dataclass(frozen=True)
class Windows:
    """The last axis of each array is the window."""

    log: Array  # its place among the logs
    row: Array  # at which it starts
    logged: dict[str, Array]  # the states, (STEPS + 1, windows)
    # The same, with the noise and the velocities' biases taken out, so that the two agree
    consistent: dict[str, Array]
    noise: dict[str, Array]  # a sample of each state's noise, (1, windows)
    commands: dict[str, Array]  # (HISTORY + STEPS, windows)

    def __len__(self) -> int:
        return len(self.row)

    def only(self, kept: Array) -> "Windows":
        def cut(columns: dict[str, Array]) -> dict[str, Array]:
            return {name: np.ascontiguousarray(each[:, kept]) for name, each in columns.items()}

        columns = map(cut, (self.logged, self.consistent, self.noise, self.commands))
        return Windows(self.log[kept], self.row[kept], *columns)

    def thinned(self, most: int) -> "Windows":
        """Up to this many, evenly spread."""
        return self.only(np.linspace(0, len(self) - 1, min(most, len(self))).round().astype(int))

    def split(self) -> tuple["Windows", "Windows"]:
        """Those to fit, and about a fifth to check with. The two share no row of a log."""
        block = min(_BLOCK, max(len(self) // _HELD_OUT, 1))
        held_out = np.arange(len(self)) // block % _HELD_OUT == _HELD_OUT // 2
        place = self.log * 10**9 + self.row
        apart = np.searchsorted(place[held_out], place - STEPS, "right") == np.searchsorted(
            place[held_out], place + STEPS
        )
        if apart.sum() < _FEWEST:
            raise UserError("the log is too short to keep a part for checking; drive for 20 s")
        return self.only(apart), self.only(held_out)


def windows_of(logs: Sequence[Log], wheelbase: float) -> Windows:
    """A window every 0.5 s from the first second, if it has no gap and the car keeps moving."""
    if len({"speed" in log.commands for log in logs}) > 1:
        by_speed = next(log.name for log in logs if "speed" in log.commands)
        by_pedals = next(log.name for log in logs if "speed" not in log.commands)
        raise UserError(f"{by_pedals} has pedals but {by_speed} has none; fit them one by one")
    starts = [_starts(log, wheelbase) for log in logs]
    names = [name for name in logs[0].states if all(name in log.states for log in logs)]

    def gather(columns: list[dict[str, Array]], name: str, rows: Array) -> Array:
        parts = zip(columns, starts, strict=True)
        return np.hstack([each[name][rows[:, None] + first] for each, first in parts])

    logged, consistent = [log.states for log in logs], [_consistent(log) for log in logs]
    noise = [{n: each - smoothed(each, 0.2) for n, each in states.items()} for states in logged]
    commands = [{n: _filled(each) for n, each in log.commands.items()} for log in logs]
    return Windows(
        np.repeat(np.arange(len(logs)), list(map(len, starts))),
        np.concatenate(starts),
        {name: gather(logged, name, np.arange(STEPS + 1)) for name in names},
        {name: gather(consistent, name, np.arange(STEPS + 1)) for name in names},
        {name: gather(noise, name, np.arange(1)) for name in names},
        {name: gather(commands, name, np.arange(-HISTORY, STEPS)) for name in commands[0]},
    )


def _starts(log: Log, wheelbase: float) -> Array:
    rows = np.arange(_FIRST, len(log) - STEPS, _SPACING)
    inside = rows[:, None] + np.arange(STEPS + 1)
    columns = log.states | log.commands
    complete = known(*columns.values())[inside].all(axis=1)
    if complete.sum() < _FEWEST:
        raise UserError(f"{log.name}: {_why_incomplete(log, columns, len(rows))}")
    slowest = _SLOWEST_SMALL if wheelbase < _SMALL_WHEELBASE else _SLOWEST
    speed = log.states["vx"][inside].min(axis=1)
    if (complete & (speed > slowest)).sum() < _FEWEST:  # a slow log is still of some use
        slowest /= 5
    usable: Array = rows[complete & (speed > slowest)]
    if len(usable) < _FEWEST:
        raise UserError(
            f"{log.name}: the car must drive forwards at over {slowest:g} m/s for 6 s or more; "
            f"its median speed is {np.nanmedian(log.states['vx']):.2g} m/s"
        )
    return usable


def _why_incomplete(log: Log, columns: dict[str, Array], count: int) -> str:
    if count < _FEWEST:
        return f"it is only {len(log) * PERIOD:.1f} s long; a fit needs 10 s or more"
    name = max(columns, key=lambda name: np.isnan(columns[name]).sum())
    gaps = spans(np.isnan(columns[name]))
    start, stop = max(gaps, key=lambda gap: gap[1] - gap[0])
    return (
        f"it has too few stretches of 2 s without a gap or a crash. {log.sources.get(name, name)} "
        f"has {len(gaps)}, the longest from {start * PERIOD:.1f} to {stop * PERIOD:.1f} s"
    )


def _filled(command: Array) -> Array:
    """The history before a window may reach into a gap. The next known command stands in."""
    rows = np.flatnonzero(known(command))
    return command[rows[np.minimum(np.searchsorted(rows, np.arange(len(command))), len(rows) - 1)]]


def _consistent(log: Log) -> dict[str, Array]:
    """Velocities may be measured at another point than the pose, turned, scaled or biased."""
    states = dict(log.states)
    yaw, vx = states["yaw"], states["vx"]
    turning = slope(yaw, 0.1)
    states["yaw_rate"] = rate = states["yaw_rate"] - np.nanmean(states["yaw_rate"] - turning)
    path = (slope(states["x"], 0.1) + 1j * slope(states["y"], 0.1)) * np.exp(-1j * yaw)
    causes = np.column_stack([rate, vx])
    for name, from_path in (("vx", path.real), ("vy", path.imag)):
        if name in states:
            rows = known(from_path, states[name], rate, vx)
            errors = (from_path - states[name])[rows]
            states[name] = states[name] + causes @ np.linalg.lstsq(causes[rows], errors, None)[0]
    # Noise in the starting state would favour a car that forgets its state too quickly.
    states |= {name: denoised(states[name]) for name in ("vx", "vy", "yaw_rate") if name in states}
    # The velocities explain the pose's quick changes, so smoothing the rest blurs nothing.
    turned = integral(rate)
    states["yaw"] = turned + smoothed(yaw - turned, _POSE_SMOOTHING)
    moved = integral((states["vx"] + 1j * states.get("vy", 0.0)) * np.exp(1j * states["yaw"]))
    for name, part in (("x", moved.real), ("y", moved.imag)):
        states[name] = part + smoothed(states[name] - part, _POSE_SMOOTHING)
    return states
