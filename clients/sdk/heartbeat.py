"""Noticing a topics connection that has died without closing, as happens with Wi-Fi or NAT.

ZeroMQ's own heartbeats do not fit. They time out whenever a subscriber's queue is full, and
libzmq 4.3.5 can then abort the process (github.com/zeromq/libzmq/issues/3937).
"""

import math
import secrets
import time

from clients.sdk.link import Link
from clients.sdk.sockets import Socket
from protocol.wire import topics

_SILENCE = 1.0  # s without a message, after which we ask the server for one
_TIMEOUT = 1.5  # s for its answer, from when the server has answered on the control connection
_MAX_TIMEOUT = 30.0  # s
_HEALTHY_AFTER = 60.0  # s without a loss


class Heartbeat:
    def __init__(self, socket: Socket, link: Link) -> None:
        self._socket, self._link = socket, link
        self._token = (topics.SYNC + secrets.token_hex(8)).encode()
        self._heard = math.inf  # there is nothing to watch until the first message
        self._asked: float | None = None
        self._deadline: float | None = None
        self._timeout, self._lost_at = _TIMEOUT, -math.inf

    def note_message(self) -> None:
        self._heard = time.monotonic()
        self._asked = self._deadline = None

    def is_lost(self) -> bool:
        """Call this whenever the socket is found empty. It never waits."""
        now = time.monotonic()
        if now - self._heard < _SILENCE:
            return False
        if self._asked is None:
            self._socket.unsubscribe(self._token)
            self._socket.subscribe(self._token)
            self._asked = now
        elif self._deadline is None:
            # A server that is only stalled answers on neither connection, and loses nothing.
            if self._link.has_heard_since(self._asked) and not self._link.has_ended():
                # One large message on a slow network is silent too, so each loss doubles the wait.
                again = now - self._lost_at < _HEALTHY_AFTER
                self._timeout = min(2 * self._timeout, _MAX_TIMEOUT) if again else _TIMEOUT
                self._deadline = now + self._timeout
        elif now > self._deadline:
            self._lost_at = now
            self.note_message()
            return True
        return False
