"""Predicting windows of a log with `rollout`."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from protocol.wire.codec import Array
from simserver.fitting.logs.log import PERIOD
from simserver.fitting.windows import HISTORY, STEPS, Windows
from simserver.physics import Vehicle
from simserver.rollouts import Paths, rollout

_PAST = round(0.4 / PERIOD)  # rows of earlier commands that the actuators are given


class Mount(NamedTuple):
    """Where the pose sensor is on the car. It belongs to the log, and not to the vehicle."""

    x: float = 0.0  # m ahead of the centre of gravity
    y: float = 0.0  # m to its left
    yaw: float = 0.0  # rad by which it points to the left


def plain_paths(vehicle: Vehicle, windows: Windows) -> Paths:
    """As a user would predict: from the logged state as it stands, with the logged commands."""
    state = {name: values[0] for name, values in windows.logged.items()}
    commands = {name: values[HISTORY:] for name, values in windows.commands.items()}
    return rollout(vehicle, state, commands, PERIOD)


def misses(paths: Paths | dict[str, Array], windows: Windows) -> Array:
    """Each window's last predicted position less the logged one, as x + iy in m."""
    x, y = (paths[name][-1] - windows.logged[name][-1] for name in "xy")
    return np.asarray(x + 1j * y)


def rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(errors) ** 2)))


def plain_ends(vehicle: Vehicle, windows: Windows, rate: float) -> Array:
    """The `misses` of `plain_paths`, but with delays that vary smoothly."""
    state = {name: values[0] for name, values in windows.logged.items()}
    prompt, commands = _delayed(vehicle, windows, np.arange(STEPS), earliest=0)
    return misses(rollout(prompt, state, commands, PERIOD, rate=rate, fields=("x", "y")), windows)


def sensed_paths(
    vehicle: Vehicle, mount: Mount, windows: Windows, rows: Array, rate: float
) -> dict[str, Array]:
    """What the pose sensor would read at these rows of each window: `place` (x + iy) and so on.

    The actuators start from the commands that really came before the window.
    """
    start = {name: values[0] for name, values in windows.consistent.items()}
    lever, turned = complex(mount.x, mount.y), np.exp(1j * mount.yaw)
    yaw, yaw_rate = start["yaw"] - mount.yaw, start["yaw_rate"]
    place = start["x"] + 1j * start["y"] - lever * np.exp(1j * yaw)
    velocity = (start["vx"] + 1j * start.get("vy", 0.0)) * turned - 1j * yaw_rate * lever
    state = {"x": place.real, "y": place.imag, "yaw": yaw, "vx": velocity.real}
    state |= {"yaw_rate": yaw_rate} | ({"vy": velocity.imag} if "vy" in start else {})

    prompt, both = _delayed(vehicle, windows, np.arange(-_PAST, rows[-1]), earliest=-HISTORY)
    past = {name: values[:_PAST] for name, values in both.items()}
    commands = {name: values[_PAST:] for name, values in both.items()}
    fields = ("x", "y", "yaw", "vx", "vy", "yaw_rate")
    paths = rollout(prompt, state, commands, PERIOD, past=past, rate=rate, fields=fields)
    x, y, yaw, vx, vy, yaw_rate = (paths[name][rows] for name in fields)
    return {
        "place": x + 1j * y + lever * np.exp(1j * yaw),
        "yaw": yaw + mount.yaw,
        "vx": ((vx + 1j * (vy + yaw_rate * lever)) / turned).real,
        "yaw_rate": yaw_rate,
    }


def _delayed(
    vehicle: Vehicle, windows: Windows, rows: Array, earliest: int
) -> tuple[Vehicle, dict[str, Array]]:
    """The vehicle without its delays, and the commands with them.

    A car's delay is a whole number of ticks, so least squares would find no slope in it.
    """
    commands = {}
    for name, values in windows.commands.items():
        share, whole = math.modf(
            (vehicle.steer_delay if name == "steer" else vehicle.drive_delay) / PERIOD
        )
        newer, older = (
            values[HISTORY + np.maximum(rows - int(whole) - more, earliest)] for more in (0, 1)
        )
        commands[name] = newer + share * (older - newer)
    return msgspec.structs.replace(vehicle, steer_delay=0.0, drive_delay=0.0), commands
