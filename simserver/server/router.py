"""The control port: from frames to a checked request of a known client, and back to a reply."""

import logging
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import zmq

from protocol.errors import RequestError, UserError
from protocol.wire import requests
from protocol.wire.codec import pack
from protocol.wire.keys import ROLES, Role
from protocol.wire.limits import Limits
from protocol.wire.replies import Failure, Outcome, Reply, Stamped, Welcome
from protocol.wire.stamp import StampTuple
from simserver.server.connections import Connection, descriptor_of
from simserver.server.listening import Listener
from simserver.server.sessions import Client, Route, Sessions
from simserver.server.size_check import SizeCheck

log = logging.getLogger(__name__)

_TURN = 0.002  # s spent on requests before the world gets a turn
_CHECK_EVERY = 256 * 1024  # bytes of replies
_MAX_BACKLOG = 10_000  # requests
_WORTH_SHARING = 512 * 1024  # bytes; ZeroMQ sends a longer reply from our own memory
_EVENTS, _POLLIN, _SNDMORE = int(zmq.EVENTS), int(zmq.POLLIN), int(zmq.SNDMORE)

# Doing one of these twice does no harm, so `retry` need not remember their replies.
_READS = (requests.Ping, requests.Get, requests.Topics, requests.Hash, requests.Snapshot)


class Op(NamedTuple):
    role: Role  # the least that may ask for it
    handle: Callable[[Client, Any], Reply | None]  # None: it calls `answer` later


class Host(Protocol):
    """What a request router works for: a live world or a replay."""

    @property
    def stamp(self) -> StampTuple: ...

    def welcome_details(self) -> tuple[int, float, bool]:
        """The topics port, dt, and whether it runs in lockstep."""

    def round_is_complete(self, client: Client | None) -> bool:
        """Whether this client's request was the last that the world waited for."""

    def client_left(self, client: Client, lost: bool) -> None: ...


