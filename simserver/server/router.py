"""The request router: it checks each request and its sender, and calls the request's handler."""

import logging
import time
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from protocol.errors import RequestError, UserError
from protocol.wire import requests
from protocol.wire.codec import pack
from protocol.wire.keys import ROLES, Role
from protocol.wire.limits import Limits
from protocol.wire.replies import Failure, Outcome, Reply, Stamped, Welcome
from protocol.wire.stamp import StampTuple
from simserver.server.control_port import ControlPort
from simserver.server.listening import Listener
from simserver.server.quota import Incoming, Quota
from simserver.server.sessions import Client, Sessions, lease_expired
from simserver.server.size_check import SizeCheck

log = logging.getLogger(__name__)

_TURN = 0.002  # s spent on requests before the world gets a turn
_SMALL_STEP = 4096  # bytes

# Doing one of these twice does no harm, so `retry` need not remember their replies.
_READS = (requests.Ping, requests.Get, requests.Topics, requests.Hash, requests.Snapshot)


class Op(NamedTuple):
    role: Role  # the lowest role that may ask for it
    handle: Callable[[Client, Any], Reply | None]  # after None, it calls `answer` later


class Host(Protocol):
    """What the router serves: a live world or a replay."""

    @property
    def stamp(self) -> StampTuple: ...

    def welcome_details(self, client: Client) -> dict[str, Any]:
        """The fields of the reply to `hello` that describe the world."""

    def authorize(self, client: Client, request: requests.AnyRequest) -> None:
        """Raise RequestError if the client may not ask this, although its role allows it."""

    def round_is_complete(self, client: Client | None) -> bool:
        """Whether this client's request was the last that the world waited for."""

    def client_left(self, client: Client, lost: bool) -> None: ...


