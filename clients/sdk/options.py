"""The options that every client command takes."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from clients.sdk.simulation import Simulation, connect

__all__ = ["ServerOptions", "server_options"]


@dataclass(frozen=True)
class ServerOptions:
    """The values of --server, --timeout (wall-clock s) and --key."""

    address: str | None
    timeout: float
    key: Path | None

    def connect(self, name: str, lease: float = 3.0) -> Simulation:
        """Connect as the client `name`, with a lease in wall-clock seconds."""
        return connect(self.address, name=name, timeout=self.timeout, lease=lease, key=self.key)


def server_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --server, --timeout and --key, and pass them to the command as `server`."""

    @click.option(
        "--server",
        metavar="ADDRESS",
        help="tcp://host:port, host:port or host.  [default: $SIMSERVER_ADDRESS or 127.0.0.1:5750]",
    )
    @click.option(
        "--timeout",
        type=click.FloatRange(min=0, min_open=True),
        default=60.0,
        show_default=True,
        metavar="SECONDS",
        help="How long to wait for the server.",
    )
    @click.option(
        "--key",
        type=click.Path(path_type=Path),
        help="Your key file, for a shared server.  [default: $SIMSERVER_KEY]",
    )
    @functools.wraps(command)
    def with_options(server: str | None, timeout: float, key: Path | None, **others: Any) -> None:
        command(server=ServerOptions(server, timeout, key), **others)

    return with_options
