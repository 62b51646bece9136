"""One peer's TCP connection, underneath ZeroMQ.

ZeroMQ limits its queues in messages, not bytes, and cannot drop a single peer. But it tells us
which descriptor a message came from. With that we can see that a peer has stopped reading, and
close its connection. Its queue is then freed, and the peer's ZeroMQ connects again.
"""

import contextlib
import selectors
import socket
import sys
import time
from collections.abc import Iterator

import zmq

_GRACE = 0.25  # s for which a burst may pass the limit
_HARD_FACTOR = 4  # times the limit, past which there is no grace
_BYTES_RECEIVED = slice(128, 136)  # tcpi_bytes_received, in Linux's struct tcp_info


class Connection:
    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._peer = self._present_peer()
        self._stalled_since: float | None = None
        self._queued = 0

    def is_open(self) -> bool:
        """Descriptors are reused, so this also checks that the peer is still the same."""
        return self._peer is not None and self._present_peer() == self._peer

    def cut(self) -> None:
        if self.is_open():
            with contextlib.suppress(OSError), self._borrowed() as borrowed:
                borrowed.shutdown(socket.SHUT_RDWR)
        self._peer = None

    def bytes_received(self) -> int:
        """Since the connection was made. It is 0 where the operating system does not tell."""
        if sys.platform == "linux":
            with contextlib.suppress(OSError, ValueError), self._borrowed() as borrowed:
                info = borrowed.getsockopt(
                    socket.IPPROTO_TCP, socket.TCP_INFO, _BYTES_RECEIVED.stop
                )
                return int.from_bytes(info[_BYTES_RECEIVED], sys.byteorder)
        return 0

    def is_overloaded(self, sent: int, limit: int) -> bool:
        """Count `sent` more bytes, and say whether too many are waiting for the peer."""
        if self._is_writable():
            self._stalled_since, self._queued = None, 0
            return False
        now = time.monotonic()
        if self._stalled_since is None:
            self._stalled_since = now
            return False
        self._queued += sent
        in_grace = now - self._stalled_since < _GRACE
        return self._queued > limit * (_HARD_FACTOR if in_grace else 1)

    def _is_writable(self) -> bool:
        with contextlib.suppress(OSError, ValueError), selectors.DefaultSelector() as selector:
            selector.register(self.descriptor, selectors.EVENT_WRITE)
            return bool(selector.select(0))
        return True

    def _present_peer(self) -> object:
        with contextlib.suppress(OSError, ValueError), self._borrowed() as borrowed:
            return borrowed.getpeername()
        return None

    @contextlib.contextmanager
    def _borrowed(self) -> Iterator[socket.socket]:
        borrowed = socket.socket(fileno=self.descriptor)
        try:
            yield borrowed
        finally:
            borrowed.detach()


def descriptor_of(frame: zmq.Frame) -> int:
    """Of the connection that the frame came on, or -1 if ZeroMQ made the frame itself."""
    try:
        return int(frame.get(zmq.SRCFD))
    except zmq.ZMQError:
        return -1
