"""The one connection to the server that all watching pages share."""

import time
from collections.abc import Callable
from typing import Any

from clients.sdk import RequestError, Simulation
from clients.sdk.options import ServerOptions
from clients.web.follower import Follower, current
from clients.web.picture import Key, Picture
from clients.web.watched import WatchedCars
from protocol.page import frames
from protocol.page.encoding import pack_frame
from protocol.wire import topics
from protocol.wire.address import parse_address

_PERIOD = 1 / 30  # s between frames, however fast the server publishes
_STILL = 0.25  # s without a tick, after which we ask for the state
_WORLD = (topics.INFO, topics.CARS, topics.DIAGNOSTICS, topics.RACE, topics.STATE)


class Feed(Follower):
    """Other threads read `frames` and set `watched`. Both are replaced whole, never changed."""

    def __init__(self, server: ServerOptions, on_change: Callable[[], object]) -> None:
        super().__init__(server, "web")
        self.frames: dict[Key, bytes] = {}
        self.watched: frozenset[str] = frozenset()
        self._address = str(parse_address(server.address))
        self._on_change = on_change
        self._connections = 0
        self._picture = Picture(self._address)
        self._requests: dict[str, dict[str, Any]] = {}  # the newest of each op
        self._publish(f"Waiting for a server at {self._address}")

    def control_replay(self, op: str, **fields: Any) -> None:
        """Sent soon. A live server is never paused from a page."""
        if self._picture.is_replay:
            self._requests.pop(op, None)  # so that it goes to the end of the order
            self._requests[op] = fields

    def lost(self) -> None:
        self._requests = {}
        self._publish(f"The server has gone. Waiting for one at {self._address}")

    def follow(self, simulation: Simulation) -> None:
        world = simulation.subscribe([*_WORLD, topics.MARKERS + "*"], latest=True)
        events = simulation.subscribe(topics.EVENTS, queue=1000)
        listed = [each["topic"] for each in simulation.call("topics")["topics"]]
        markers = [topic for topic in listed if topic.startswith(topics.MARKERS)]
        self._picture = picture = Picture(self._address, simulation.server.role)
        self._connections += 1
        # It comes first, and makes the pages forget what the earlier server showed.
        picture.frames["begin", None] = pack_frame("begin", connection=self._connections)
        picture.take(current(simulation, [*_WORLD, *markers[: frames.MOST_MARKER_TOPICS]]))
        cars = WatchedCars(simulation, picture)
        due = ticked = time.monotonic()
        while not (self._stopping.wait(max(due - time.monotonic(), 0)) or simulation.ended):
            now = time.monotonic()
            due = max(due + _PERIOD, now)
            received = world.drain() + events.drain() + cars.receive(self.watched)
            if any(each.topic.endswith("/state") for each in received):
                ticked = now
            elif now - ticked > _STILL:
                # This also notices a server that was killed, which says no farewell.
                simulation.call("ping")
                received += current(simulation, [topics.STATE])
                ticked = now
            picture.take(received)
            self._send_requests(simulation)
            self._publish(self.refusal)

    def _send_requests(self, simulation: Simulation) -> None:
        requests, self._requests = self._requests, {}
        for op, fields in list(requests.items()):
            try:
                simulation.call(op, **fields)
            except RequestError as error:
                self.refused(error)

    def _publish(self, trouble: str) -> None:
        self._picture.set_status(trouble)
        self.frames = dict(self._picture.frames)
        self._on_change()
