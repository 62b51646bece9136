"""From the paths that a user gives to clean logs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from protocol.cli.extras import require
from protocol.errors import UserError, quoted
from protocol.recording.container import MAGIC
from simserver.fitting.logs import pose
from simserver.fitting.logs.commands import commands
from simserver.fitting.logs.log import PERIOD, Log
from simserver.fitting.logs.recording import read_recording
from simserver.fitting.logs.signals import RawLog
from simserver.fitting.logs.table import read_table

__all__ = ["LogOptions", "read_logs"]

_LONGEST = 6 * 3600.0  # s
_SHORTEST = 3.0
_SLOWEST_POSE = 0.45  # s between samples


@dataclass(frozen=True)
class LogOptions:
    """What to read, where a log leaves a choice."""

    columns: Mapping[str, str] = field(default_factory=dict)  # a table's heading for each signal
    car: str | None = None  # in a recording
    topics: Sequence[str] = ()  # in a bag


def read_logs(paths: Sequence[Path], wheelbase: float, options: LogOptions) -> list[Log]:
    """Files that each hold only some signals, such as the commands or the pose, are joined."""
    whole: list[RawLog] = []
    part: RawLog | None = None
    for path in paths:
        log = _read(path, options)
        if part and part.signals.keys() & log.signals.keys() & {"steer", "x", "latitude"}:
            raise _incomplete(part)
        if part:
            name, notes = f"{part.name} + {log.name}", part.notes + log.notes
            log = RawLog(name, log.signals | part.signals, part.excluded + log.excluded, notes)
        part = log if _missing(log) else None
        whole += [] if part else [log]
    if part and whole and not part.signals.keys() & whole[-1].signals.keys():  # such as a gyro's
        whole[-1].signals |= part.signals
    elif part:
        raise _incomplete(part)
    for signal, heading in options.columns.items():
        if signal != "time" and not all(signal in log.signals for log in whole):
            raise UserError(f"--column {signal}: a log has no values under {quoted(heading)}")
    return [_cleaned(log, wheelbase) for log in whole]


def _read(path: Path, options: LogOptions) -> RawLog:
    if path.name == "metadata.yaml":
        path = path.parent
    start = b""
    try:
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(64)
    except OSError:
        pass  # the table's reader explains it
    is_mcap = start.startswith(MAGIC)
    is_bag = start.startswith((b"SQLite format", b"#ROSBAG")) or (is_mcap and b"ros2" in start)
    if is_bag or (path / "metadata.yaml").exists():
        require("rosbags", "ros")
        from simserver.fitting.logs.bag import read_bag

        return read_bag(path, options.topics)
    return read_recording(path, options.car) if is_mcap else read_table(path, options.columns)


def _missing(log: RawLog) -> list[str]:
    has_degrees = {"latitude", "longitude"} <= log.signals.keys()
    return [n for n in ("steer", *(() if has_degrees else "xy")) if n not in log.signals]


def _incomplete(log: RawLog) -> UserError:
    missing = _missing(log)
    return log.error(
        f"it has no values of {' or '.join(missing)}, only of {', '.join(log.signals)}. If a "
        f"column has another name, give it as in --column {missing[0]}=HEADING"
    )


def _cleaned(log: RawLog, wheelbase: float) -> Log:
    x, y = pose.positions(log)
    if len(x.time) < 2:
        raise log.error(f"the car never moves, by {x.source}")
    steps, duration = np.diff(x.time), x.time[-1] - x.time[0]
    if duration > _LONGEST:
        raise log.error(
            f"it spans {duration:.4g} s, and the limit is {_LONGEST:g}. Its longest step of time, "
            f"{steps.max():.4g} s, comes after the time {x.time[steps.argmax()]:.12g}"
        )
    if duration < _SHORTEST:
        raise log.error(f"the car moves for only {duration:.2g} s; a fit needs 10 s or more")
    if np.median(steps) > _SLOWEST_POSE:
        raise log.error(f"{x.source} has a value every {np.median(steps):.2g} s; 0.2 s is needed")
    start = x.time[0]
    log.signals = {name: signal.shifted(-start) for name, signal in log.signals.items()}
    times = np.arange(int(duration / PERIOD + 1e-3) + 1) * PERIOD
    states = pose.states(log, x.shifted(-start), y.shifted(-start), times)
    if not np.nanmax(states["vx"], initial=0.0) > 0:
        raise log.error("the car never drives forwards")
    for since, until in log.excluded:
        rows = np.searchsorted(times, [since - start - PERIOD, until - start + PERIOD])
        for column in states.values():
            column[slice(*rows)] = np.nan
    found = commands(log, times, states, wheelbase)
    sources = {name: signal.source for name, signal in log.signals.items()}
    has_drive = bool({"throttle", "speed_cmd"} & log.signals.keys())
    return Log(log.name, states, found, log.notes, sources, has_drive)
