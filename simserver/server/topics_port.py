"""One XPUB socket: its subscribers, what they have subscribed to, and sending to them."""

import logging
from collections import Counter
from dataclasses import dataclass, field

import zmq

from protocol.wire import topics
from protocol.wire.codec import pack
from protocol.wire.limits import MIB, Limits
from protocol.wire.stamp import Message, StampTuple
from simserver.server.connections import Connection, descriptor_of
from simserver.server.listening import Listener

log = logging.getLogger(__name__)

_SYNC = topics.SYNC.encode()
_SUBSCRIBE, _CANCEL = b"\x01", b"\x00"
_MAX_FRAME = 512  # bytes from a subscriber; the CURVE handshake needs most of them
_MAX_UNFINISHED = 2 * MIB  # of one message from a subscriber
_MAX_MESSAGES = 200_000  # queued for one subscriber, in case the limit in bytes misses it
_MESSAGE_OVERHEAD = 200  # bytes that ZeroMQ needs to queue a message
_CHECKS_PER_LIMIT = 16
_SUBSCRIPTIONS_PER_TURN = 500
_SNDMORE, _DONTWAIT = int(zmq.SNDMORE), int(zmq.DONTWAIT)


@dataclass
class _Subscriber:
    connection: Connection
    key: str | None
    prefixes: set[str] = field(default_factory=set)


class TopicsPort:
    """It listens at the control port plus `offset`. With keys, it admits only `admitted`."""

    def __init__(self, listener: Listener, limits: Limits, offset: int, admitted: set[str]) -> None:
        self.prefixes: Counter[str] = Counter()  # with the number of subscribers to each
        self.version = 0  # rises when a prefix comes or goes
        self.dropped = 0  # subscribers that were cut off
        self._listener, self._limits = listener, limits
        self._subscribers: dict[int, _Subscriber] = {}  # by descriptor
        self._unchecked = 0  # bytes sent since the subscribers were last checked
        self.socket = listener.open(zmq.XPUB, _MAX_FRAME, _MAX_UNFINISHED, admitted)
        # We need every subscription and every cancel, to know which subscriber has which.
        self.socket.xpub_verboser = True
        self.socket.sndhwm = _MAX_MESSAGES
        self.port = listener.bind_topics(self.socket, offset)

    def wants(self, topic: str) -> bool:
        return any(topic[:length] in self.prefixes for length in range(len(topic) + 1))

    def send(self, topic: str, payload: bytes | bytearray) -> None:
        # Check before sending, when a subscriber that keeps up has had time to read.
        if self._unchecked * _CHECKS_PER_LIMIT > self._limits.queued_bytes:
            self._drop_overloaded()
        self._unchecked += len(payload) + _MESSAGE_OVERHEAD
        self.socket.send(topic.encode(), _SNDMORE)
        self.socket.send(payload)

    def read_subscriptions(self, stamp: StampTuple) -> int:
        """Returns how many it read."""
        tokens, count, has_departures = [], 0, False
        while count < _SUBSCRIPTIONS_PER_TURN:
            try:
                frame = self.socket.recv(_DONTWAIT, copy=False)
            except zmq.Again:
                break
            count += 1
            action, prefix, descriptor = frame.bytes[:1], frame.bytes[1:], descriptor_of(frame)
            self._listener.size_guard.completed.add(descriptor)
            if descriptor < 0:  # ZeroMQ itself cancels the subscriptions of a closed connection
                has_departures = True
            elif action == _SUBSCRIBE:
                self._subscribe(frame, descriptor, prefix.decode(errors="replace"))
                if prefix.startswith(_SYNC) and prefix != _SYNC:
                    tokens.append(prefix)
            elif action == _CANCEL and descriptor in self._subscribers:
                self._cancel(self._subscribers[descriptor], prefix.decode(errors="replace"))
        if has_departures:
            self.forget_closed()
        for token in tokens:
            self.socket.send_multipart([token, pack(Message(*stamp, n=1))])
        return count

    def forget_closed(self) -> None:
        for subscriber in list(self._subscribers.values()):
            if not subscriber.connection.is_open():
                self._forget(subscriber)

    def drop_key(self, key: str, reason: str) -> None:
        """Cut off every subscriber that holds this key."""
        for subscriber in list(self._subscribers.values()):
            if subscriber.key == key:
                self._drop(subscriber, reason)

    def _subscribe(self, frame: zmq.Frame, descriptor: int, prefix: str) -> None:
        subscriber = self._subscribers.get(descriptor)
        if subscriber is not None and not subscriber.connection.is_open():
            self._forget(subscriber)  # a new connection has got its descriptor
            subscriber = None
        if subscriber is None:
            subscriber = _Subscriber(Connection(descriptor), self._listener.key_of(frame))
            self._subscribers[descriptor] = subscriber
        if subscriber.key in self._listener.banned:
            self._drop(subscriber, "it was kicked")
        elif prefix not in subscriber.prefixes:
            subscriber.prefixes.add(prefix)
            if not prefix.startswith(topics.SYNC):
                self.version += prefix not in self.prefixes
                self.prefixes[prefix] += 1
            if len(subscriber.prefixes) > self._limits.subscriptions:
                self._drop(subscriber, "it has more subscriptions than limits.subscriptions")

    def _cancel(self, subscriber: _Subscriber, prefix: str) -> None:
        """A subscriber can cancel only what it has subscribed to itself."""
        if prefix in subscriber.prefixes:
            subscriber.prefixes.remove(prefix)
            if self.prefixes[prefix] > 1:
                self.prefixes[prefix] -= 1
            elif self.prefixes.pop(prefix, None):
                self.version += 1

    def _forget(self, subscriber: _Subscriber) -> None:
        del self._subscribers[subscriber.connection.descriptor]
        for prefix in list(subscriber.prefixes):
            self._cancel(subscriber, prefix)

    def _drop_overloaded(self) -> None:
        sent, self._unchecked = self._unchecked, 0
        for subscriber in list(self._subscribers.values()):
            if subscriber.connection.is_overloaded(sent, self._limits.queued_bytes):
                self._drop(subscriber, "more than limits.queued_bytes was waiting for it")

    def _drop(self, subscriber: _Subscriber, reason: str) -> None:
        self._forget(subscriber)
        if subscriber.connection.is_open():
            subscriber.connection.cut()
            self.dropped += 1
            if self.dropped.bit_count() == 1:  # log ever more rarely, in case it repeats
                log.warning("cut off a subscriber (%d so far): %s", self.dropped, reason)
