"""Programs that talk to a server, and the SDK that they share: `from clients import connect`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from clients.sdk import *  # noqa: F403


def __getattr__(name: str) -> Any:
    """The SDK's names, imported late so that `simclient --help` needs no numpy."""
    sdk = importlib.import_module("clients.sdk")
    if name == "__all__" or name in sdk.__all__:
        return getattr(sdk, name)
    raise AttributeError(f"module 'clients' has no attribute {name!r}")
