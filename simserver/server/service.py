"""What a live server and a replay have in common: the ports, the clients and the main loop."""

import logging
import math
import os
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import zmq

from protocol.wire import requests
from protocol.wire.limits import Limits
from protocol.wire.replies import Reply, Stamped
from protocol.wire.stamp import StampTuple
from simserver.server.client_topics import ClientTopics
from simserver.server.listening import Listener
from simserver.server.publisher import Publisher
from simserver.server.router import Op, RequestRouter
from simserver.server.sessions import Client
from simserver.server.size_guard import CHECK_EVERY

log = logging.getLogger(__name__)

_LEASE_CHECK = 0.05  # s
_STALL = 0.5  # s; if the server is busy for longer, that time does not count against leases
_SHUTDOWN_NOTICE = 0.15  # s for which requests are still told that the server is ending
_SPIN = 0.002  # s of busy waiting for the next step in lockstep
_LINGER_MS = 250
_POLLIN = int(zmq.POLLIN)
_yield_cpu = getattr(os, "sched_yield", lambda: time.sleep(0))


class Service(ABC):
    """One thread does everything, so there are no locks and events have one clear order."""

    def __init__(
        self, host: str, port: int, keys: Path | None, insecure: bool, limits: Limits
    ) -> None:
        self.stopping = False
        self.expects_reply = False  # a lockstep round has just been answered
        self._replies_are_quick = True
        self.leases_lapse = True
        self.listener = Listener(host, port, keys, insecure)
        try:
            self.router = RequestRouter(self.listener, limits, self)
            self.topics = Publisher(self.listener, limits)
        except BaseException:
            self.listener.close(0)
            raise
        self.client_topics = ClientTopics(self.topics, limits)
        self.router.ops[requests.Publish] = Op("driver", self._publish)
        self._sockets = self.topics.polled
        self._sockets.insert(0, (self.router.port.socket, _POLLIN))
        if self.listener.authenticator is not None:
            self._sockets.append((self.listener.authenticator, _POLLIN))

    @property
    @abstractmethod
    def stamp(self) -> StampTuple: ...

    @abstractmethod
    def welcome_details(self, client: Client) -> dict[str, Any]: ...

    @abstractmethod
    def advance(self) -> float:
        """Work for a few milliseconds at most. Returns the seconds until there is more to do."""

    @abstractmethod
    def each_second(self, now: float) -> None: ...

    @abstractmethod
    def finish(self) -> None:
        """Answer the pending steps and publish the last messages."""

    def authorize(self, client: Client, request: requests.AnyRequest) -> None:  # noqa: B027
        """By default a client's role alone decides what it may ask."""

    def round_is_complete(self, client: Client | None) -> bool:
        return False

    def client_left(self, client: Client, lost: bool) -> None:
        self.client_topics.forget(client)

    @property
    def dropped_peers(self) -> int:
        """How many connections were cut for passing a limit."""
        return self.topics.dropped + self.router.port.dropped + self.listener.size_guard.dropped

    def stop(self) -> None:
        """This may be called from a signal handler or another thread."""
        self.stopping = True

    def run(self) -> None:
        try:
            self._loop()
            self.finish()
            self.router.begin_shutdown()
            deadline = time.perf_counter() + _SHUTDOWN_NOTICE
            while any(self.router.sessions) and (left := deadline - time.perf_counter()) > 0:
                self._listen(left)
        finally:
            self.listener.close(_LINGER_MS)

    def _loop(self) -> None:
        looked = second_began = time.perf_counter()
        while not self.stopping:
            self._listen(self.advance())
            now = time.perf_counter()
            self.listener.size_guard.check(now)
            if now - looked < _LEASE_CHECK:
                continue
            if now - looked > _STALL:
                self.router.sessions.extend_leases(now - looked)
            looked = now
            for client in self.router.sessions.lapsed(now) if self.leases_lapse else ():
                log.warning(
                    "lost client %s: silent for its lease of %g s", client.name, client.lease
                )
                self.router.dismiss(client, lost=True)
            if now - second_began >= 1:
                second_began = max(second_began + 1, now - _LEASE_CHECK)
                self.topics.each_second()
                self.each_second(now)

    def _listen(self, seconds: float) -> None:
        """Wait that long at most, and handle whatever comes."""
        if self.router.delayed:
            soonest = min(quota.busy_until for quota in self.router.delayed)
            seconds = min(seconds, soonest - time.perf_counter())
        guard = self.listener.size_guard
        if seconds > CHECK_EVERY:
            seconds = min(seconds, guard.longest_wait(time.perf_counter()))
        whole_ms = math.floor(seconds * 1000)
        if self.expects_reply and whole_ms > 0:
            ready = self._await_reply(min(whole_ms, math.floor(CHECK_EVERY * 1000)))
        elif seconds > CHECK_EVERY:  # a new peer must end so long a sleep
            monitors = [(monitor, _POLLIN) for monitor in guard.monitors]
            ready = zmq.zmq_poll(self._sockets + monitors, whole_ms)
        else:
            ready = zmq.zmq_poll(self._sockets, max(whole_ms, 0))
        if not ready and whole_ms == 0 and seconds > 0:  # ZeroMQ cannot wait for less than 1 ms
            time.sleep(seconds)
            ready = zmq.zmq_poll(self._sockets, 0)
        for socket, _ in ready:
            if socket is self.router.port.socket:
                self.router.read_requests()
            elif socket is self.listener.authenticator:
                self.listener.authenticate()
            elif socket in guard.monitors:
                guard.follow_connections(time.perf_counter())
            else:
                self.topics.read_subscriptions(socket, self.stamp)
        if self.router.delayed:
            self.router.read_backlogs()

    def _await_reply(self, most_ms: int) -> list[tuple[Any, int]]:
        """Busy-wait first, because a quick client answers sooner than we could sleep and wake."""
        self.expects_reply = False
        deadline = time.perf_counter() + _SPIN
        while self._replies_are_quick and time.perf_counter() < deadline:
            if ready := zmq.zmq_poll(self._sockets, 0):
                return ready
            _yield_cpu()
        ready = zmq.zmq_poll(self._sockets, most_ms)
        # Allow for the time that waking took, which busy waiting would have saved.
        self._replies_are_quick = time.perf_counter() < deadline + _SPIN / 2
        return ready

    def _publish(self, client: Client, request: requests.Publish) -> Reply:
        self.client_topics.publish(client, request, self.stamp)
        return Stamped(*self.stamp)
