"""The viewer's subscriptions. It takes telemetry and scans for the selected car only."""

import contextlib

from clients.sdk import Received, RequestError, Simulation, Subscription
from protocol.wire import topics
from protocol.wire.codec import decode
from protocol.wire.stamp import Message

_WORLD = (topics.INFO, topics.CARS, topics.DIAGNOSTICS, topics.RACE, topics.STATE)
MAX_MARKER_TOPICS = 256
NO_STATES = f"there is no {topics.STATE} to draw: a recording must hold that topic"


class Feed:
    def __init__(self, simulation: Simulation, latest: bool) -> None:
        self.car: str | None = None
        self._simulation, self._latest = simulation, latest
        patterns = [*_WORLD, topics.MARKERS + "*"]
        self._world = simulation.subscribe(patterns, latest=latest)
        self._events = simulation.subscribe(topics.EVENTS)
        self._of_car: Subscription | None = None

    def opening(self) -> list[Received]:
        """The latest message of each topic, from before we subscribed."""
        listed = [each["topic"] for each in self._simulation.call("topics")["topics"]]
        markers = [topic for topic in listed if topic.startswith(topics.MARKERS)]
        return self._get(*_WORLD, *markers[:MAX_MARKER_TOPICS])

    def present(self) -> list[Received]:
        """Request the current state, because a stopped world does not publish it."""
        return self._get(topics.STATE, *self._car_topics())

    def watch(self, car: str | None) -> list[Received]:
        """Subscribe to another car, and return its current values."""
        if car == self.car:
            return []
        if self._of_car is not None:
            self._of_car.close()
        self.car, self._of_car = car, None
        if car is not None:
            self._of_car = self._simulation.subscribe(self._car_topics(), latest=self._latest)
        return self._get(*self._car_topics())

    def poll(self, timeout: float) -> list[Received]:
        """The new messages in tick order. Within a tick, the state comes last."""
        first = self._world.receive(timeout)
        received = [*([first] if first else []), *self._world.drain(), *self._events.drain()]
        if self._of_car is not None:
            received += self._of_car.drain()
        return sorted(received, key=_order) if _runs_forward(received) else received

    def _car_topics(self) -> list[str]:
        return [topics.car_topic(self.car, kind) for kind in ("telemetry", "scan") if self.car]

    def _get(self, *names: str) -> list[Received]:
        received = []
        for topic in names:
            with contextlib.suppress(RequestError):  # no such sensor, or the car has just gone
                payload = self._simulation.get_payload(topic)
                received.append(Received(topic, payload, decode(payload, Message), 0))
        return received


def _order(received: Received) -> tuple[int, int, bool]:
    return received.stamp.episode, received.stamp.tick, received.topic == topics.STATE


def _runs_forward(received: list[Received]) -> bool:
    """False if a replay has looped or gone back, so that sorting by stamp would be wrong."""
    stamps = [_order(each) for each in received if each.topic == topics.STATE]
    return stamps == sorted(stamps)
