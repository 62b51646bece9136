"""The window's connection, in a thread of its own, so that no server can freeze the window."""

import contextlib
import dataclasses
import math
import queue
import threading
import time
from collections.abc import Iterator
from typing import Any

from clients.sdk import (
    Received,
    RequestError,
    ServerEnded,
    ServerRestarted,
    ServerUnavailable,
    Simulation,
)
from clients.sdk.options import ServerOptions
from clients.viewer.data.feed import NO_STATES, Feed
from clients.viewer.data.model import Model
from protocol.wire import topics
from protocol.wire.address import parse_address

_POLL = 0.008  # s between polls of the sockets, however fast the server publishes
_STILL = 0.25  # s without a tick, after which we ask for the state
_STALE = 1.5  # s without any answer, after which the data is shown as stale
_STOP_TIMEOUT = 0.2  # s that workers get to disconnect
_REFUSAL_SHOWN = 5.0  # s


class Worker(threading.Thread):
    """A thread that talks to a server. `is_working` raises its error in the calling thread."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._refusal = ("", -math.inf)

    def work(self) -> None:
        raise NotImplementedError

    def run(self) -> None:
        try:
            self.work()
        except Exception as error:
            self._failure = error

    def is_working(self) -> bool:
        """Whether the thread is running. If an error ended it, this raises that error."""
        alive = self.is_alive()
        if self._failure is not None:
            raise self._failure
        return alive

    @property
    def refusal(self) -> str:
        """The reason for a request that the server refused recently, or an empty string."""
        text, when = self._refusal
        return text if time.perf_counter() - when < _REFUSAL_SHOWN else ""

    def refused(self, error: RequestError) -> None:
        self._refusal = f"Refused: {error}", time.perf_counter()

    def stop(self) -> None:
        self._stopping.set()


@contextlib.contextmanager
def working(*workers: Worker) -> Iterator[None]:
    """Run workers during the block. Then stop them, and wait briefly while they disconnect."""
    for worker in workers:
        worker.start()
    try:
        yield
    finally:
        for worker in workers:
            worker.stop()
        deadline = time.perf_counter() + _STOP_TIMEOUT
        for worker in workers:
            worker.join(max(deadline - time.perf_counter(), 0))


class Connection(Worker):
    def __init__(self, server: ServerOptions, name: str) -> None:
        super().__init__()
        self.model = Model()
        self.wanted: str | None = None  # the car whose telemetry and scans to fetch
        self._server, self._client_name = server, name
        self._address = parse_address(server.address)
        self._requests: queue.SimpleQueue[tuple[str, dict[str, Any]]] = queue.SimpleQueue()
        self._heard: float | None = None  # the time of the last message, while connected

    def request(self, op: str, **fields: Any) -> None:
        """Queue a request. With no server it is dropped, so that it cannot reach the next one."""
        if self._heard is not None:
            self._requests.put((op, fields))

    @property
    def problem(self) -> str:
        """Why the picture is out of date, or an empty string."""
        heard = self._heard
        if heard is None:
            gone = "The server has gone. " if self.model.scenery else ""
            return f"{gone}Waiting for a server at {self._address}"
        if (silence := time.perf_counter() - heard) > _STALE:
            return f"Stale: no data from the server for {silence:.0f} s"
        return NO_STATES if self.model.scenery and not self.model.timeline.newest else ""

    def work(self) -> None:
        server = self._server
        while not self._stopping.is_set():
            try:
                with server.connect(self._client_name) as simulation:
                    server = dataclasses.replace(server, timeout=math.inf)
                    self._watch(simulation)
            except (ServerEnded, ServerRestarted):
                pass
            except ServerUnavailable:
                if self.model.scenery is None:  # the first connection failed
                    raise
            except RequestError as error:
                if error.code != "lease_expired":  # for example, after a laptop has slept
                    raise
            self._heard, self._requests = None, queue.SimpleQueue()
            self._stopping.wait(_STILL)  # a server that is ending still answers for a moment

    def _watch(self, simulation: Simulation) -> None:
        feed, model = Feed(simulation, latest=True), Model()
        self._take(model, feed.opening())
        self.model, ticked = model, time.perf_counter()
        while not (self._stopping.wait(_POLL) or simulation.ended):
            received = feed.watch(model.selected_name(self.wanted)) + feed.poll(0.02)
            if any(each.topic == topics.STATE for each in received):
                ticked = time.perf_counter()
            elif time.perf_counter() - ticked > _STILL:
                received += feed.present()
                ticked = time.perf_counter()
            self._take(model, received)
            self._send_requests(simulation)

    def _take(self, model: Model, received: list[Received]) -> None:
        now = time.perf_counter()
        for each in received:
            model.take(each.topic, each.payload, now)
        if received:
            self._heard = time.perf_counter()

    def _send_requests(self, simulation: Simulation) -> None:
        waiting = [self._requests.get() for _ in range(self._requests.qsize())]
        for index, (op, fields) in enumerate(waiting):
            if op == "seek" and any(later == "seek" for later, _ in waiting[index + 1 :]):
                continue  # only the last seek of a drag matters
            try:
                simulation.call(op, **fields)
            except RequestError as error:
                self.refused(error)
