"""Opening sockets to a server, with a key if there is one."""

import contextlib
import socket
from dataclasses import dataclass
from functools import cached_property

import zmq

from clients.sdk.errors import KeyRefused
from protocol.wire.address import Address, resolve
from protocol.wire.keys import ClientKey

Socket = zmq.Socket[bytes]

_FAILED_HANDSHAKE = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)
_KEEPALIVE = 10  # s between TCP's probes of an idle connection, so that a NAT remembers it
# ZMTP 3's signature and version. The peer's greeting names its mechanism in bytes 12 to 31.
_GREETING_START = b"\xff" + bytes(8) + b"\x7f\x03"


@dataclass(frozen=True)
class Dialer:
    address: Address
    key: ClientKey | None

    def open(self, kind: int) -> Socket:
        """A socket that is set up for this server but not yet connected."""
        opened: Socket = zmq.Context.instance().socket(kind)
        opened.linger = 0
        opened.ipv6 = self._needs_ipv6
        opened.tcp_keepalive = 1
        opened.tcp_keepalive_idle = opened.tcp_keepalive_intvl = _KEEPALIVE
        if self.key is not None:
            opened.curve_publickey = self.key.public.encode()
            opened.curve_secretkey = self.key.secret.encode()
            opened.curve_serverkey = self.key.server_public.encode()
        return opened

    def watch_handshakes(self, opened: Socket) -> Socket:
        """A socket that gets a message for each handshake that fails."""
        return opened.get_monitor_socket(_FAILED_HANDSHAKE)

    def explain_failed_handshake(self) -> None:
        """Raise KeyRefused if keys are the cause. ZeroMQ itself would only try again."""
        mechanism = self._server_mechanism()
        if mechanism == b"CURVE" and self.key is None:
            raise KeyRefused(
                f"the server at {self.address} needs a key: get a key file from its owner, "
                "and give it with --key FILE or SIMSERVER_KEY"
            )
        if mechanism == b"CURVE":
            raise KeyRefused(
                f"the server at {self.address} does not accept this key: it is for another "
                "server, or was withdrawn; ask the server's owner for a new key file"
            )
        if mechanism == b"NULL" and self.key is not None:
            raise KeyRefused(
                f"the server at {self.address} runs without keys: leave out --key and SIMSERVER_KEY"
            )

    @cached_property
    def _needs_ipv6(self) -> bool:
        return self.address.is_ipv6 or ":" in (resolve(self.address.host) or "")

    def _server_mechanism(self) -> bytes:
        place = (self.address.host, self.address.port)
        with contextlib.suppress(OSError), socket.create_connection(place, timeout=2) as probe:
            probe.sendall(_GREETING_START)
            with probe.makefile("rb") as greeting:
                return greeting.read(32)[12:].rstrip(b"\0")
        return b""
