"""Checking the flags of `simclient ros2`, before anything starts."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from clients.ros2.catalog import CAR_TOPICS, default_car_names
from protocol.errors import UserError, quoted
from protocol.wire.cars import CarSpec
from protocol.wire.codec import convert
from protocol.wire.sensors import Sensors

_ROS_NAME = re.compile(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


def car_names(flags: dict[str, Any]) -> list[str]:
    given, count = flags["names"], flags["cars"]
    needed = max(len(given), len(flags["poses"]), len(flags["namespaces"]), 1)
    if count is not None and count < needed:
        cause = f"--name, --namespace or --pose is given {needed} times"
        raise UserError(f"--cars is {count}, but {cause}")
    names = [*given, *default_car_names(count or needed)[len(given) :]]
    for name, uses in Counter([*names, *flags["watch"]]).items():
        convert({"name": name}, CarSpec)
        if uses > 1:
            raise UserError(f"two cars are named {name}; give each --name and --watch its own")
    return names


def namespaces(given: Sequence[str]) -> list[str]:
    checked = [_ros_name(each, "namespace") if each.strip("/") else "" for each in given]
    for namespace, uses in Counter(checked).items():
        if uses > 1:
            raise UserError(f"two cars have the namespace {quoted(namespace)}")
    return checked


def renamed_topics(
    given: Sequence[tuple[str, str, str]], cars: list[str]
) -> dict[str, dict[str, list[str]]]:
    renamed: dict[str, dict[str, list[str]]] = {}
    for car, key, topic in dict.fromkeys(given):
        if car not in cars:
            raise UserError(f"--topic: {quoted(car)} is none of the cars: {', '.join(cars)}")
        if key not in CAR_TOPICS:
            raise UserError(f"--topic: {quoted(key)} is none of {', '.join(CAR_TOPICS)}")
        renamed.setdefault(car, {}).setdefault(key, []).append("/" + _ros_name(topic, "topic"))
    return renamed


def sensor_settings(flags: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The sensors of a car that the bridge spawns."""
    scan = {key: flags[key] for key in ("beams", "fov", "range_max")} | {
        "rate": flags["scan_rate"],
        "noise": flags["scan_noise"],
        "mount": (flags["scan_offset"], 0, 0),
    }
    sensors: dict[str, dict[str, Any]] = {"scan": scan, "imu": {}, "odom": {}}
    for text in flags["sensors"]:
        name, has_value, value = text.partition("=")
        kind, _, key = name.partition(".")
        settings = sensors.setdefault(kind, {})
        if key or has_value:
            try:
                settings[key] = json.loads(value)
            except (ValueError, RecursionError):
                raise UserError(f"--sensor {quoted(text)} is not like gps or gps.rate=5") from None
    convert(sensors, Sensors)
    return sensors


def _ros_name(text: str, what: str) -> str:
    if not _ROS_NAME.fullmatch(name := text.strip("/")) or len(name) > 200:
        rule = "use letters, digits, _ and /, and start each part with a letter"
        raise UserError(f"{quoted(text)} is not a legal ROS {what}: {rule}")
    return name
