"""Logs that are our own recordings."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from protocol.errors import UserError, unknown
from protocol.recording import Recording
from protocol.recording.progress import reading
from protocol.recording.records import GAPS, NS, Record
from protocol.wire import inputs, topics
from simserver.fitting.logs.signals import RawLog, Signal

_STATE = ("x", "y", "yaw", "vx", "vy", "yaw_rate")
_COMMAND = ("steer", "throttle", "brake", "speed", "handbrake", "gear")
_UPSETS = ("contact", "teleport", "reset", "restore", "recover", "spawn")


class _Car:
    """Collects what a recording says of one car."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.id = -1
        self.rows: defaultdict[str, list[tuple[float, ...]]] = defaultdict(list)
        self.excluded: list[tuple[float, float]] = []

    def take(self, record: Record) -> None:
        time, topic = record.log_time / NS, record.topic
        owner, kind = topics.split_car_topic(topic) or (None, "")
        if topic == topics.CARS:
            self.id = next((car.id for car in record.message.cars if car.name == self.name), -1)
        elif topic == topics.INPUTS:
            for change in record.message.inputs:
                self._take_input(time, change)
        elif topic == topics.EVENTS:
            event = record.message
            if event.kind in _UPSETS and self.name in (event.car or self.name, event.other):
                self.excluded.append((time, time))
        elif topic == GAPS and record.message.topic in ("*", topics.INPUTS):
            self.excluded.append((time - (record.message.time - record.message.since), time))
        elif topic == topics.STATE:
            for row in np.flatnonzero(record.message.id == self.id):
                self._take_state(time, lambda name: getattr(record.message, name)[row])  # noqa: B023
        elif owner == self.name and kind == "state":
            self._take_state(time, lambda name: getattr(record.message, name))
        elif owner == self.name and kind == "gps":
            fix = record.message
            self.rows[kind].append((time, fix.x, fix.y, math.hypot(fix.vx, fix.vy)))
        elif owner == self.name and kind == "imu":
            self.rows[kind].append((time, record.message.yaw_rate))
        elif owner == self.name and kind == "odom":
            odom = record.message
            self.rows[kind].append((time, odom.x, odom.y, odom.yaw, odom.speed, odom.yaw_rate))

    def _take_state(self, time: float, get: Any) -> None:
        self.rows["state"].append((time, *map(get, _STATE)))
        if get("contact") or get("stale"):
            self.excluded.append((time, time))

    def _take_input(self, time: float, change: inputs.Input) -> None:
        given: dict[str, Any]
        if isinstance(change, inputs.Commands) and self.name in change.commands:
            given = {name: getattr(change.commands[self.name], name) for name in _COMMAND}
        elif isinstance(change, inputs.Columns) and self.id in change.ids:
            row = int(np.argmax(change.ids == self.id))
            given = {name: values[row] for name, values in change.columns.items()}
        else:
            if isinstance(change, inputs.Teleport | inputs.Reset | inputs.Restore):
                upset = getattr(change, "car", self.name) == self.name
                self.excluded += [(time, time)] * upset
            return
        speed = given.get("speed")
        # The fit has no command for these.
        unusual = given.get("handbrake", 0) > 0 or given.get("gear", "auto") in (-1, 0)
        pedals = [min(max(given.get(name, 0.0), 0.0), 1.0) for name in ("throttle", "brake")]
        speed = math.nan if speed is None else speed
        self.rows["command"].append((time, given.get("steer", 0.0), *pedals, speed, unusual))


def read_recording(path: Path, car: str | None) -> RawLog:
    """The car's true state if that was recorded, or else what its sensors measured."""
    recording = Recording(path)
    chosen = _Car(_car_name(recording, car))
    with reading(recording, "reading") as records:
        for record in records:
            chosen.take(record)
    log = RawLog(str(path), {}, chosen.excluded)
    rows = {kind: np.array(each, float).T for kind, each in chosen.rows.items()}

    def add(kind: str, *names: str) -> None:
        for name, values in zip(names, rows[kind][1:], strict=False):
            source = f"{name} of {chosen.name}'s {kind}"
            log.signals[name] = Signal.of(rows[kind][0], values, source, holds=kind == "command")

    if "command" not in rows:
        raise log.error(f"it has no commands to {chosen.name}")
    time, _, _, _, speed, unusual = rows["command"]
    by_speed = np.isfinite(speed).mean() > 0.5
    add("command", "steer", "throttle", "brake", "speed_cmd")
    for name in ("throttle", "brake") if by_speed else ("speed_cmd",):
        del log.signals[name]
    other = (np.isfinite(speed) != by_speed) | (unusual > 0)
    log.excluded += zip(time[other], np.append(time[1:], np.inf)[other], strict=True)

    if "state" in rows:
        add("state", *_STATE)
    elif "gps" in rows:
        add("gps", "x", "y", "vx")
    elif "odom" in rows:
        add("odom", "x", "y", "yaw", "vx", "yaw_rate")
    else:
        raise log.error(f"it has no pose of {chosen.name}; record /cars/{chosen.name}/state or gps")
    if "state" not in rows:
        if "imu" in rows:
            add("imu", "yaw_rate")
        log.notes.append("it has no true state, so the car's sensors are used")
    return log


def _car_name(recording: Recording, wanted: str | None) -> str:
    names: dict[str, None] = {}
    for record in recording:
        if record.topic == topics.CARS:
            names |= dict.fromkeys(car.name for car in record.message.cars)
            if wanted in names:
                return str(wanted)
    if wanted is not None:
        raise UserError(f"{recording.path}: {unknown('car', wanted, names)}")
    if len(names) != 1:
        listed = f"the cars {', '.join(list(names)[:10])}; choose one with --car"
        raise UserError(f"{recording.path}: it has {listed if names else 'no car'}")
    return next(iter(names))
