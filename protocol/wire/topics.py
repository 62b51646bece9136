"""The one table of topics. It drives publishing, decoding, listing and recording."""

import re
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Literal

from protocol.errors import RequestError
from protocol.wire import messages, race, sensors
from protocol.wire.codec import decode, unpack
from protocol.wire.extensible import Map, extensible
from protocol.wire.stamp import Message

CLOCK = "/clock"
INFO = "/world/info"
CARS = "/world/cars"
STATE = "/world/state"
INPUTS = "/world/inputs"
EVENTS = "/events"
DIAGNOSTICS = "/diagnostics"
RACE = "/race"
MARKERS = "/markers/"
SYNC = "/sync/"


@dataclass(frozen=True)
class Topic:
    name: str  # NAME stands for a car's
    type: "type[Message] | type[Map]"
    when: Literal["tick", "change", "sample", "second"]


TOPICS = {
    topic.name: topic
    for topic in (
        Topic(CLOCK, messages.Clock, "tick"),
        Topic(INFO, messages.WorldInfo, "change"),
        Topic(CARS, messages.WorldCars, "change"),
        Topic(STATE, messages.WorldState, "tick"),
        Topic(INPUTS, messages.Inputs, "change"),
        Topic(EVENTS, messages.Event, "change"),
        Topic(DIAGNOSTICS, messages.Diagnostics, "second"),
        Topic(RACE, race.RaceState, "change"),
        Topic("/cars/NAME/state", messages.CarState, "tick"),
        Topic("/cars/NAME/telemetry", messages.Telemetry, "tick"),
        Topic("/cars/NAME/scan", sensors.Scan, "sample"),
        Topic("/cars/NAME/imu", sensors.Imu, "sample"),
        Topic("/cars/NAME/gps", sensors.Gps, "sample"),
        Topic("/cars/NAME/odom", sensors.Odom, "sample"),
        Topic("/cars/NAME/cones", sensors.Cones, "sample"),
    )
}

_EXTENSIBLE: dict[type, type] = {messages.Telemetry: extensible(messages.Telemetry)}

CLIENT_TOPIC = re.compile(r"(/[A-Za-z0-9_][A-Za-z0-9_.-]*)+")


def car_topic(car: str, kind: str) -> str:
    return f"/cars/{car}/{kind}"


def add_sensor(kind: str) -> None:
    """Give a sensor a row in the table. Unless it has one already, its samples are maps."""
    name = car_topic("NAME", kind)
    TOPICS.setdefault(name, Topic(name, Map, "sample"))


def split_car_topic(name: str) -> tuple[str, str] | None:
    """The car and the last word of a name like /cars/blue/scan."""
    parts = name.split("/")
    return (parts[2], parts[3]) if len(parts) == 4 and name.startswith("/cars/") else None


def lookup(name: str) -> Topic | None:
    """The table's row for one of the server's topics."""
    of_car = split_car_topic(name)
    return TOPICS.get(car_topic("NAME", of_car[1]) if of_car else name)


def is_reserved(name: str) -> bool:
    """Whether only the server may publish on it. /race is reserved only where there is a race."""
    is_servers = name != RACE and lookup(name) is not None
    return is_servers or name.startswith(("/world/", "/recording/", SYNC))


def decode_message(name: str, payload: bytes) -> Any:
    """The table's type for the topic. A plug-in's sensor, or a client's topic, gives a dict."""
    topic = lookup(name)
    if topic is None or topic.type is Map:
        return Map(unpack(payload)) if split_car_topic(name) else unpack(payload)
    try:
        return decode(payload, _EXTENSIBLE.get(topic.type, topic.type))
    except RequestError:
        if is_reserved(name):
            raise
        return unpack(payload)  # a client's own /race, on a server that has no race


def matches(name: str, pattern: str) -> bool:
    """Names match whole. `*` stands for anything, slashes too, and `?` for one character."""
    return fnmatchcase(name, pattern)


def prefix_of(pattern: str) -> str:
    """What to subscribe to, since ZeroMQ filters by prefix."""
    return re.split(r"[*?\[]", pattern, maxsplit=1)[0]
