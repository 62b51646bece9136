"""The XPUB socket: who wants what, and sending it to them."""

import logging
from dataclasses import dataclass, field

import zmq

from protocol.wire import topics
from protocol.wire.codec import pack, pack_into
from protocol.wire.limits import Limits
from protocol.wire.stamp import Message, StampTuple
from simserver.server.connections import Connection, descriptor_of
from simserver.server.listening import Listener

log = logging.getLogger(__name__)

_SYNC = topics.SYNC.encode()
_MAX_FRAME = 512  # bytes from a subscriber; the CURVE handshake needs most of them
_MAX_MESSAGES = 200_000  # queued for one subscriber, should the bound in bytes miss it
_MESSAGE_OVERHEAD = 200  # bytes that ZeroMQ needs to queue one
_CHECKS_PER_LIMIT = 16
_SUBSCRIPTIONS_PER_TURN = 500
_SNDMORE, _DONTWAIT = int(zmq.SNDMORE), int(zmq.DONTWAIT)


@dataclass
class _Subscriber:
    connection: Connection
    prefixes: set[bytes] = field(default_factory=set)


class TopicsPort:
    def __init__(self, listener: Listener, limits: Limits, beside_control: bool) -> None:
        self.prefixes: set[str] = set()  # that somebody has subscribed to
        self.version = 0  # rises when they change
        self.counts: dict[str, int] = {}  # each topic's last `n`
        self.dropped = 0  # subscribers that were cut off
        self._limits = limits
        self._subscribers: dict[int, _Subscriber] = {}
        self._unchecked = 0  # bytes sent since the subscribers were looked at
        self._packed = bytearray()  # reused: fresh pages cost more than filling them does
        self.socket = listener.open(zmq.XPUB)
        self.socket.xpub_verbose = True
        self.socket.sndhwm = _MAX_MESSAGES
        self.socket.maxmsgsize = _MAX_FRAME
        self.port = listener.bind_topics(self.socket, beside_control)

    def wants(self, topic: str) -> bool:
        return any(topic[:length] in self.prefixes for length in range(len(topic) + 1))

    def count(self, topic: str, messages: int = 1) -> int:
        """Messages count also while nobody takes them, so that one who returns sees the gap."""
        self.counts[topic] = n = self.counts.get(topic, 0) + messages
        return n

    def publish(self, topic: str, message: Message, n: int | None = None) -> None:
        message.n = n or self.count(topic)
        pack_into(message, self._packed)
        self.send(topic, self._packed)

    def send(self, topic: str, payload: bytes | bytearray) -> None:
        # Looked at before sending, when a subscriber that keeps up has had time to.
        if self._unchecked * _CHECKS_PER_LIMIT > self._limits.queued_bytes:
            self._drop_overloaded()
        self._unchecked += len(payload) + _MESSAGE_OVERHEAD
        self.socket.send(topic.encode(), _SNDMORE)
        self.socket.send(payload)

    def read_subscriptions(self, stamp: StampTuple) -> None:
        greetings = []
        for _ in range(_SUBSCRIPTIONS_PER_TURN):
            try:
                frame = self.socket.recv(_DONTWAIT, copy=False)
            except zmq.Again:
                break
            action, prefix = frame.bytes[:1], frame.bytes[1:]
            if action == b"\x01":
                self._count_against(descriptor_of(frame), prefix)
            elif action == b"\x00":
                for subscriber in self._subscribers.values():
                    subscriber.prefixes.discard(prefix)
            if not prefix.startswith(_SYNC):
                self._note(action, prefix.decode(errors="replace"))
            elif action == b"\x01" and prefix != _SYNC:
                greetings.append(prefix)
        for topic in greetings:
            self.socket.send_multipart([topic, pack(Message(*stamp, n=1))])

    def forget_closed(self) -> None:
        self._subscribers = {
            descriptor: subscriber
            for descriptor, subscriber in self._subscribers.items()
            if subscriber.connection.is_open()
        }

    def _note(self, action: bytes, prefix: str) -> None:
        before = len(self.prefixes)
        if action == b"\x01":
            self.prefixes.add(prefix)
        elif action == b"\x00":  # ZeroMQ reports only the last subscriber's leaving
            self.prefixes.discard(prefix)
        self.version += len(self.prefixes) != before

    def _count_against(self, descriptor: int, prefix: bytes) -> None:
        subscriber = self._subscribers.get(descriptor)
        if subscriber is None or not subscriber.connection.is_open():
            subscriber = self._subscribers[descriptor] = _Subscriber(Connection(descriptor))
        subscriber.prefixes.add(prefix)
        if len(subscriber.prefixes) > self._limits.subscriptions:
            self._drop(subscriber, "it has more subscriptions than limits.subscriptions")

    def _drop_overloaded(self) -> None:
        sent, self._unchecked = self._unchecked, 0
        for subscriber in list(self._subscribers.values()):
            if subscriber.connection.is_overloaded(sent, self._limits.queued_bytes):
                self._drop(subscriber, "more than limits.queued_bytes was waiting for it")

    def _drop(self, subscriber: _Subscriber, reason: str) -> None:
        del self._subscribers[subscriber.connection.descriptor]
        if subscriber.connection.is_open():
            subscriber.connection.cut()
            self.dropped += 1
            if self.dropped.bit_count() == 1:  # ever more rarely: it may do so again and again
                log.warning("cut off a subscriber (%d so far): %s", self.dropped, reason)
