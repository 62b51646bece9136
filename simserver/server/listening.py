"""Binding the ports, and admitting only those who hold a key."""

import contextlib
from pathlib import Path

import zmq
from zmq.utils import z85

from protocol.errors import UserError, quoted
from protocol.wire.address import Address, resolve
from protocol.wire.keys import Role, ServerKeys, read_server_keys
from simserver.server.size_guard import SizeGuard

Socket = zmq.Socket[bytes]

_ZAP_ENDPOINT = "inproc://zeromq.zap.01"  # where ZeroMQ asks whether a peer may connect (RFC 27)
_MAX_SOCKETS = 16_384  # a key's own topics port takes three
_KEEPALIVE = 10  # s of silence after which TCP asks whether the peer is still there


class Listener:
    def __init__(self, host: str, port: int, keys: Path | None, insecure: bool) -> None:
        self.address = Address(_numeric(host), port)
        if not (self.address.is_loopback or keys or insecure):
            raise UserError(
                f"anyone who can reach {host} could control this server: make keys with "
                "`simserver keys FOLDER` and add --keys FOLDER, or accept that with --insecure"
            )
        self.keys: ServerKeys | None = read_server_keys(keys) if keys else None
        self.banned: set[str] = set()  # the keys of kicked clients
        self.context: zmq.Context[Socket] = zmq.Context()
        self.context.max_sockets = _MAX_SOCKETS
        self.size_guard = SizeGuard()
        self.authenticator: Socket | None = None
        self._has_fixed_port = port != 0
        self._admitted: list[set[str] | None] = []  # by ZAP domain; None admits every key
        if self.keys is not None:
            self.authenticator = self.context.socket(zmq.REP)
            self.authenticator.bind(_ZAP_ENDPOINT)

    def open(
        self, kind: int, frame_bytes: int, message_bytes: int, admitted: set[str] | None = None
    ) -> Socket:
        """A socket that takes frames and messages up to those sizes, from the `admitted` keys."""
        opened = self.context.socket(kind)
        opened.ipv6 = self.address.is_ipv6
        opened.backlog = 1024
        opened.maxmsgsize = frame_bytes
        opened.tcp_keepalive = 1
        opened.tcp_keepalive_idle = opened.tcp_keepalive_intvl = _KEEPALIVE
        if self.keys is not None:
            opened.curve_server = True
            opened.curve_secretkey = self.keys.secret.encode()
            opened.zap_domain = str(len(self._admitted)).encode()
            self._admitted.append(admitted)
        self.size_guard.watch(opened, message_bytes)
        return opened

    def bind_control(self, control: Socket) -> None:
        try:
            self.address = Address(self.address.host, self._bind(control, self.address.port))
        except zmq.ZMQError as error:
            remedy = "give another --host or --port"
            if error.errno == zmq.EADDRINUSE:
                remedy = "stop the other server, or give another --port (0 picks a free one)"
            cause = zmq.strerror(error.errno or 0).lower()
            raise UserError(f"cannot listen on {self.address}: {cause}; {remedy}") from None

    def bind_topics(self, topics: Socket, offset: int) -> int:
        """Use the control port plus `offset` if it is free, so that a firewall can expect it."""
        if self._has_fixed_port and self.address.port + offset <= 65535:
            with contextlib.suppress(zmq.ZMQError):
                return self._bind(topics, self.address.port + offset)
        return self._bind(topics, 0)

    def key_of(self, frame: zmq.Frame) -> str | None:
        """The name of the key that the frame was sent with."""
        return None if self.keys is None else str(frame.get("User-Id"))

    def role_of(self, key: str | None) -> Role:
        """Without keys everyone is an admin."""
        return "admin" if self.keys is None or key is None else self.keys.members[key].role

    def authenticate(self) -> None:
        """Tell ZeroMQ whether a new peer may connect."""
        assert self.authenticator is not None and self.keys is not None
        version, request_id, domain, *_, credential = self.authenticator.recv_multipart()
        public = z85.encode(credential).decode() if len(credential) == 32 else None
        admitted = self._admitted[int(domain)]
        names = [
            name
            for name, member in self.keys.members.items()
            if member.public == public
            and (admitted is None or (name in admitted and name not in self.banned))
        ]
        verdict = [b"200", b"OK", names[0].encode()] if names else [b"400", b"unknown key", b""]
        self.authenticator.send_multipart([version, request_id, *verdict, b""])

    def close(self, linger_ms: int) -> None:
        self.size_guard.close()
        self.context.destroy(linger_ms)

    def _bind(self, opened: Socket, port: int) -> int:
        opened.bind(str(Address(self.address.host, port)))
        return int(opened.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])


def _numeric(host: str) -> str:
    """ZeroMQ binds only to numeric addresses."""
    if host in ("*", "localhost"):
        return "0.0.0.0" if host == "*" else "127.0.0.1"
    address = resolve(host.strip("[]"))
    if address is None:
        raise UserError(f"{quoted(host)} is not an address or a name of this machine")
    return address
