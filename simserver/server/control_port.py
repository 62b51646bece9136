"""The ROUTER socket: requests in and replies out, as bytes."""

import zmq

from protocol.wire.limits import Limits
from simserver.server.connections import Connection, descriptor_of
from simserver.server.listening import Listener
from simserver.server.quota import MAX_BACKLOG, Incoming, Route
from simserver.server.sessions import Client

_CHECK_EVERY = 256 * 1024  # bytes of replies
_ZERO_COPY_FROM = 512 * 1024  # bytes; ZeroMQ sends a longer reply from our own memory
_MAX_ENVELOPE = 8  # frames
_MAX_ENVELOPE_FRAME = 255  # bytes
_EVENTS, _POLLIN, _SNDMORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.SNDMORE)


class ControlPort:
    def __init__(self, listener: Listener, limits: Limits) -> None:
        self.dropped = 0  # clients that were cut off because they stopped reading
        self._listener, self._limits = listener, limits
        # A somewhat larger request is still read, so that it can be told why it is refused.
        largest = 2 * limits.request_bytes + 1024
        self.socket = listener.open(zmq.ROUTER, largest, largest)
        self.socket.rcvhwm = 8
        self.socket.sndhwm = 2 * MAX_BACKLOG
        listener.bind_control(self.socket)

    def has_request(self) -> bool:
        return bool(self.socket.getsockopt(_EVENTS) & _POLLIN)  # type: ignore[operator]

    def receive(self) -> tuple[Incoming, bool]:
        """The next request, and whether it was one frame, apart from a REQ socket's envelope."""
        route, is_one_frame = [self.socket.recv()], True
        frame = self.socket.recv(copy=False)
        while frame.more:
            if len(route) < _MAX_ENVELOPE and len(frame) <= _MAX_ENVELOPE_FRAME:
                route.append(frame.bytes)
            else:
                is_one_frame = False
            frame = self.socket.recv(copy=False)
        if not is_one_frame or (len(route) > 1 and route[-1]):
            route, is_one_frame = route[:1], False
        descriptor = descriptor_of(frame)
        self._listener.size_guard.completed.add(descriptor)
        return Incoming(route, frame.bytes, self._listener.key_of(frame), descriptor), is_one_frame

    def reply(self, client: Client | None, incoming: Incoming, payload: bytes) -> None:
        """Answer a request, whether or not its sender has a session."""
        if client is None:
            self._send(incoming.route, payload)
        else:
            self.send(client, payload, incoming.route)

    def send(self, client: Client, payload: bytes, route: Route | None = None) -> None:
        # Once the connection has closed, the holder of another key may take its routing id.
        if client.key is not None and not client.connection.is_open():
            return
        if client.unchecked_bytes > _CHECK_EVERY:
            sent, client.unchecked_bytes = client.unchecked_bytes, 0
            if client.connection.is_overloaded(sent, self._limits.queued_bytes):
                self.dropped += client.connection.is_open()
                client.connection.cut()
                client.quota.clear()
        client.unchecked_bytes += len(payload)
        self._send(route or client.route, payload)

    def follow_reconnect(self, client: Client, incoming: Incoming) -> None:
        """A socket with a routing id of its own keeps its session on a new connection."""
        if client.key is not None and not client.connection.is_open():
            client.connection = Connection(incoming.descriptor)

    def _send(self, route: Route, payload: bytes) -> None:
        for part in route:
            self.socket.send(part, _SNDMORE)
        self.socket.send(payload, 0, copy=len(payload) < _ZERO_COPY_FROM)
