"""Showing a program's own world in the viewer, which runs as a separate process."""

import logging
import math
import time
import weakref
from pathlib import Path

from protocol.errors import RequestError
from protocol.wire import requests, topics
from protocol.wire.messages import Marker, Markers
from simserver.launching.child import Child, end_all
from simserver.scenario import Scenario
from simserver.server.live import Server
from simserver.server.router import Op
from simserver.world import World

log = logging.getLogger(__name__)

_MARKERS = topics.MARKERS + "program"
_READ_ONLY = (requests.Ping, requests.Bye, requests.Get, requests.Topics, requests.Snapshot)
_FRAME = 1 / 120  # wall-clock s; states are not sent more often
_OPENING_TIME = 30.0  # wall-clock s that a viewer may take to start
_MOST_BEHIND = 0.1  # s; a program that is later than this does not hurry to catch up


class _WatchedWorld(Server):
    """A server that only publishes. The program moves the world, and lends it time to answer."""

    def __init__(self, world: World) -> None:
        super().__init__(world, Scenario(port=0))
        world.journal = None  # nothing would empty it while the program does not render
        self.leases_lapse = False
        self._until = self._second_began = 0.0
        self._stamp = world.stamp
        for kind in self.router.ops.keys() - _READ_ONLY:
            self.router.ops[kind] = Op("observer", self._refuse)

    def advance(self) -> float:
        self.broadcast.changes()
        left = self._until - time.perf_counter()
        self.stopping = left <= 0
        return max(left, 0.0)

    def serve_until(self, deadline: float) -> None:
        self._until, self.stopping = deadline, False
        self._loop()
        if (now := time.perf_counter()) - self._second_began >= 1:
            self._second_began = now
            self.topics.each_second()
            self.each_second(now)

    def publish(self, markers: list[Marker]) -> None:
        (episode, tick, _), self._stamp = self._stamp, self.stamp
        ticks = self.world.tick - (tick if episode == self.world.episode else 0)
        self._meter.count(max(ticks, 1), 0.0)
        self.broadcast.changes()
        if markers or _MARKERS in self.topics.counts:
            self.topics.publish(_MARKERS, Markers(*self.stamp, markers))
        self.broadcast.tick(max(ticks, 1))

    def _refuse(self, *_request: object) -> None:
        raise RequestError("forbidden", "a program runs this world, so clients can only watch it")


class Window:
    """It ends with `close`, or when the program does."""

    def __init__(self, world: World, follow: str) -> None:
        self._world, self._server = world, _WatchedWorld(world)
        address = str(self._server.listener.address)
        command = ["simclient", "view", "--server", address, "--follow", follow]
        self._viewer = Child(command, Path(), {})
        self.close = weakref.finalize(self, _close, self._server, self._viewer)
        log.info("the viewer shows %s", address)

        deadline = time.perf_counter() + _OPENING_TIME
        while self._is_open() and not self._server.topics.wants(topics.STATE):
            if time.perf_counter() > deadline:
                break
            self._server.serve_until(time.perf_counter() + 0.05)
        self._sent_at = self._due = -math.inf
        self._shown_time = world.time

    def show(self, markers: list[Marker], real_time: bool) -> bool:
        """Send the present state. It gives False if the window has been closed."""
        now = time.perf_counter()
        passed, self._shown_time = max(self._world.time - self._shown_time, 0), self._world.time
        self._due = max(self._due + passed, now - _MOST_BEHIND) if real_time else now
        if max(now, self._due) - self._sent_at < _FRAME:
            return True
        self._server.serve_until(self._due)
        self._server.publish(markers)
        self._sent_at = max(now, self._due)
        return self._is_open()

    def _is_open(self) -> bool:
        return self._viewer.process.poll() is None


def _close(server: Server, viewer: Child) -> None:
    end_all([viewer])
    server.listener.close(0)
