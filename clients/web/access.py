"""Who may open the page, and whether they may drive."""

import ipaddress
import re
import secrets
import socket
from collections.abc import Iterable
from dataclasses import dataclass
from urllib.parse import urlsplit

from protocol.errors import UserError, quoted

_TOKEN = re.compile(r"[A-Za-z0-9_-]{12,128}")
_HOST = re.compile(r"(\[[0-9a-f:.]+\]|[a-z0-9_.-]+)(:[0-9]{1,5})?")
_FOXGLOVE_SITES = ("https://app.foxglove.dev", "https://lichtblick-suite.github.io")


@dataclass(frozen=True)
class Access:
    address: ipaddress.IPv4Address | ipaddress.IPv6Address  # that we listen on
    token: str | None
    host_names: frozenset[str]
    may_drive: bool

    @classmethod
    def of(
        cls, host: str, token: str | None, host_names: Iterable[str], drive: bool | None
    ) -> "Access":
        """Beyond loopback there is always a token, and driving is off unless it is asked for."""
        address = _resolve(host)
        if token is not None and not _TOKEN.fullmatch(token):
            raise UserError("a token is 12 to 128 letters, digits, hyphens or underscores")
        names = {"localhost", host, *host_names}
        if not address.is_loopback:
            token = token or secrets.token_hex(12)
            names |= {socket.gethostname(), f"{socket.gethostname()}.local"}
        may_drive = address.is_loopback if drive is None else drive
        return cls(address, token, frozenset(name.lower() for name in names), may_drive)

    @property
    def root(self) -> str:
        """The page's path. The token is a part of it, so every relative address carries it."""
        return f"/{self.token}/" if self.token else "/"

    def refusal(self, path: str, host: str, origin: str | None) -> str | None:
        """Why a request with this path and these headers is refused, or None."""
        if not self._is_our_name(host.lower()):
            return "This is not a name of this machine. To add one: simclient web --allow-host NAME"
        start = (path + "/")[: len(self.root)]
        if not secrets.compare_digest(start.encode(errors="replace"), self.root.encode()):
            return "Open the whole address that `simclient web` printed, with its token."
        # Browsers always send Origin with a WebSocket. Other programs need not.
        if origin is None or origin.lower() in (
            f"http://{host.lower()}",
            f"https://{host.lower()}",
        ):
            return None
        if path == self.root + "foxglove" and _is_foxglove(origin):
            return None
        return "Pages of other sites may not use this one."

    def _is_our_name(self, host: str) -> bool:
        """A hostile site can make its own name lead to our address, and would then pass as us.

        It cannot do that with a numeric address. Any port is taken, since ports get forwarded.
        """
        found = _HOST.fullmatch(host)
        if found is None:
            return False
        if found[1] in self.host_names:
            return True
        try:
            address = ipaddress.ip_address(found[1].strip("[]"))
        except ValueError:
            return False
        return address.is_loopback or not self.address.is_loopback


def _is_foxglove(origin: str) -> bool:
    """The two programs' web sites, their desktop forms, or a copy served on this machine."""
    if origin in _FOXGLOVE_SITES or origin == "file://":
        return True
    try:
        return urlsplit(origin).hostname == "localhost"
    except ValueError:
        return False


def _resolve(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    host = {"*": "0.0.0.0", "localhost": "127.0.0.1"}.get(host, host)
    try:
        found = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
        return ipaddress.ip_address(found[0][4][0])
    except (OSError, ValueError):
        raise UserError(f"{quoted(host)} is not an address or a name of this machine") from None
