"""The Foxglove channels of one connection to a server."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import foxglove
import msgspec
import numpy as np
from foxglove import messages as fox

from clients.sdk import Received, RequestError, Simulation
from clients.web.follower import current
from clients.web.foxglove import scene
from protocol.wire import topics
from protocol.wire.codec import decode, unpack
from protocol.wire.messages import Event, Markers, WorldCars

_MOST_TOPICS = 2000  # that are offered
_EVENT_TEXTS = ("kind", "car", "other", "what", "client")
_EXAMPLES: dict[str, dict[str, Any]] = {  # for a topic that has no current value
    topics.EVENTS: dict.fromkeys(Event.__struct_fields__, 0) | dict.fromkeys(_EVENT_TEXTS, "")
}


@dataclass(frozen=True)
class _Output:
    channel: foxglove.Channel
    source: str  # the server's topic that it is made from
    encode: Callable[[Received], bytes]


class Channels:
    """Every topic as JSON under its own name, and /tf and /scene/… for the 3D panel."""

    def __init__(self, simulation: Simulation, context: foxglove.Context) -> None:
        self.outputs: dict[str, _Output] = {}
        self.time = 0.0  # s, of the newest message
        self._simulation, self._context = simulation, context
        self._cars = WorldCars(0, 0, 0.0, [], [])
        self._schemas: dict[str, dict[str, Any]] = {}

    def refresh(self) -> None:
        """Offer the topics that the server has now."""
        listed = self._simulation.call("topics")["topics"]
        listed.sort(key=lambda each: each["topic"].startswith("/cars/"))
        types = {each["topic"]: each["type"] for each in listed[:_MOST_TOPICS]}
        for name in [name for name, each in self.outputs.items() if each.source not in types]:
            self.outputs.pop(name).channel.close()
        for topic, type_name in types.items():
            if topic not in self.outputs:
                self._add(topic, topic, self._schema(topic, type_name), _as_json)
                self._add_drawn(topic)

    def log(self, received: Received, wanted: set[str]) -> None:
        """Send a message on each wanted channel that is made from its topic."""
        if received.topic == topics.CARS:
            self._cars = received.message
        for name in wanted & {received.topic, _drawn_name(received.topic)} & self.outputs.keys():
            output = self.outputs[name]
            with contextlib.suppress(RequestError, TypeError):  # a client can publish anything
                output.channel.log(output.encode(received), log_time=round(self.time * 1e9))

    def close(self) -> None:
        for output in self.outputs.values():
            output.channel.close()

    def _add_drawn(self, topic: str) -> None:
        def add(kind: Any, make: Callable[[Received], Any]) -> None:
            self._add(_drawn_name(topic), topic, kind.get_schema(), lambda new: make(new).encode())

        of_car = topics.split_car_topic(topic)
        if topic == topics.STATE:
            add(fox.FrameTransforms, lambda new: scene.transforms(new.message, self._cars))
        elif topic == topics.CARS:
            add(fox.SceneUpdate, lambda new: scene.car_bodies(new.message, self.time))
        elif topic == topics.INFO:
            add(fox.SceneUpdate, lambda new: scene.track(new.message, self.time))
        elif topic.startswith(topics.MARKERS):
            add(fox.SceneUpdate, lambda new: scene.markers(decode(new.payload, Markers)))
        elif of_car and of_car[1] == "scan":
            add(fox.LaserScan, lambda new: scene.laser_scan(of_car[0], new.message))

    def _add(
        self, name: str, source: str, schema: Any, encode: Callable[[Received], bytes]
    ) -> None:
        if name not in self.outputs:
            encoding = "json" if isinstance(schema, dict) else "protobuf"
            channel = foxglove.Channel(
                name, schema=schema, message_encoding=encoding, context=self._context
            )
            self.outputs[name] = _Output(channel, source, encode)

    def _schema(self, topic: str, type_name: str) -> dict[str, Any]:
        """Plots need the fields' names. Those come from a sample, so plug-ins' are there too."""
        of_car = topics.split_car_topic(topic)
        title = f"simserver.{of_car[1] if of_car else topic.strip('/').replace('/', '.')}"
        if title not in self._schemas or type_name == "Telemetry":
            samples = [unpack(each.payload) for each in current(self._simulation, [topic])]
            example = samples[0] if samples else _EXAMPLES.get(topic, {})
            known = self._schemas.get(title, {}).get("properties", {})
            self._schemas[title] = _schema_of(example) | {"title": title}
            self._schemas[title]["properties"] |= known
        return self._schemas[title]


def _drawn_name(topic: str) -> str:
    fixed = {topics.STATE: "/tf", topics.CARS: "/scene/cars", topics.INFO: "/scene/track"}
    return fixed.get(topic, "/scene" + topic)


def _as_json(received: Received) -> bytes:
    return msgspec.json.encode(unpack(received.payload), enc_hook=_to_list)


def _to_list(value: object) -> object:
    if not isinstance(value, np.ndarray):
        raise TypeError(type(value))
    return value.tolist()


def _schema_of(value: object, depth: int = 6) -> dict[str, Any]:
    if isinstance(value, dict) and depth:
        fields = {str(name): _schema_of(each, depth - 1) for name, each in value.items()}
        return {"type": "object", "properties": fields}
    if isinstance(value, list | np.ndarray) and depth and getattr(value, "ndim", 1):
        item = _schema_of(value[0] if len(value) else 0, depth - 1)
        # Foxglove has no lists of lists. Raw Messages still shows their values.
        return {"type": "array", "items": {"type": "number"} if item["type"] == "array" else item}
    if isinstance(value, str | bytes):
        return {"type": "string"}
    return {"type": "boolean" if isinstance(value, bool) else "number"}
