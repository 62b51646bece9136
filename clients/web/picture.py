"""The newest frame of each kind, made once from the server's messages for all pages."""

import contextlib
import itertools
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from clients.sdk import Received, RequestError
from protocol.page import frames
from protocol.page.encoding import pack_frame
from protocol.wire import topics
from protocol.wire.codec import decode, pack
from protocol.wire.messages import STATE_COLUMNS, CarInfo, Diagnostics, Event, WorldState
from protocol.wire.stamp import Message

Key = tuple[str, str | None]  # a topic or a kind of frame; the car, if only its watchers get it

_MOST_BEAMS = 1080
_MOST_CLIENTS = 200  # that are listed
_RECENT_EVENTS = 20


class Picture:
    """A newer frame replaces the older one of its key, so nothing queues up."""

    def __init__(self, address: str, role: str = "") -> None:
        self.frames: dict[Key, bytes] = {}
        self.cars: dict[str, CarInfo] = {}
        self.is_replay = False
        self.state: WorldState | None = None
        self._address, self._role = address, role
        self._diagnostics: Diagnostics | None = None
        self._track = b""
        self._marker_topics: set[str] = set()
        self._events: deque[tuple[int, Event]] = deque(maxlen=_RECENT_EVENTS)
        self._event_numbers = itertools.count(1)
        self._readings: dict[str, dict[str, float]] = {}  # of each watched car
        self._times: dict[str, Message] = {}  # the newest stamp among them

    def take(self, messages: Iterable[Received]) -> None:
        newest_event = self._events[-1][0] if self._events else 0
        for received in messages:
            # A client can publish anything, and that must not end the page for everyone.
            with contextlib.suppress(RequestError):
                self._take(received)
        if self._events and self._events[-1][0] != newest_event:
            self.frames["events", None] = pack_frame("events", events=list(self._events))
        for car, stamp in self._times.items():
            self._publish_readings(car, stamp)
        self._times.clear()

    def watch(self, car: str) -> None:
        self._readings[car] = {}

    def forget(self, car: str) -> None:
        self._readings.pop(car, None)
        self.frames = {key: frame for key, frame in self.frames.items() if key[1] != car}

    def set_status(self, trouble: str) -> None:
        """`trouble` says why the picture is not the present, or is empty."""
        status: dict[str, Any] = {"trouble": trouble, "server": self._address, "role": self._role}
        if (known := self._diagnostics) is not None:
            status |= {
                "clients": known.clients[:_MOST_CLIENTS],
                "waiting_for": known.waiting_for[:_MOST_CLIENTS],
                "waiting_for_cars": known.waiting_for_cars,
                "paused": known.paused,
                "playback": known.playback,
            }
        self._set(("status", None), pack_frame("status", **status))

    def _take(self, received: Received) -> None:
        topic, key = received.topic, (received.topic, None)
        if topic == topics.STATE:
            self.state = received.message
            self.frames[key] = frames.state_frame(received.message)
            self._times |= dict.fromkeys(self._readings, received.stamp)
        elif topic == topics.INFO:
            if (track := pack(received.message.track)) != self._track:
                self._track, self.frames[key] = track, frames.track_frame(received.message.track)
            self._set(("objects", None), frames.objects_frame(received.message))
        elif topic == topics.CARS:
            self.cars = {car.name: car for car in received.message.cars}
            self.frames[key] = pack_frame("cars", cars=frames.describe_cars(received.message))
        elif topic == topics.DIAGNOSTICS:
            self._diagnostics = received.message
            self.is_replay = received.message.playback is not None
        elif topic == topics.EVENTS:
            self._events.append((next(self._event_numbers), decode(received.payload, Event)))
        elif topic == topics.RACE:
            self.frames[key] = frames.race_frame(received.payload)
        elif topic.startswith(topics.MARKERS):
            if topic in self._marker_topics or len(self._marker_topics) < frames.MOST_MARKER_TOPICS:
                self.frames[key] = frames.markers_frame(topic, received.payload)
                self._marker_topics.add(topic)
        elif (of_car := topics.split_car_topic(topic)) and of_car[0] in self._readings:
            self._take_of_car(*of_car, received)

    def _take_of_car(self, car: str, kind: str, received: Received) -> None:
        self._readings[car] |= frames.readings(kind, received.payload)
        self._times.setdefault(car, received.stamp)
        if kind in frames.DRAWN_SENSORS:
            time = received.stamp.time
            frame = frames.sensor_frame(car, kind, received.payload, time, _MOST_BEAMS)
            self.frames[kind, car] = frame

    def _publish_readings(self, car: str, stamp: Message) -> None:
        values: dict[str, float] = {}
        if self.state is not None and car in self.cars:
            for row in np.flatnonzero(self.state.id == self.cars[car].id):
                values = {name: float(getattr(self.state, name)[row]) for name in STATE_COLUMNS[1:]}
        values |= self._readings[car]
        frame = pack_frame("readings", car=car, time=stamp.time, values=values)
        self.frames["readings", car] = frame

    def _set(self, key: Key, frame: bytes) -> None:
        """Pages are sent a frame when it is another object, so an equal one is left in place."""
        if self.frames.get(key) != frame:
            self.frames[key] = frame
