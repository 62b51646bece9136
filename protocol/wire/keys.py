"""The key files of a shared server (ZeroMQ CURVE)."""

from pathlib import Path
from typing import Literal, get_args

from zmq.utils import z85

from protocol.files.toml import read_toml
from protocol.wire.values import Name, Strict

Role = Literal["observer", "driver", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)  # each may do all that the earlier ones may
SERVER_KEY_FILE = "server.toml"


def _check_keys(*keys: str) -> None:
    for key in keys:
        try:
            whole = len(z85.decode(key)) == 32
        except Exception:  # z85 raises several kinds
            whole = False
        if not whole:
            raise ValueError("a key in it is damaged; make a new one with `simserver keys`")


class ClientKey(Strict, frozen=True):
    """What one user holds. The server, not this file, decides the role."""

    public: str
    secret: str
    server_public: str

    def __post_init__(self) -> None:
        _check_keys(self.public, self.secret, self.server_public)


class Member(Strict, frozen=True):
    role: Role
    public: str


class ServerKeys(Strict, frozen=True):
    public: str
    secret: str
    members: dict[Name, Member] = {}  # noqa: RUF012 (msgspec copies empty defaults)

    def __post_init__(self) -> None:
        _check_keys(self.public, self.secret, *(each.public for each in self.members.values()))


def read_server_keys(folder: Path) -> ServerKeys:
    return read_toml(folder if folder.is_file() else folder / SERVER_KEY_FILE, ServerKeys)