class RequestRouter:
    def __init__(self, listener: Listener, limits: Limits, host: Host) -> None:
        self.sessions = Sessions(limits, set(listener.keys.members if listener.keys else ()))
        self.port = ControlPort(listener, limits)
        self.refused = 0
        self.closing = False
        self.ops: dict[type, Op] = {
            requests.Ping: Op("observer", lambda _client, _request: Stamped(*host.stamp)),
            requests.Bye: Op("observer", self._bye),
        }
        self.delayed: dict[Quota, None] = {}  # those that have a backlog
        self._listener, self._limits, self._host = listener, limits, host
        self._size_check = SizeCheck(limits)

    def read_requests(self) -> None:
        """Handle what has arrived, taking the clients in turn, for no longer than one turn."""
        now = started = time.perf_counter()
        while True:
            incoming, is_one_frame = self.port.receive()
            client = self.sessions.sender_of(incoming)
            if client is None:
                quota = self.sessions.key_quotas.get(incoming.key)
            else:
                quota = client.quota
                self.port.follow_reconnect(client, incoming)
            if not is_one_frame:
                error = RequestError("bad_request", "a request is one frame")
                self._refuse(client, incoming, error)
                return
            if quota is not None and (quota.backlog or quota.busy_until > now):
                self._defer(quota, client, incoming, now)
                return  # a flood must not use up the time between other clients' steps
            waited = client is None or client.is_waiting
            now = self._serve(quota, client, incoming, now)
            if not waited and self._host.round_is_complete(client):
                return
            if now - started > _TURN or not self.port.has_request():
                return

    def read_backlogs(self) -> None:
        now = started = time.perf_counter()
        for quota in list(self.delayed):
            del self.delayed[quota]
            while quota.backlog and quota.busy_until <= now and now - started < _TURN:
                incoming = quota.take()
                now = self._serve(quota, self.sessions.sender_of(incoming), incoming, now)
            if quota.backlog:
                self.delayed[quota] = None
            if now - started >= _TURN:
                return

    def answer(self, client: Client, request: requests.AnyRequest, reply: Reply) -> None:
        """Reply to a request that has acted."""
        reply.id = request.id
        payload = None if request.id is None and reply.ok else pack(reply)
        if not isinstance(request, _READS):
            client.answered[type(request) is requests.Step] = (_identity(request), payload)
        if payload is not None:
            self.port.send(client, payload)

    def dismiss(self, client: Client, lost: bool, reason: RequestError | None = None) -> None:
        """End a session. Its later requests are refused with `reason`, or `lease_expired`."""
        self.sessions.remove(client, reason or lease_expired())
        self._host.client_left(client, lost)

    def begin_shutdown(self) -> None:
        """From now on every request is told that the server is ending."""
        self.closing = True
        for client in self.sessions:
            if client.farewell:
                self.port.send(client, pack(refusal(shutting_down())))

    def _serve(
        self, quota: Quota | None, client: Client | None, incoming: Incoming, now: float
    ) -> float:
        """Handle one request. Returns the time when that was done."""
        waited = client is not None and client.is_waiting
        try:
            if self.closing:
                raise shutting_down()
            self._size_check.check(incoming.payload)
            request = requests.decode_request(incoming.payload)
            if isinstance(request, requests.Hello):
                self._hello(incoming, request, now)
            elif client is None:
                raise self.sessions.no_session_error(incoming)
            else:
                client.route = incoming.route
                self._dispatch(client, request)
        except UserError as error:
            self._refuse(client, incoming, error)
        except Exception as error:  # a fault of ours must not end everybody's session
            log.exception("a request failed")
            # The exception's text may hold values that a driver is not meant to see.
            is_admin = self._listener.role_of(incoming.key) == "admin"
            problem = f"the server failed: {error!r}" if is_admin else "the server failed"
            self._refuse(client, incoming, RequestError("internal_error", problem[:500]))
        done = time.perf_counter()
        if client is not None:
            client.heard = done
        if quota is not None:
            quota.charge(done, done - now, client is not None and client.is_waiting and not waited)
        return done

    def _dispatch(self, client: Client, request: requests.AnyRequest) -> None:
        if request.retry:
            identity, payload = client.answered.get(type(request) is requests.Step, (None, None))
            if identity == _identity(request):
                if payload is not None:
                    self.port.send(client, payload)
                return
        op = self.ops.get(type(request))
        name = request.__struct_config__.tag
        if op is None:
            live = "a replay (`simserver replay`) takes `seek`, and this is a live server"
            replay = f"a live server (`simserver serve`) takes `{name}`, and this is a replay"
            raise RequestError("unsupported", f"only {live if name == 'seek' else replay}")
        if client.role != "admin":
            if ROLES.index(client.role) < ROLES.index(op.role):
                problem = f"`{name}` needs the role {op.role}, and this key's is {client.role}"
                raise RequestError("forbidden", problem)
            self._host.authorize(client, request)
        reply = op.handle(client, request)
        if reply is None:
            client.answered[True] = (_identity(request), None)  # a retry waits for the same reply
        else:
            self.answer(client, request, reply)

    def _hello(self, incoming: Incoming, hello: requests.Hello, now: float) -> None:
        requests.check_version(hello.protocol)
        if incoming.key in self._listener.banned:
            raise kicked()
        client = self.sessions.admit(hello, incoming, self._listener.role_of(incoming.key), now)
        welcome = Welcome(
            *self._host.stamp,
            protocol=requests.PROTOCOL,
            server_id=self.sessions.server_id,
            client_token=client.token,
            name=client.name,
            role=client.role,
            key=client.key,
            request_bytes=self._limits.request_bytes,
            id=hello.id,
            **self._host.welcome_details(client),
        )
        if hello.id is not None:
            self.port.send(client, pack(welcome))

    def _bye(self, client: Client, _request: requests.Bye) -> Reply:
        self.dismiss(client, lost=False)
        return Stamped(*self._host.stamp)

    def _defer(self, quota: Quota, client: Client | None, incoming: Incoming, now: float) -> None:
        if quota.defer(incoming, self._limits.queued_bytes):
            self.delayed[quota] = None
        elif self._is_competitors_step(client, incoming):
            self._serve(quota, client, incoming, now)  # the other drivers may be waiting for it
        else:
            problem = "this client sends faster than its share of the server; wait for replies"
            self._refuse(client, incoming, RequestError("rate_limited", problem))

    def _is_competitors_step(self, client: Client | None, incoming: Incoming) -> bool:
        if client is None or client.is_waiting or client.key not in self.sessions.key_quotas:
            return False
        return len(incoming.payload) < _SMALL_STEP and requests.op_of(incoming.payload) == "step"

    def _refuse(self, client: Client | None, incoming: Incoming, error: UserError) -> None:
        # A client that has moved to a new connection may have left pings on the old one.
        self.refused += client is not None or requests.op_of(incoming.payload) != "ping"
        outcome = refusal(error)
        outcome.id = requests.id_of(incoming.payload)
        self.port.reply(client, incoming, pack(outcome))


def _identity(request: requests.AnyRequest) -> object:
    return type(request), request.id


def refusal(error: UserError) -> Outcome:
    code = error.code if isinstance(error, RequestError) else "bad_request"
    return Outcome(Failure(code, str(error)), ok=False)


def shutting_down() -> RequestError:
    return RequestError("shutting_down", "the server is shutting down")


def kicked() -> RequestError:
    return RequestError("kicked", "an admin has removed this client from the server")
