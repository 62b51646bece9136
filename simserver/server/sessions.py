"""The clients that have said hello, with their names, keys, tokens and leases."""

import itertools
import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field

from protocol.errors import RequestError
from protocol.wire.keys import Role
from protocol.wire.limits import Limits
from protocol.wire.requests import Hello
from simserver.server.connections import Connection
from simserver.server.quota import Incoming, Quota, Route

# A peer chooses its own routing id, so the id alone does not say who sent a request.
_Sender = tuple[str | None, bytes]  # the key's name and the routing id

_REMEMBERED_DEPARTURES = 4096


@dataclass(eq=False)
class Client:
    name: str
    token: str
    key: str | None  # the name of its key; None on a server without keys
    role: Role
    quota: Quota
    route: Route
    connection: Connection
    lease: float = 0.0  # wall-clock s
    farewell: bool = False  # it wants to be told when the server ends
    heard: float = 0.0  # the wall-clock time of its last request
    is_waiting: bool = False  # for the reply to a step
    unchecked_bytes: int = 0  # sent to it since its connection was last checked
    # For `retry`: the last step (under True) and the last other request that acted, with replies
    answered: dict[bool, tuple[object, bytes | None]] = field(default_factory=dict)


class Sessions:
    def __init__(self, limits: Limits, key_names: set[str]) -> None:
        self._key_names = key_names
        self.server_id = secrets.token_hex(8)
        self.key_quotas: dict[str | None, Quota] = {}  # keys whose clients all share one quota
        self._limits = limits
        self._by_sender: dict[_Sender, Client] = {}
        self._by_token: dict[str, Client] = {}
        self._departed: dict[_Sender, RequestError] = {}  # with the answer to later requests

    def __iter__(self) -> Iterator[Client]:
        return iter(list(self._by_token.values()))

    def sender_of(self, incoming: Incoming) -> Client | None:
        return self._by_sender.get((incoming.key, incoming.route[0]))

    def admit(self, hello: Hello, incoming: Incoming, role: Role, now: float) -> Client:
        """A new client, or an earlier one that continues, perhaps from a new socket."""
        key, route, connection = incoming.key, incoming.route, Connection(incoming.descriptor)
        client = self.sender_of(incoming)
        if hello.client_token is not None:
            resumed = self._by_token.get(hello.client_token)
            if resumed is None:
                raise RequestError(
                    "lease_expired",
                    "this client_token's lease has lapsed, or it is from another server; "
                    "say hello without it",
                )
            if resumed.key != key or client not in (None, resumed):
                raise RequestError("forbidden", "this client_token belongs to another client")
            client = resumed
            del self._by_sender[key, client.route[0]]
        elif client is None:
            self._limits.check("clients", len(self._by_token) + 1)
            quota = self.key_quotas.get(key)
            if quota is None:
                quota = Quota(self._limits.request_rate)
            else:
                self._limits.check("race_clients", sum(each.key == key for each in self) + 1)
            name, token = self._unique(hello.name, key), secrets.token_hex(16)
            client = Client(name, token, key, role, quota, route, connection)
            self._by_token[token] = client
        client.route, client.connection, client.heard = route, connection, now
        client.lease, client.farewell = hello.lease, hello.farewell
        self._by_sender[key, route[0]] = client
        self._departed.pop((key, route[0]), None)
        return client

    def no_session_error(self, incoming: Incoming) -> RequestError:
        if error := self._departed.get((incoming.key, incoming.route[0])):
            return RequestError(error.code, error.message)
        return RequestError("hello_required", "the first request on a connection must be `hello`")

    def lapsed(self, now: float) -> list[Client]:
        overdue = [client for client in self if now - client.heard > client.lease]
        # A client that waits for our reply is not silent, unless its connection has closed.
        for client in overdue:
            if client.quota.backlog or (client.is_waiting and client.connection.is_open()):
                client.heard = now
        return [client for client in overdue if client.heard != now]

    def extend_leases(self, seconds: float) -> None:
        """The server itself was stalled for that long, so it could not have heard anyone."""
        for client in self:
            client.heard += seconds

    def remove(self, client: Client, reason: RequestError) -> None:
        """Its later requests are refused with `reason`."""
        sender = client.key, client.route[0]
        del self._by_token[client.token], self._by_sender[sender]
        self._departed[sender] = reason
        if len(self._departed) > _REMEMBERED_DEPARTURES:
            del self._departed[next(iter(self._departed))]

    def _unique(self, name: str, key: str | None) -> str:
        name = "".join(each if each.isprintable() else "?" for each in name) or "client"
        # Nobody may go by the name of another's key.
        taken = {client.name for client in self} | (self._key_names - {key})
        choices = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        return next(choice for choice in choices if choice not in taken)


def lease_expired() -> RequestError:
    return RequestError(
        "lease_expired",
        "this client's lease has lapsed or it said bye, and its cars are gone; say hello",
    )
