"""The clients that have said hello: names, tokens, leases and their share of the server's time."""

import itertools
import secrets
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from protocol.errors import RequestError
from protocol.wire.keys import Role
from protocol.wire.limits import Limits
from protocol.wire.requests import Hello
from simserver.server.connections import Connection

Route = list[bytes]  # the ROUTER's identity frame, and a REQ socket's envelope

_REMEMBERED_DEPARTURES = 4096
_BURST = 0.25  # s of the server's time that a client may save up
_OTHERS_SHARE = 1.0  # s left to the others for each second spent on one client


@dataclass(eq=False)
class Client:
    name: str
    token: str
    role: Role
    lease: float  # wall-clock s
    farewell: bool
    route: Route
    connection: Connection
    heard: float
    is_waiting: bool = False  # for the reply to a step
    unchecked_bytes: int = 0  # sent to it since its connection was looked at
    # For `retry`: the last step and the last other request that acted, with id and reply
    answered: dict[bool, tuple[object, bytes | None]] = field(default_factory=dict)
    # Requests put off until `busy_until`, because it has had more than its share
    backlog: deque[tuple[Route, bytes]] = field(default_factory=deque)
    backlog_bytes: int = 0
    busy_until: float = 0.0

    def charge(self, now: float, cost: float, least: float) -> None:
        spent = max(cost * (1 + _OTHERS_SHARE), least)
        self.busy_until = max(self.busy_until, now - cost - _BURST) + spent


class Sessions:
    def __init__(self, limits: Limits) -> None:
        self.server_id = secrets.token_hex(8)
        self.by_identity: dict[bytes, Client] = {}
        self._limits = limits
        self._by_token: dict[str, Client] = {}
        self._departed: dict[bytes, None] = {}

    def __iter__(self) -> Iterator[Client]:
        return iter(list(self._by_token.values()))

    def admit(
        self, hello: Hello, route: Route, connection: Connection, role: Role, now: float
    ) -> Client:
        """A new client, or an earlier one carrying on, perhaps from a new socket."""
        identity = route[0]
        client = self.by_identity.get(identity)
        if hello.client_token is not None:
            resumed = self._by_token.get(hello.client_token)
            if resumed is None:
                raise RequestError(
                    "lease_expired",
                    "this client_token's lease has lapsed, or it is from another server; "
                    "say hello without it",
                )
            if resumed.role != role or client not in (None, resumed):
                raise RequestError("forbidden", "this client_token belongs to another client")
            client = resumed
            del self.by_identity[client.route[0]]
        elif client is None:
            self._limits.check("clients", len(self._by_token) + 1)
            name, token = self._unique(hello.name), secrets.token_hex(16)
            client = Client(name, token, role, hello.lease, hello.farewell, route, connection, now)
            self._by_token[token] = client
        client.route, client.connection, client.heard = route, connection, now
        client.lease, client.farewell = hello.lease, hello.farewell
        self.by_identity[identity] = client
        self._departed.pop(identity, None)
        return client

    def no_session_error(self, identity: bytes) -> RequestError:
        if identity in self._departed:
            return RequestError(
                "lease_expired",
                "this client's lease has lapsed or it said bye, and its cars are gone; say hello",
            )
        return RequestError("hello_required", "the first request on a connection must be `hello`")

    def lapsed(self, now: float) -> list[Client]:
        overdue = [client for client in self if now - client.heard > client.lease]
        # One that waits for us is not silent, unless it has hung up.
        for client in overdue:
            if client.backlog or (client.is_waiting and client.connection.is_open()):
                client.heard = now
        return [client for client in overdue if client.heard != now]

    def extend_leases(self, seconds: float) -> None:
        """The server itself was away for that long, so it could not have heard anyone."""
        for client in self:
            client.heard += seconds

    def remove(self, client: Client) -> None:
        del self._by_token[client.token], self.by_identity[client.route[0]]
        self._departed[client.route[0]] = None
        if len(self._departed) > _REMEMBERED_DEPARTURES:
            del self._departed[next(iter(self._departed))]

    def _unique(self, name: str) -> str:
        name = "".join(each if each.isprintable() else "?" for each in name) or "client"
        taken = {client.name for client in self}
        choices = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        return next(choice for choice in choices if choice not in taken)
