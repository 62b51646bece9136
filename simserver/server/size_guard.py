"""Closing a connection whose unfinished message has grown too large.

ZeroMQ limits the size of a frame, but not the number of frames in a message. It keeps them all
until the last has come, and shows us none before then. So we ask the operating system how many
bytes each connection has received since its last complete message. Only Linux tells.
"""

import logging
import time
from dataclasses import dataclass, field

import zmq
from zmq.utils.monitor import parse_monitor_message

from simserver.server.connections import Connection

log = logging.getLogger(__name__)

CHECK_EVERY = 0.01  # s, while a connection is new or a message is arriving
_IDLE_CHECK_EVERY = 0.05  # s otherwise, because waking up is most of an idle server's work
_NEW_FOR = 5.0  # s
_TIME_SHARE = 0.02  # of the server's time; with many connections, it checks less often
_SMALL_MESSAGE = 64 * 1024  # bytes; a handshake and a usual request are far smaller
_QUEUED_MESSAGES = 10  # that a connection may have complete but unread
_EVENTS, _POLLIN = int(zmq.EVENTS), int(zmq.POLLIN)


@dataclass
class _Watched:
    socket: zmq.Socket[bytes]
    monitor: zmq.Socket[bytes]
    max_bytes: int
    # By descriptor: the connection, and the bytes that it had received at its last message
    peers: dict[int, tuple[Connection, int]] = field(default_factory=dict)


class SizeGuard:
    def __init__(self) -> None:
        self.completed: set[int] = set()  # descriptors that gave a message since the last check
        self.dropped = 0
        self._watched: list[_Watched] = []
        self._due = self._alert_until = 0.0

    @property
    def monitors(self) -> list[zmq.Socket[bytes]]:
        """Each becomes readable when a peer comes or goes. Call `follow_connections` then."""
        return [watched.monitor for watched in self._watched]

    def longest_wait(self, now: float) -> float:
        """The seconds for which the server may sleep before it calls `check` again."""
        return CHECK_EVERY if now < self._alert_until else _IDLE_CHECK_EVERY

    def watch(self, socket: zmq.Socket[bytes], max_bytes: int) -> None:
        endpoint = f"inproc://connections-{len(self._watched)}"
        socket.monitor(endpoint, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        monitor = socket.context.socket(zmq.PAIR)
        monitor.rcvhwm = 0  # a full queue would block ZeroMQ's own thread
        monitor.connect(endpoint)
        self._watched.append(_Watched(socket, monitor, max_bytes))

    def check(self, now: float) -> None:
        """Call this often. It does nothing until a check is due."""
        if now < self._due:
            return
        began = time.thread_time()
        self.follow_connections(now)
        for watched in self._watched:
            for descriptor, (connection, counted) in watched.peers.items():
                received = connection.bytes_received()
                if descriptor in self.completed:
                    watched.peers[descriptor] = connection, received
                elif received - counted > watched.max_bytes:
                    self._close(watched, connection, received - counted)
                elif received - counted > _SMALL_MESSAGE:
                    self._alert_until = max(self._alert_until, now + _IDLE_CHECK_EVERY)
        self.completed.clear()
        self._due = now + max(CHECK_EVERY / 2, (time.thread_time() - began) / _TIME_SHARE)

    def close(self) -> None:
        for watched in self._watched:
            watched.socket.monitor(None, 0)
        self._watched.clear()

    def follow_connections(self, now: float) -> None:
        for watched in self._watched:
            while watched.monitor.getsockopt(_EVENTS) & _POLLIN:  # type: ignore[operator]
                event = parse_monitor_message(watched.monitor.recv_multipart())
                descriptor = int(event["value"])
                if event["event"] == zmq.EVENT_ACCEPTED:
                    watched.peers[descriptor] = Connection(descriptor), 0
                    self._alert_until = now + _NEW_FOR
                else:
                    watched.peers.pop(descriptor, None)

    def _close(self, watched: _Watched, connection: Connection, size: int) -> None:
        # While messages wait to be read, these bytes may be several complete ones.
        may_be_complete = watched.socket.poll(0) and size < _QUEUED_MESSAGES * watched.max_bytes
        if connection.is_open() and not may_be_complete:
            connection.cut()
            self.dropped += 1
            if self.dropped.bit_count() == 1:  # log ever more rarely, in case it repeats
                log.warning(
                    "cut off a peer whose message passed %s bytes", f"{watched.max_bytes:,}"
                )
