"""A client's share of the server's time. Requests past that share wait in a backlog."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

Route = list[bytes]  # the ROUTER's routing id, and a REQ socket's envelope

MAX_BACKLOG = 10_000  # requests
_BURST = 0.25  # s of unused time that a client may save up


class Incoming(NamedTuple):
    """A request as it arrived, not yet decoded."""

    route: Route
    payload: bytes
    key: str | None  # the name of the key that it was sent with
    descriptor: int  # of its TCP connection


@dataclass(eq=False)
class Quota:
    request_rate: float  # requests a second, not counting steps
    time_share: float = 0.5  # of the server's time
    max_backlog: int = MAX_BACKLOG
    backlog: deque[Incoming] = field(default_factory=deque)
    backlog_bytes: int = 0
    busy_until: float = 0.0  # wall-clock s; new requests go to the backlog until then

    def charge(self, now: float, cost: float, is_step: bool) -> None:
        """Count a request that has just taken `cost` seconds."""
        # A client has only one step at a time, so steps cannot flood the server.
        spent = 2 * cost if is_step else max(cost / self.time_share, 1 / self.request_rate)
        self.busy_until = max(self.busy_until, now - cost - _BURST) + spent

    def defer(self, incoming: Incoming, max_bytes: int) -> bool:
        """Add a request to the backlog. False if there is no room."""
        size = len(incoming.payload)
        if self.backlog and (
            len(self.backlog) >= self.max_backlog or self.backlog_bytes + size > max_bytes
        ):
            return False
        self.backlog.append(incoming)
        self.backlog_bytes += size
        return True

    def take(self) -> Incoming:
        incoming = self.backlog.popleft()
        self.backlog_bytes -= len(incoming.payload)
        return incoming

    def clear(self) -> None:
        self.backlog.clear()
        self.backlog_bytes = 0
