"""A whole run, gathered from its messages and packed small enough to send as a file."""

import math
import zlib
from typing import Any

import numpy as np

from protocol.errors import RequestError, UserError
from protocol.page import frames
from protocol.page.encoding import Column, pack_frame
from protocol.page.samples import Samples, thinned
from protocol.page.series import FIELDS, TIME_STEP, Detail, motion_of, pictures_of, readings_of
from protocol.wire import topics
from protocol.wire.codec import Array, decode, pack
from protocol.wire.limits import MIB
from protocol.wire.messages import Event, WorldCars, WorldInfo, WorldState

# The finest of these that fits in TARGET_BYTES is used, or else the last.
_DETAILS = (
    Detail(0.05, 0.05, 0.1, 360),
    Detail(0.05, 0.1, 0.2, 180),
    Detail(0.1, 0.2, 0.4, 120),
    Detail(0.1, 0.4, 1.0, 90),
    Detail(0.2, 1.0, 3.0, 60),
    Detail(0.2, 2.0, 20.0, 60),
)
TARGET_BYTES = 600_000  # compressed; as text, with the page round it, this stays under 1 MB
_TARGET_LENGTH = 3600.0  # s, summed over the cars; a longer run may be larger in proportion

_MOST_EVENTS = 2000  # of each kind


class Run:
    """Give it each message in order with `add`, and then `pack` it."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._start: float | None = None
        self._cars: dict[str, dict[str, Any]] = {}  # every car that the run has had
        self._number_of_id: dict[int, int] = {}  # a car's place in `_cars`
        self._states: Samples[tuple[float, Array, Array]] = Samples(_DETAILS[0].states, 64 * MIB)
        self._last_state: tuple[float, bytes] | None = None  # if it was not due
        self._messages: Samples[bytes] = Samples(_DETAILS[0].readings, 64 * MIB)
        self._last_messages: dict[str, tuple[float, bytes]] = {}  # that were not due
        self._scenery: list[tuple[str, float, bytes]] = []
        self._shown: dict[str, bytes] = {}
        self._events: dict[str, list[tuple[float, Event]]] = {}

    def add(self, topic: str, time: float, payload: bytes) -> None:
        """`time` is in seconds, and never falls. A damaged payload raises RequestError."""
        if self._start is None:
            self._start = time
        time -= self._start
        if topic == topics.STATE:
            self._last_state = time, payload
            if self._states.is_due(topic, time):
                self._keep_last_state()
        elif topic == topics.INFO:
            self._add_info(time, decode(payload, WorldInfo))
        elif topic == topics.CARS:
            self._keep_last_state()  # while its ids are still known
            self._add_cars(decode(payload, WorldCars))
        elif topic == topics.EVENTS:
            event = decode(payload, Event)
            if len(listed := self._events.setdefault(event.kind, [])) < _MOST_EVENTS:
                listed.append((time, event))
        elif _is_shown(topic):
            self._add_message(topic, time, payload)

    def pack(self, target: int = TARGET_BYTES) -> bytes:
        """The run as compressed frames: a `run` frame, and then those that it has times for."""
        self._keep_last_state()
        if not self._states.by_key:
            raise UserError(
                f"{self.title} has no {topics.STATE} to draw; record that topic too, or all topics"
            )
        states = self._states.by_key[topics.STATE]
        mean_cars = sum(len(numbers) for _, (_, numbers, _), _ in states) / len(states)
        target = round(target * max(mean_cars * states[-1][0] / _TARGET_LENGTH, 1))
        level = 0
        while len(packed := self._pack(_DETAILS[level])) > target and level < len(_DETAILS) - 1:
            # Each level is about half the size of the one before.
            skip = max(round(math.log2(len(packed) / target)), 1)
            level = min(level + skip, len(_DETAILS) - 1)
        return packed

    def _add_info(self, time: float, info: WorldInfo) -> None:
        if self._shown.get("track") != (track := pack(info.track)):
            self._shown["track"] = track
            self._scenery.append(("track", time, frames.track_frame(info.track)))
        if self._shown.get("objects") != (objects := frames.objects_frame(info)):
            self._shown["objects"] = objects
            self._scenery.append(("objects", time, objects))

    def _add_cars(self, listed: WorldCars) -> None:
        self._number_of_id = {}
        for car in frames.describe_cars(listed):
            earlier = self._cars.get(car["name"], {"id": len(self._cars), "owner": None})
            self._number_of_id[car["id"]] = earlier["id"]
            owner = car["owner"] or earlier["owner"]
            self._cars[car["name"]] = car | {"id": earlier["id"], "owner": owner}

    def _keep_last_state(self) -> None:
        if self._last_state is None:
            return
        (time, payload), self._last_state = self._last_state, None
        state = decode(payload, WorldState)
        numbers = np.array([self._number_of_id.get(each, -1) for each in state.id.tolist()], int)
        values = np.array([getattr(state, name) for name in FIELDS], np.float64).T[numbers >= 0]
        sample = state.time, numbers[numbers >= 0], values
        self._states.add(topics.STATE, time, sample, values.nbytes)

    def _add_message(self, topic: str, time: float, payload: bytes) -> None:
        # A message stays on show until the next one. So the last before a pause must be kept.
        earlier = self._last_messages.pop(topic, None)
        if earlier is not None and time - earlier[0] > self._messages.period:
            self._messages.add(topic, *earlier, len(earlier[1]))
        if self._messages.is_due(topic, time):
            self._messages.add(topic, time, payload, len(payload))
        else:
            self._last_messages[topic] = time, payload

    def _pack(self, detail: Detail) -> bytes:
        states = thinned(self._states.by_key[topics.STATE], detail.states)
        timed, readings = list(self._scenery), dict[str, list[object]]()
        for topic, kept in self._messages.by_key.items():
            if topic in self._last_messages:
                kept = [*kept, (*self._last_messages[topic], 0)]
            try:
                timed += pictures_of(topic, kept, detail)
                if of_car := topics.split_car_topic(topic):
                    series = readings_of(of_car[1], thinned(kept, detail.readings))
                    readings.setdefault(of_car[0], []).append(series)
            except (RequestError, LookupError, ValueError) as error:
                if topics.lookup(topic):  # on other topics a client may publish anything
                    raise UserError(f"{topic} of {self.title} is damaged: {error}") from None
        events = sorted(
            (each for listed in self._events.values() for each in listed), key=lambda each: each[0]
        )
        motion = motion_of(states, [car["length"] for car in self._cars.values()])
        head = pack_frame(
            "run",
            title=self.title,
            times=Column([time for time, _, _ in states], TIME_STEP, 2),
            clock=Column([clock for _, (clock, _, _), _ in states], TIME_STEP, 2),
            cars=[
                car | motion[car["id"]] | {"readings": readings.get(name, [])}
                for name, car in self._cars.items()
            ],
            events=[{"at": time, "event": event} for time, event in events],
            frames=[(key, round(time, 4)) for key, time, _ in timed],
        )
        return zlib.compress(b"".join([head, *(frame for _, _, frame in timed)]))


def _is_shown(topic: str) -> bool:
    if of_car := topics.split_car_topic(topic):
        return of_car[1] != "state"  # /world/state has the same values
    return topic == topics.RACE or topic.startswith(topics.MARKERS)
