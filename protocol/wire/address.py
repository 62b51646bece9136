"""Where a server is."""

import ipaddress
import os
import re
import socket
from dataclasses import dataclass

from protocol.errors import UserError, quoted

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 5750

_ADDRESS = re.compile(
    r"(?:tcp://)?(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<host>\w[\w.-]*))(?::(?P<port>\d{1,5}))?/?",
    re.ASCII,
)


@dataclass(frozen=True)
class Address:
    host: str = DEFAULT_HOST
    port: int = DEFAULT_PORT

    def __str__(self) -> str:
        return (
            f"tcp://[{self.host}]:{self.port}" if self.is_ipv6 else f"tcp://{self.host}:{self.port}"
        )

    @property
    def is_ipv6(self) -> bool:
        return ":" in self.host

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"


def resolve(host: str) -> str | None:
    """A host's numeric address, or None if it has none.

    A name may have addresses of both kinds. Servers and clients then both choose IPv4.
    """
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return None
    return str(min(found, key=lambda each: each[0] != socket.AF_INET)[4][0])


def parse_address(text: str | None = None) -> Address:
    """`tcp://host:port`, `host:port` or `host`; by default $SIMSERVER_ADDRESS, or this machine."""
    text = text or os.environ.get("SIMSERVER_ADDRESS")
    if not text:
        return Address()
    match = _ADDRESS.fullmatch(text.strip())
    if match is None or text.strip().isdigit() or not 0 < int(match["port"] or 1) < 65536:
        raise UserError(
            f"{quoted(text)} is not a server address: write tcp://host:port, host:port or host"
        )
    return Address(match["ipv6"] or match["host"], int(match["port"] or DEFAULT_PORT))