class RequestRouter:
    def __init__(self, listener: Listener, limits: Limits, host: Host) -> None:
        self.sessions = Sessions(limits)
        self.refused = 0
        self.dropped = 0  # clients that were cut off
        self.closing = False
        self.ops: dict[type, Op] = {
            requests.Ping: Op("observer", lambda _client, _request: Stamped(*host.stamp)),
            requests.Bye: Op("observer", self._bye),
        }
        self.delayed: dict[Client, None] = {}  # those with a backlog
        self._listener, self._limits, self._host = listener, limits, host
        self._size_check = SizeCheck(limits)
        self._least_cost = 1 / limits.request_rate
        self.socket = listener.open(zmq.ROUTER)
        # Somewhat larger requests are still read, so that they can be told why they are refused.
        self.socket.maxmsgsize = 2 * limits.request_bytes + 1024
        self.socket.rcvhwm = 8
        self.socket.sndhwm = 2 * _MAX_BACKLOG
        listener.bind_control(self.socket)

    def read_requests(self) -> None:
        """Handle what has arrived, taking the clients in turn, for no longer than one turn."""
        now = started = time.perf_counter()
        socket = self.socket
        while True:
            route = [socket.recv()]
            frame = socket.recv(copy=False)
            while frame.more:
                route.append(frame.bytes)
                frame = socket.recv(copy=False)
            client = self.sessions.by_identity.get(route[0])
            if client is None or not (client.backlog or client.busy_until > now):
                waited = client is None or client.is_waiting
                now = self._serve(client, route, frame.bytes, frame, now)
                if not waited and self._host.round_is_complete(client):
                    return
            else:
                self._defer(client, route, frame.bytes)
                return  # a flood must not use up the turns between other clients' steps
            if now - started > _TURN or not socket.getsockopt(_EVENTS) & _POLLIN:  # type: ignore[operator]
                return

    def read_backlogs(self) -> None:
        now = started = time.perf_counter()
        for client in list(self.delayed):
            del self.delayed[client]
            while client.backlog and client.busy_until <= now and now - started < _TURN:
                route, payload = client.backlog.popleft()
                client.backlog_bytes -= len(payload)
                now = self._serve(
                    self.sessions.by_identity.get(route[0]), route, payload, None, now
                )
            if client.backlog:
                self.delayed[client] = None
            if now - started >= _TURN:
                return

    def answer(self, client: Client, request: requests.AnyRequest, reply: Reply) -> None:
        """Reply to a request that has acted."""
        reply.id = request.id
        payload = None if request.id is None and reply.ok else pack(reply)
        if not isinstance(request, _READS):
            client.answered[type(request) is requests.Step] = (_identity(request), payload)
        if payload is not None:
            self._send(client, client.route, payload)

    def dismiss(self, client: Client, lost: bool) -> None:
        self.sessions.remove(client)
        self._host.client_left(client, lost)

    def begin_shutdown(self) -> None:
        """From now on every request is told that the server is ending."""
        self.closing = True
        for client in self.sessions:
            if client.farewell:
                self._send(client, client.route, pack(refusal(shutting_down())))

    def _serve(
        self,
        client: Client | None,
        route: Route,
        payload: bytes,
        frame: zmq.Frame | None,
        now: float,
    ) -> float:
        """Handle one request, and give the time when that was done."""
        waited = client is not None and client.is_waiting
        try:
            if len(route) > 1 and route[-1]:
                route = route[:1]
                raise RequestError("bad_request", "a request is one frame")
            if self.closing:
                raise shutting_down()
            self._size_check.check(payload)
            request = requests.decode_request(payload)
            if isinstance(request, requests.Hello):
                self._hello(client, route, request, frame, now)
            elif client is None:
                raise self.sessions.no_session_error(route[0])
            else:
                client.route = route
                self._dispatch(client, request)
        except UserError as error:
            self._refuse(client, route, payload, error)
        except Exception as error:  # a fault of ours must not end everybody's session
            log.exception("a request failed")
            failure = RequestError("internal_error", f"the server failed: {error!r}"[:500])
            self._refuse(client, route, payload, failure)
        done = time.perf_counter()
        if client is not None:
            client.heard = done
            # Steps are not counted, since a client has only one at a time.
            was_step = client.is_waiting and not waited
            client.charge(done, done - now, 0.0 if was_step else self._least_cost)
        return done

    def _dispatch(self, client: Client, request: requests.AnyRequest) -> None:
        if request.retry:
            identity, payload = client.answered.get(type(request) is requests.Step, (None, None))
            if identity == _identity(request):
                if payload is not None:
                    self._send(client, client.route, payload)
                return
        op = self.ops.get(type(request))
        name = request.__struct_config__.tag
        if op is None:
            live = "a replay (`simserver replay`) takes `seek`, and this is a live server"
            replay = f"a live server (`simserver serve`) takes `{name}`, and this is a replay"
            raise RequestError("unsupported", f"only {live if name == 'seek' else replay}")
        if client.role != "admin" and ROLES.index(client.role) < ROLES.index(op.role):
            raise RequestError(
                "forbidden", f"`{name}` needs the role {op.role}, and this key's is {client.role}"
            )
        reply = op.handle(client, request)
        if reply is None:
            client.answered[True] = (_identity(request), None)  # a retry waits for the same reply
        else:
            self.answer(client, request, reply)

    def _hello(
        self,
        client: Client | None,
        route: Route,
        hello: requests.Hello,
        frame: zmq.Frame | None,
        now: float,
    ) -> None:
        requests.check_version(hello.protocol)
        if frame is not None:
            connection, role = Connection(descriptor_of(frame)), self._listener.role_of(frame)
        elif client is not None:
            connection, role = client.connection, client.role
        else:
            raise self.sessions.no_session_error(route[0])
        client = self.sessions.admit(hello, route, connection, role, now)
        welcome = Welcome(
            *self._host.stamp,
            requests.PROTOCOL,
            self.sessions.server_id,
            client.token,
            *self._host.welcome_details(),
            client.name,
            client.role,
            self._limits.request_bytes,
            id=hello.id,
        )
        if hello.id is not None:
            self._send(client, route, pack(welcome))

    def _bye(self, client: Client, _request: requests.Bye) -> Reply:
        self.dismiss(client, lost=False)
        return Stamped(*self._host.stamp)

    def _defer(self, client: Client, route: Route, payload: bytes) -> None:
        if client.backlog and (
            len(client.backlog) >= _MAX_BACKLOG
            or client.backlog_bytes + len(payload) > self._limits.queued_bytes
        ):
            problem = "this client sends faster than its share of the server; wait for replies"
            self._refuse(client, route, payload, RequestError("rate_limited", problem))
            return
        client.backlog.append((route, payload))
        client.backlog_bytes += len(payload)
        self.delayed[client] = None

    def _refuse(
        self, client: Client | None, route: Route, payload: bytes, error: UserError
    ) -> None:
        self.refused += 1
        outcome = refusal(error)
        outcome.id = requests.id_of(payload)
        self._send(client, route, pack(outcome))

    def _send(self, client: Client | None, route: Route, payload: bytes) -> None:
        if client is not None:
            if client.unchecked_bytes > _CHECK_EVERY:
                sent, client.unchecked_bytes = client.unchecked_bytes, 0
                if client.connection.is_overloaded(sent, self._limits.queued_bytes):
                    self.dropped += client.connection.is_open()
                    client.connection.cut()
                    client.backlog.clear()
                    client.backlog_bytes = 0
            client.unchecked_bytes += len(payload)
        for part in route:
            self.socket.send(part, _SNDMORE)
        self.socket.send(payload, 0, copy=len(payload) < _WORTH_SHARING)


def _identity(request: requests.AnyRequest) -> object:
    return type(request), request.id


def refusal(error: UserError) -> Outcome:
    code = error.code if isinstance(error, RequestError) else "bad_request"
    return Outcome(Failure(code, str(error)), ok=False)


def shutting_down() -> RequestError:
    return RequestError("shutting_down", "the server is shutting down")
