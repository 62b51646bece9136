"""A log's commands, checked against how the car moved."""

import math

import numpy as np

from protocol.wire.codec import Array
from simserver.fitting.logs.log import PERIOD, known, lag_of
from simserver.fitting.logs.pose import SPEEDS, in_units
from simserver.fitting.logs.signals import COMMANDS, RawLog

SPEED_LEAD = 0.1  # s; with no drive command, the speed this much later stands in for one
_LATEST, _EARLIEST = 0.7, -0.1  # s after the steering; a yaw outside these is on another clock
_USUAL_LAG, _LEAST_LAG = 0.15, 0.04  # s
_MOST_CLOCK_ERROR = 10.0  # s that are searched
_LARGEST_ANGLE = 1.6  # rad
_LARGEST_PEDAL = 1.5


def commands(
    log: RawLog, times: Array, states: dict[str, Array], wheelbase: float
) -> dict[str, Array]:
    """The columns of `Log.commands` at these times."""
    speed = states["vx"]
    moving = speed > 0.2 * np.nanpercentile(speed, 90)
    # The steering angle of a car whose tyres do not slip
    needed = np.arctan(wheelbase * states["yaw_rate"] / np.where(moving, speed, np.nan))
    _align(log, times, needed)
    found = {"steer": _steering(log, times, needed)}
    signals = log.signals
    if "throttle" in signals and (signals["throttle"].values.any() or "speed_cmd" not in signals):
        throttle = _pedal(log, "throttle", times)
        brake = _pedal(log, "brake", times) if "brake" in signals else -throttle
        return found | {"throttle": np.clip(throttle, 0, 1), "brake": np.clip(brake, 0, 1)}
    if "speed_cmd" not in signals:
        log.notes.append("it has no throttle or speed command, so only the cornering is fitted")
        return found | {"speed": np.interp(times + SPEED_LEAD, times, speed)}
    asked = signals["speed_cmd"].held(times, PERIOD)
    rows = moving & known(asked)
    factor = speed[rows].sum() / max(asked[rows].sum(), 1e-9)
    if 0.55 < factor < 2:  # a speed controller may well be this far off
        return found | {"speed": asked}
    in_si = in_units(log, signals["speed_cmd"], float(factor), SPEEDS, 1.3)
    return found | {"speed": in_si.held(times, PERIOD)}


def _align(log: RawLog, times: Array, needed: Array) -> None:
    """Move the commands to the clock of the pose, if they have one of their own."""
    steer, shift = log.signals["steer"], 0.0
    if len(steer.time) > 1 and (steer.time[0] > times[-1] or steer.time[-1] < times[0]):
        shift = times[0] - steer.time[0]
    logged = steer.shifted(shift).held(times, PERIOD)
    lag, correlation = lag_of(needed, logged, _MOST_CLOCK_ERROR)
    _, nearby = lag_of(needed, logged, _LATEST)
    # A slalom matches itself a period later, so a far lag must be the better match by some way.
    is_better = 1 - abs(correlation) < 0.7 * (1 - abs(nearby)) or abs(lag) < _LATEST
    if shift or (abs(correlation) > 0.7 and is_better and not _EARLIEST <= lag <= _LATEST):
        shift += lag - (_USUAL_LAG if shift or abs(lag) > _LATEST else _LEAST_LAG)
        log.notes.append(
            f"the commands are on another clock than the pose, and are moved by {shift:+.2f} s. "
            "The delays that are fitted cannot be trusted"
        )
        for name in log.signals.keys() & COMMANDS:
            log.signals[name] = log.signals[name].shifted(shift)


def _steering(log: RawLog, times: Array, needed: Array) -> Array:
    signal = log.signals["steer"]
    steer = signal.held(times, PERIOD)
    rows = known(steer, needed)
    if not rows.any():
        raise log.error(f"{signal.source} has no values while the car moves")
    factor, largest = 1.0, np.abs(steer[rows]).max()
    _, correlation = lag_of(needed, steer, _LATEST)
    if np.std(steer[rows]) < 1e-9 or abs(correlation) < 0.3:
        if np.std(needed[rows]) > 0.02 or largest > _LARGEST_ANGLE:
            raise log.error(
                f"the car's turning does not follow {signal.source}. If another column holds the "
                "steering command, name it with --column steer=HEADING"
            )
        return steer
    if correlation < 0:
        log.notes.append(f"{signal.source} is positive to the right")
        factor = -1.0
    gain = float(np.std(needed[rows]) / np.std(steer[rows]))
    if 0.3 < math.degrees(gain) < 2:
        log.notes.append(f"{signal.source} is in degrees")
        factor *= math.pi / 180
    elif largest > _LARGEST_ANGLE or not 0.1 < gain < 5:
        factor *= float(f"{gain:.2g}")
        centre = float(np.mean(steer[rows]) - np.mean(needed[rows]) / factor)
        centre = float(f"{centre:.3g}") if abs(centre) > np.std(steer[rows]) else 0.0
        log.notes.append(
            f"{signal.source} is not the road wheel's angle. The car is fitted to the command "
            f"steer = {factor:g} × " + (f"(that − {centre:g})" if centre else "that")
        )
        steer = steer - centre
    return steer * factor


def _pedal(log: RawLog, name: str, times: Array) -> Array:
    signal = log.signals[name]
    largest = float(np.abs(signal.values).max())
    full = 1.0 if largest <= _LARGEST_PEDAL else 100.0 if largest <= 101 else largest
    if full != 1:
        log.notes.append(f"{signal.source} is taken to be a full pedal at {full:g}")
    return signal.held(times, PERIOD) / full
