"""Binding the two ports, and letting in only those who hold a key."""

import contextlib
import socket
from pathlib import Path

import zmq
from zmq.utils import z85

from protocol.errors import UserError, quoted
from protocol.wire.address import Address
from protocol.wire.keys import Role, ServerKeys, read_server_keys

Socket = zmq.Socket[bytes]

_ZAP_ENDPOINT = "inproc://zeromq.zap.01"  # where ZeroMQ asks whether a peer may connect (RFC 27)


class Listener:
    def __init__(self, host: str, port: int, keys: Path | None, insecure: bool) -> None:
        self.address = Address(_resolve(host), port)
        if not (self.address.is_loopback or keys or insecure):
            raise UserError(
                f"anyone who can reach {host} could control this server: make keys with "
                "`simserver keys FOLDER` and add --keys FOLDER, or accept that with --insecure"
            )
        self.keys: ServerKeys | None = read_server_keys(keys) if keys else None
        self.context: zmq.Context[Socket] = zmq.Context()
        self.authenticator: Socket | None = None
        if self.keys is not None:
            self.authenticator = self.context.socket(zmq.REP)
            self.authenticator.bind(_ZAP_ENDPOINT)

    def open(self, kind: int) -> Socket:
        opened = self.context.socket(kind)
        opened.ipv6 = self.address.is_ipv6
        opened.backlog = 1024
        if self.keys is not None:
            opened.curve_server = True
            opened.curve_secretkey = self.keys.secret.encode()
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

    def bind_topics(self, topics: Socket, beside_control: bool) -> int:
        """The next port up if it is free, so that a firewall can be told of it in advance."""
        if beside_control and self.address.port < 65535:
            with contextlib.suppress(zmq.ZMQError):
                return self._bind(topics, self.address.port + 1)
        return self._bind(topics, 0)

    def role_of(self, frame: zmq.Frame) -> Role:
        """Of whoever sent it. Without keys everyone is an admin."""
        return "admin" if self.keys is None else self.keys.members[str(frame.get("User-Id"))].role

    def authenticate(self) -> None:
        assert self.authenticator is not None and self.keys is not None
        version, request_id, *_, credential = self.authenticator.recv_multipart()
        public = z85.encode(credential).decode() if len(credential) == 32 else None
        names = [name for name, member in self.keys.members.items() if member.public == public]
        verdict = [b"200", b"OK", names[0].encode()] if names else [b"400", b"unknown key", b""]
        self.authenticator.send_multipart([version, request_id, *verdict, b""])

    def close(self, linger_ms: int) -> None:
        self.context.destroy(linger_ms)

    def _bind(self, opened: Socket, port: int) -> int:
        opened.bind(str(Address(self.address.host, port)))
        return int(opened.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])


def _resolve(host: str) -> str:
    """ZeroMQ binds only to numeric addresses."""
    if host in ("*", "localhost"):
        return "0.0.0.0" if host == "*" else "127.0.0.1"
    try:
        return str(socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)[0][4][0])
    except (OSError, UnicodeError):
        raise UserError(f"{quoted(host)} is not an address or a name of this machine") from None
