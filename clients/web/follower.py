"""A thread that stays connected to the server, through its restarts."""

import contextlib
import dataclasses
import math
import threading
from collections.abc import Iterable

from clients.sdk import (
    Received,
    RequestError,
    ServerEnded,
    ServerRestarted,
    ServerUnavailable,
    Simulation,
)
from clients.sdk.options import ServerOptions
from clients.viewer.data.connection import Worker
from protocol.wire.codec import decode
from protocol.wire.stamp import Message

_RETRY = 0.25  # s; a server that is ending still answers for a moment


class Follower(Worker):
    """It waits --timeout for the first server, and for ever for the next ones."""

    def __init__(self, server: ServerOptions, name: str) -> None:
        super().__init__()
        self.connected = threading.Event()  # set once the first server has answered
        self._server, self._client_name = server, name

    def follow(self, simulation: Simulation) -> None:
        """Use one connection, until it ends or this thread is stopped."""
        raise NotImplementedError

    def lost(self) -> None:
        """The connection has ended."""

    def work(self) -> None:
        server = self._server
        while not self._stopping.is_set():
            try:
                with server.connect(self._client_name) as simulation:
                    server = dataclasses.replace(server, timeout=math.inf)
                    self.connected.set()
                    self.follow(simulation)
            except (ServerEnded, ServerRestarted):
                pass
            except ServerUnavailable:
                if not self.connected.is_set():
                    raise
            except RequestError as error:
                if error.code != "lease_expired":  # as after a laptop's sleep
                    raise
            self.lost()
            self._stopping.wait(_RETRY)


def current(simulation: Simulation, names: Iterable[str]) -> list[Received]:
    """The present values of those topics that have one, and that our key may see."""
    received = []
    for topic in names:
        with contextlib.suppress(RequestError):
            payload = simulation.get_payload(topic)
            received.append(Received(topic, payload, decode(payload, Message), 0))
    return received
