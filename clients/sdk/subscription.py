"""Receiving topics: every message, with gaps reported, or only the newest of each."""

import logging
import math
import secrets
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import msgspec
import zmq
from typing_extensions import Self

from clients.sdk.errors import ServerUnavailable
from clients.sdk.link import Link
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
_STALL = 0.5  # s unread, after which newer messages may be waiting beyond our own queue
_LONGEST_DRAIN = 0.05  # s; a server can publish faster than we read
_MOST_TOPICS = 500_000  # remembered, so that cars that come and go cannot fill memory


@dataclass
class Received:
    """One message. It unpacks as `topic, message`, and is decoded only if that is asked for."""

    topic: str
    payload: bytes  # as published
    stamp: Message
    missed: int  # messages of this topic lost just before this one

    @cached_property
    def message(self) -> Any:
        """A typed message from `protocol.wire`, or a dict if a client sent it."""
        return topics.decode_message(self.topic, self.payload)

    def __iter__(self) -> Iterator[Any]:
        return iter((self.topic, self.message))


class Subscription:
    """It is live once it is made: nothing that is published afterwards is missed unreported."""

    def __init__(
        self, link: Link, patterns: Sequence[str], latest: bool, queue: int, reconnect: bool
    ) -> None:
        for pattern in patterns:
            if not pattern.startswith(("/", "*")) or len(pattern) > 128:
                raise UserError(f"{quoted(pattern)} is not a topic or a pattern like /cars/*/scan")
        self.missed = 0  # messages lost on the way, in all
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
        self._greeting = b""
        self._synced_at = (0, 0)
        self.socket = link.dialer.open(zmq.SUB)
        self.socket.rcvhwm = queue
        self._cuts = None
        if not reconnect:
            self.socket.reconnect_ivl = _NEVER_MS
            self._cuts = self.socket.get_monitor_socket(zmq.EVENT_CONNECT_RETRIED)
        self._endpoint = str(Address(link.dialer.address.host, link.welcome.topics_port))
        self.socket.connect(self._endpoint)
        for prefix in {topics.prefix_of(pattern) for pattern in patterns}:
            self.socket.subscribe(prefix)
        if not self.sync(link.patience):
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
        return self._cuts is not None and bool(self._cuts.poll(0))

    def reconnect(self) -> None:
        """Make the connection again. What has arrived and not been drained is lost."""
        while self._cuts is not None and self._cuts.poll(0):
            self._cuts.recv_multipart()
        self.socket.disconnect(self._endpoint)
        self.socket.connect(self._endpoint)

    def receive(self, timeout: float | None = None) -> Received | None:
        """The next message; None after `timeout` seconds, or once the server has ended."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        if self._latest:
            self._catch_up()
        while not (self._queue or self._unread):
            if self._take():
                continue
            left = deadline - time.monotonic()
            if left <= 0:
                return None
            ended = self._link.has_ended()  # asked first: its last messages may be on their way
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
        """Wait until all that the server has published so far has arrived."""
        token = self._greeting = (topics.SYNC + secrets.token_hex(8)).encode()
        self.socket.subscribe(token)
        deadline = time.monotonic() + timeout
        while self._greeting and time.monotonic() < deadline:
            if not self._take():
                self.socket.poll(_WAKE_MS)
        self.socket.unsubscribe(token)
        return not self._greeting

    def close(self) -> None:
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
        stalled = self._latest and started - self._read > _STALL
        if self._take() and stalled and not self._link.has_ended():
            self._recover()
        while time.monotonic() - started < _LONGEST_DRAIN and self._take():
            pass
        self._read = time.monotonic()

    def _recover(self) -> None:
        """Read through the backlog. If the server gave up on us meanwhile, ask for what it held."""
        if not self.sync(self._link.patience):
            return
        rows = {topic: row for topic in self._newest if (row := topics.lookup(topic))}
        if any(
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
            return False
        payload = self.socket.recv()
        topic = name.decode()
        if name == self._greeting:
            self._greeting, self._synced_at = b"", _moment(_STAMP.decode(payload))
        elif topic in self._counts or self._matches(topic):
            self._keep(topic, payload)
        return True

    def _matches(self, topic: str) -> bool:
        return not topic.startswith(topics.SYNC) and (
            topic in self._names or any(topics.matches(topic, each) for each in self._wildcards)
        )

    def _keep(self, topic: str, payload: bytes) -> None:
        stamp = _STAMP.decode(payload)
        # A count that falls belongs to a new car of the same name, or to a new server.
        missed = max(stamp.n - 1 - self._counts.get(topic, stamp.n), 0)
        if len(self._counts) > _MOST_TOPICS:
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
            log.warning("missed %d messages of %s: this client reads too slowly", missed, topic)
        self.missed += missed


def _moment(stamp: Message) -> tuple[int, int]:
    return stamp.episode, stamp.tick
