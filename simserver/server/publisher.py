"""Publishing a message to everyone who may see it.

ZeroMQ sends the same bytes to every subscriber of a socket, and filters only by prefix. So each
key that may not see everything has a socket of its own, and the shared socket refuses that key.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import zmq

from protocol.wire import topics
from protocol.wire.codec import pack, pack_into
from protocol.wire.limits import Limits
from protocol.wire.stamp import Message, StampTuple
from simserver.server.listening import Listener, Socket
from simserver.server.topics_port import TopicsPort

_MAX_SUBSCRIPTION_RATE = 1000  # subscriptions and cancels a second, on one key's own port


class View(Protocol):
    """What one key may see."""

    def topics(self) -> list[str]:
        """The server's topics that it may get."""

    def filter(self, topic: str, message: Any) -> Any:
        """Its version of a message on one of those topics, or None to send nothing."""


@dataclass
class _PrivatePort:
    key: str
    port: TopicsPort
    view: View
    events: int = 0  # sent to it; the shared count would tell how many events others have had
    subscriptions: int = 0  # read in this second


class Publisher:
    def __init__(self, listener: Listener, limits: Limits) -> None:
        self.counts: dict[str, int] = {}  # each topic's last `n`
        self._listener, self._limits = listener, limits
        self._shared_keys = set(listener.keys.members if listener.keys else ())
        self._shared = TopicsPort(listener, limits, 1, self._shared_keys)
        self.port = self._shared.port
        self.prefixes: set[str] = set()  # that somebody has subscribed to, and may get
        self.version = 0  # rises when they may have changed
        # For zmq_poll. It grows when a key's own port is opened.
        self.polled: list[tuple[Any, int]] = [(self._shared.socket, int(zmq.POLLIN))]
        self._views: dict[str, View] = {}
        self._private: dict[str, _PrivatePort] = {}
        self._receivers: dict[str, list[_PrivatePort]] = {}  # by topic
        self._packed = bytearray()  # reused, because new memory costs more than filling it

    @property
    def ports(self) -> list[TopicsPort]:
        return [self._shared, *(each.port for each in self._private.values())]

    @property
    def dropped(self) -> int:
        return sum(port.dropped for port in self.ports)

    def restrict(self, key: str, view: View) -> None:
        """Give the key a port of its own, which carries only what `view` allows."""
        self._shared_keys.discard(key)
        self._views[key] = view

    def port_of(self, key: str | None) -> int:
        """The number of the port for this key. A key's own port is opened at its first `hello`."""
        if key is None or key not in self._views:
            return self.port
        if key not in self._private:
            offset = 2 + list(self._views).index(key)
            port = TopicsPort(self._listener, self._limits, offset, {key})
            self._private[key] = _PrivatePort(key, port, self._views[key])
            self.polled.append((port.socket, int(zmq.POLLIN)))
        return self._private[key].port.port

    def wants(self, topic: str) -> bool:
        return any(topic[:length] in self.prefixes for length in range(len(topic) + 1))

    def count(self, topic: str, messages: int = 1) -> int:
        """Messages are counted while nobody subscribes too, so that a gap always shows."""
        self.counts[topic] = n = self.counts.get(topic, 0) + messages
        return n

    def publish(self, topic: str, message: Message, n: int | None = None) -> None:
        """Publish on one of the server's own topics."""
        message.n = n or self.count(topic)
        pack_into(message, self._packed)
        self.send(topic, self._packed)
        for private in self._receivers.get(topic, ()):
            if (visible := private.view.filter(topic, message)) is None:
                continue
            if topic == topics.EVENTS:
                visible.n = private.events = private.events + 1
            private.port.send(topic, pack(visible))

    def send(self, topic: str, payload: bytes | bytearray, author: str | None = None) -> None:
        """Send to those who see everything, and to the key that published it."""
        self._shared.send(topic, payload)
        if author in self._private:
            self._private[author].port.send(topic, payload)

    def read_subscriptions(self, socket: Socket, stamp: StampTuple) -> None:
        port = next(each for each in self.ports if each.socket is socket)
        version = port.version
        count = port.read_subscriptions(stamp)
        for private in self._private.values():
            if private.port is port:
                private.subscriptions += count
                if private.subscriptions > _MAX_SUBSCRIPTION_RATE:
                    port.drop_key(private.key, "it changes its subscriptions too often")
        if port.version != version:
            self.refresh()

    def drop_key(self, key: str, reason: str) -> None:
        for port in self.ports:
            port.drop_key(key, reason)

    def each_second(self) -> None:
        for private in self._private.values():
            private.subscriptions = 0
        for port in self.ports:
            port.forget_closed()
        self.refresh()

    def refresh(self) -> None:
        """Work out again who gets what. Call it when a view has changed."""
        self._receivers = {}
        for private in self._private.values():
            for topic in filter(private.port.wants, private.view.topics()):
                self._receivers.setdefault(topic, []).append(private)
        prefixes = {*self._shared.prefixes, *self._receivers}
        self.version += prefixes != self.prefixes
        self.prefixes = prefixes
