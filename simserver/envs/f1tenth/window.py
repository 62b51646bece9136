"""Showing a program's own world in the viewer, which runs as a separate process.

A thread serves a copy of the world, so the viewer gets answers while the program is busy, and no
client can change the program's run.
"""

import logging
import math
import threading
import time
import weakref
from pathlib import Path
from typing import NamedTuple

from protocol.errors import RequestError
from protocol.wire import requests, topics
from protocol.wire.codec import Array
from protocol.wire.messages import Marker, Markers
from simserver.launching.child import Child, end_all
from simserver.scenario import Scenario
from simserver.server.live import Server
from simserver.server.router import Op
from simserver.world import World
from simserver.world.columns import WorldCar

log = logging.getLogger(__name__)

_MARKERS = topics.MARKERS + "program"
_READ_ONLY = (requests.Ping, requests.Bye, requests.Get, requests.Topics)
_POLL = 0.005  # wall-clock s between looks for a new frame
_OPENING_TIME = 30.0  # wall-clock s that a viewer may take to start
_MOST_BEHIND = 0.1  # s; a program that is later than this does not hurry to catch up


class _Frame(NamedTuple):
    snapshot: bytes  # from when the map or the cars' parameters last changed
    episode: int
    tick: int
    cars: Array  # their columns now
    markers: list[Marker]


class _Mirror(Server):
    """A server that publishes the latest `frame`, and never moves its world by itself."""

    def __init__(self, frame: _Frame) -> None:
        super().__init__(World.from_snapshot(frame.snapshot), Scenario(port=0))
        self.frame = self._shown = frame
        self.leases_lapse = False  # the program may hold the interpreter for a long time
        self.is_watched = threading.Event()
        for kind in self.router.ops.keys() - _READ_ONLY:
            self.router.ops[kind] = Op("observer", self._refuse)

    def advance(self) -> float:
        if self.topics.wants(topics.STATE):
            self.is_watched.set()
        frame, shown, world = self.frame, self._shown, self.world
        if frame is not shown:
            if frame.snapshot is not shown.snapshot:
                world.restore(frame.snapshot)
            world.cars.sort()
            world.cars.table[: WorldCar.size, : len(world.cars)] = frame.cars
            world.episode, world.tick, self._shown = frame.episode, frame.tick, frame
            ticks = max(frame.tick - (shown.tick if frame.episode == shown.episode else 0), 1)
            self._meter.count(ticks, 0.0)
            self.broadcast.changes()
            if frame.markers or shown.markers:
                self.topics.publish(_MARKERS, Markers(*self.stamp, frame.markers))
            self.broadcast.tick(ticks)
        return _POLL

    def _refuse(self, *_request: object) -> None:
        raise RequestError("forbidden", "a program runs this world, so clients can only watch it")


class Window:
    """It ends with `close`, or when the program does."""

    def __init__(self, world: World, follow: str) -> None:
        self._world, self._snapshot, self._versions = world, b"", (-1, -1)
        self._server = _Mirror(self._frame([]))
        world.sense("scan", follow)  # loads the kernel, for which the thread might have to wait
        address = str(self._server.listener.address)
        command = ["simclient", "view", "--server", address, "--follow", follow]
        self._viewer = Child(command, Path(), {})
        thread = threading.Thread(target=self._server.run, daemon=True)
        thread.start()
        self.close = weakref.finalize(self, _close, self._viewer, self._server, thread)
        log.info("the viewer shows %s", address)

        deadline = time.perf_counter() + _OPENING_TIME
        while self._is_open() and time.perf_counter() < deadline:
            if self._server.is_watched.wait(0.05):
                break
        self._due, self._shown_time = -math.inf, world.time

    def show(self, markers: list[Marker], real_time: bool) -> bool:
        """Show the present state. It gives False if the window has been closed."""
        now = time.perf_counter()
        passed, self._shown_time = max(self._world.time - self._shown_time, 0), self._world.time
        self._due = max(self._due + passed, now - _MOST_BEHIND) if real_time else now
        if self._due > now:
            time.sleep(self._due - now)
        self._server.frame = self._frame(markers)
        return self._is_open()

    def _frame(self, markers: list[Marker]) -> _Frame:
        world = self._world
        if self._versions != (versions := (world.info_version, world.cars_version)):
            self._snapshot, self._versions = world.snapshot(), versions
        world.cars.sort()
        cars = world.cars.table[: WorldCar.size, : len(world.cars)].copy()
        return _Frame(self._snapshot, world.episode, world.tick, cars, markers)

    def _is_open(self) -> bool:
        return self._viewer.process.poll() is None


def _close(viewer: Child, server: Server, thread: threading.Thread) -> None:
    end_all([viewer])
    server.stop()
    if thread is not threading.current_thread():  # garbage collection may call this on any thread
        thread.join()
