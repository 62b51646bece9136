"""Receiving topics: every message, with gaps reported, or only the newest of each."""

import logging
import math
import secrets
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import msgspec
import zmq
from typing_extensions import Self

from clients.sdk.errors import ServerUnavailable
from clients.sdk.heartbeat import Heartbeat
from clients.sdk.link import Link
from clients.sdk.received import Received
from protocol.errors import RequestError, UserError, quoted
from protocol.wire import topics
from protocol.wire.address import Address
from protocol.wire.codec import decode
from protocol.wire.replies import Got
from protocol.wire.stamp import Message

log = logging.getLogger(__name__)

_STAMP = msgspec.msgpack.Decoder(Message)
_WAKE_MS = 100
_NEVER_MS = 2**30  # -1 also means never, but then ZeroMQ drops what is unread
_STALL = 0.5  # s without reading, after which newer messages may be waiting at the server
_LONGEST_DRAIN = 0.05  # s; a server can publish faster than we read
_MAX_TOPICS = 500_000  # remembered; without a limit, cars that come and go would fill memory


class Subscription:
    """Messages from some topics. Get it from `Simulation.subscribe`.

    It is live as soon as it exists. `missed` counts the messages that were lost after that.
    """

    def __init__(
        self, link: Link, patterns: Sequence[str], latest: bool, queue: int, reconnect: bool
    ) -> None:
        for pattern in patterns:
            if not pattern.startswith(("/", "*")) or len(pattern) > 128:
                raise UserError(f"{quoted(pattern)} is not a topic or a pattern like /cars/*/scan")
        self.missed = 0
        self._link = link
        self._names = {each for each in patterns if topics.prefix_of(each) == each}
        self._wildcards = [each for each in patterns if each not in self._names]
        self._latest = latest
        self._counts: dict[str, int] = {}
        self._queue: deque[Received] = deque()
        self._unread: dict[str, Received] = {}
        self._newest: dict[str, Received] = {}
        self._heard = -math.inf
        self._read = time.monotonic()
        self._sync_token = b""  # while `sync` waits for it
        self._was_lost = False  # the connection went silent, and we have not caught up since
        self._synced_at = (0, 0)
        self.socket = link.dialer.open(zmq.SUB)
        self.socket.rcvhwm = queue
        self._heartbeat = Heartbeat(self.socket, link)
        self._cuts = None
        if not reconnect:
            self.socket.reconnect_ivl = _NEVER_MS
            self._cuts = self.socket.get_monitor_socket(zmq.EVENT_CONNECT_RETRIED)
        self._endpoint = str(Address(link.dialer.address.host, link.welcome.topics_port))
        self.socket.connect(self._endpoint)
        for prefix in {topics.prefix_of(pattern) for pattern in patterns}:
            self.socket.subscribe(prefix)
        if not self.sync(link.channel.timeout):
            self.close()
            raise ServerUnavailable(
                f"no answer from the topics port {link.welcome.topics_port} of the server at "
                f"{link.dialer.address}: both of its ports must be reachable"
            )

    @property
    def age(self) -> float:
        """Wall-clock seconds since a message was last read; infinite before the first."""
        return time.monotonic() - self._heard

    @property
    def is_cut(self) -> bool:
        """Whether nothing more will arrive until `reconnect()`."""
        return self._cuts is not None and (self._was_lost or bool(self._cuts.poll(0)))

    def reconnect(self) -> None:
        """Make the connection again. What has arrived and not been drained is lost."""
        while self._cuts is not None and self._cuts.poll(0):
            self._cuts.recv_multipart()
        self._was_lost = False
        self.socket.disconnect(self._endpoint)
        self.socket.connect(self._endpoint)

    def receive(self, timeout: float | None = None) -> Received | None:
        """The next message. None after `timeout` wall-clock seconds, or when the server ends."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        if self._latest:
            self._catch_up()
        while not (self._queue or self._unread):
            if self._take():
                if self._was_lost and self._latest:
                    self._recover()
                continue
            left = deadline - time.monotonic()
            if left <= 0:
                return None
            ended = self._link.has_ended()  # ask first: its last messages may be in transit
            if not self.socket.poll(math.ceil(min(left * 1000, _WAKE_MS))) and ended:
                return None
        return self._unread.pop(next(iter(self._unread))) if self._latest else self._queue.popleft()

    def drain(self) -> list[Received]:
        """All that has arrived and not been read, without waiting for more."""
        self._catch_up()
        received = [*self._queue, *self._unread.values()]
        self._queue.clear()
        self._unread.clear()
        return received

    def latest(self) -> dict[str, Any]:
        """The newest message of each topic seen so far. Needs `latest=True`."""
        if not self._latest:
            raise UserError("latest() needs a subscription made with latest=True")
        self.drain()
        return {topic: received.message for topic, received in self._newest.items()}

    def sync(self, timeout: float) -> bool:
        """Wait for all that has been published so far. False after `timeout` wall-clock seconds."""
        token = self._sync_token = (topics.SYNC + secrets.token_hex(8)).encode()
        self.socket.subscribe(token)
        deadline = time.monotonic() + timeout
        try:
            while self._sync_token and time.monotonic() < deadline:
                if not self._take():
                    self.socket.poll(_WAKE_MS)
        finally:
            self.socket.unsubscribe(token)
        return not self._sync_token

    def close(self) -> None:
        """Stop receiving."""
        if self._cuts is not None and not self._cuts.closed:
            self.socket.disable_monitor()
            self._cuts.close(0)
        self.socket.close()

    def __iter__(self) -> Iterator[Received]:
        while (received := self.receive()) is not None:
            yield received

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _catch_up(self) -> None:
        started = time.monotonic()
        stalled = self._latest and (self._was_lost or started - self._read > _STALL)
        if self._take() and stalled and not self._link.has_ended():
            self._recover()
        while time.monotonic() - started < _LONGEST_DRAIN and self._take():
            pass
        self._read = time.monotonic()

    def _recover(self) -> None:
        """Read through the backlog. If messages were lost meanwhile, `get` the current values."""
        if not self.sync(self._link.channel.timeout):
            return
        was_lost, self._was_lost = self._was_lost, False
        rows = {topic: row for topic in self._newest if (row := topics.lookup(topic))}
        if was_lost or any(
            row.when == "tick" and _moment(self._newest[topic].stamp) < self._synced_at
            for topic, row in rows.items()
        ):
            for topic in rows.keys() - {topics.EVENTS, topics.INPUTS}:
                try:
                    reply = decode(self._link.call({"op": "get", "topic": topic}), Got)
                    self._keep(topic, bytes(reply.message))
                except RequestError:  # its car has gone
                    del self._newest[topic]

    def _take(self) -> bool:
        """Move one message from the socket to our queue, if there is one."""
        try:
            name = self.socket.recv(zmq.DONTWAIT)
        except zmq.Again:
            if self._heartbeat.is_lost():
                self._handle_loss()
            return False
        self._heartbeat.note_message()
        if not name.startswith(b"/"):  # a payload, left over because Ctrl-C came between frames
            return True
        payload = self.socket.recv()
        topic = name.decode()
        if name == self._sync_token:
            self._sync_token, self._synced_at = b"", _moment(_STAMP.decode(payload))
        elif topic in self._counts or self._matches(topic):
            self._keep(topic, payload)
        return True

    def _handle_loss(self) -> None:
        log.warning(
            "warning: the connection to %s went silent; messages may be lost", self._endpoint
        )
        if self._cuts is None:
            self.reconnect()
        self._was_lost = True

    def _matches(self, topic: str) -> bool:
        return not topic.startswith(topics.SYNC) and (
            topic in self._names or any(topics.matches(topic, each) for each in self._wildcards)
        )

    def _keep(self, topic: str, payload: bytes) -> None:
        stamp = _STAMP.decode(payload)
        # A count that falls belongs to a new car of the same name, or to a new server.
        missed = max(stamp.n - 1 - self._counts.get(topic, stamp.n), 0)
        if len(self._counts) > _MAX_TOPICS:
            self._counts.clear()
            self._newest.clear()
        self._counts[topic] = stamp.n
        self._heard = time.monotonic()
        received = Received(topic, payload, stamp, missed)
        if self._latest:
            self._unread[topic] = self._newest[topic] = received
            return
        self._queue.append(received)
        if missed and not self.missed:
            log.warning(
                "missed %d messages of %s: this client reads too slowly, or was cut off",
                missed,
                topic,
            )
        self.missed += missed


def _moment(stamp: Message) -> tuple[int, int]:
    return stamp.episode, stamp.tick
